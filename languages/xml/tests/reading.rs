use ozk_source::NESTING_LIMIT;
use ozk_xml::{Node, Text, decode, read_document, read_fragment};

fn text_of(source: &str) -> Text {
    match read_document(source).unwrap().elements.pop().unwrap().children.pop() {
        Some(Node::Text(text)) => text,
        other => panic!("{other:?}"),
    }
}

/// The message, and the text that it points at.
fn refusal(source: &str) -> (String, &str) {
    let error = read_document(source).expect_err(source);
    (error.message, &source[error.range])
}

#[test]
fn names_keep_their_prefixes_and_children_come_first() {
    let source =
        "<?xml version='1.0'?><!-- c --><s:a xmlns:s='u' x='1&#10;\n&lt;'><?p i?><b/></s:a>\n";
    let tree = read_document(source).unwrap();
    assert_eq!(tree.elements.iter().map(|each| each.name).collect::<Vec<_>>(), ["b", "s:a"]);
    let attributes = tree.elements[1].attributes.iter().map(|each| (each.name, &*each.value));
    assert_eq!(attributes.collect::<Vec<_>>(), [("xmlns:s", "u"), ("x", "1\n <")]);
}

#[test]
fn text_is_joined_and_only_literal_space_is_layout() {
    let text = text_of("<a>\n x<!-- c -->&amp;<![CDATA[<y> ]]>&#32; </a>");
    assert_eq!(text.value, "\n x&<y>   ");
    assert_eq!(text.trimmed(), "x&<y>  ");
    assert_eq!(text.without_outer_lines(), "x&<y>   ");
    assert!(text_of("<a> \n</a>").is_blank());
    assert_eq!(text_of("<a> </a>").without_outer_lines(), " ");
}

#[test]
fn a_fragment_has_any_number_of_roots() {
    assert_eq!(read_fragment("a<b/><!-- --flag --><c/>").unwrap().top.len(), 3);
    assert!(read_fragment("").unwrap().top.is_empty());
}

#[test]
fn what_is_not_well_formed_is_refused_at_its_place() {
    for (source, reason, place) in [
        ("", "no element", ""),
        ("<a/><b/>", "second root", "<b/>"),
        ("<a/> tail ", "outside any element", "tail"),
        ("<a><b></a>", "expected `</b>`", "</a>"),
        ("<a><b/>", "never closed", "<a>"),
        ("</a>", "closes nothing", "</a>"),
        ("<a", "ends inside", "<"),
        ("<a x=1/>", "needs quotes", "x"),
        ("<a x='<'/>", "lacks a `'`", "x"),
        ("<a x='1' x='2'/>", "appears twice", "x='2'"),
        ("<a>é & b</a>", "no valid reference", "&"),
        ("<a>&#0;</a>", "no valid reference", "&"),
        ("<a>\u{1}</a>", "has no character", "\u{1}"),
        ("<a x='&nbsp;'/>", "entity", "&nbsp;"),
        ("<a><!-- </a>", "comment is never closed", "<!--"),
        ("<a><![CDATA[</a>", "CDATA", "<"),
        ("<a><?xml version='1.0'?></a>", "must come first", "<?xml"),
        ("<?xml version='1.0' encoding='KOI8-R'?><a>é</a>", "not supported", "KOI8-R"),
        ("<!DOCTYPE a [<!ENTITY e 'x'>]><a>&e;</a>", "DOCTYPE", "<!DOCTYPE"),
    ] {
        let (message, found) = refusal(source);
        assert!(message.contains(reason) && found == place, "{source}: {message} at {found:?}");
    }
}

#[test]
fn the_nesting_limit_holds_on_both_sides() {
    let nested = |depth| "<a>".repeat(depth) + &"</a>".repeat(depth);
    assert_eq!(read_document(&nested(NESTING_LIMIT)).unwrap().elements.len(), NESTING_LIMIT);
    assert!(refusal(&nested(NESTING_LIMIT + 1)).0.contains("too deeply"));
}

#[test]
fn a_document_is_decoded_as_it_is_labelled() {
    let declaring = |name: &str, text: &[u8]| {
        [format!("<?xml\nversion='1.0' encoding='{name}'?>").as_bytes(), text].concat()
    };
    for (bytes, charset, ending) in [
        (b"\xc3\xa9".to_vec(), None, "é"),
        (b"\xe9".to_vec(), None, "é"),
        (b"\xc3\xa9\r\n".to_vec(), Some("ISO-8859-1"), "Ã©\n"),
        (b"\xef\xbb\xbf\xc3\xa9".to_vec(), Some("latin1"), "é"),
        (b"\x80\xe9".to_vec(), Some("Windows-1252"), "€é"),
        (b"plain".to_vec(), Some("koi8-r"), "plain"),
        (declaring("latin1", b"\xc3\xa9"), None, "Ã©"),
        (declaring("latin1", b"\xc3\xa9"), Some("utf-8"), ">é"),
        (declaring("UTF-8", b"\xe9"), None, "not in UTF-8, as it claims to be"),
        (declaring("koi8-r", b"\xc4"), None, "not supported; use UTF-8"),
    ] {
        let (Ok(text) | Err(text)) = decode(&bytes, charset);
        assert!(text.ends_with(ending), "{text}");
    }
}
