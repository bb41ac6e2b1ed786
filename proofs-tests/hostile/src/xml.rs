//! Gives a document to the XML reader, holds it against roxmltree, and passes it through a guest.

use crate::trial::sandbox;
use ozk::{Error, Program};
use ozk_xml::{Node, Tree};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use std::sync::LazyLock;

/// What both readers give of a document, in its order. Names are without their prefixes.
#[derive(Debug, PartialEq)]
enum Event {
    Start(String),
    Attribute(String, String),
    Text(String),
    End,
}

/// Returns whether the bytes are a document. Panics if the reader is wrong about one.
pub fn try_xml(bytes: &[u8]) -> bool {
    let Ok(text) = ozk_xml::decode(bytes, None) else { return false };
    if let Err(error) = ozk_xml::read_fragment(&text) {
        assert!(text.get(error.range).is_some(), "an error's place is not in the text");
    }
    let Ok(tree) = ozk_xml::read_document(&text) else { return false };
    // Each reader lets some malformed documents pass, so only those that both read are compared.
    if let Ok(document) = roxmltree::Document::parse(&text) {
        assert_eq!(events(&tree), expected_events(&document));
    }
    pass_through_a_guest(&text, &tree);
    true
}

/// Whether roxmltree takes the bytes for a document.
pub fn peer_reads(bytes: &[u8]) -> bool {
    ozk_xml::decode(bytes, None).is_ok_and(|text| roxmltree::Document::parse(&text).is_ok())
}

/// Iota must write what it has read, but for the layout, which it may drop.
fn pass_through_a_guest(text: &str, tree: &Tree) {
    static ECHO: LazyLock<Program> = LazyLock::new(|| {
        Program::compile("xml.iota", "let fun echo (document : MU) => document in 0").unwrap()
    });
    let guest = ECHO.start(&sandbox(0).fuel(50_000_000)).unwrap();
    match guest.call::<String>("echo", (text,)) {
        Ok(written) => {
            let read_again = ozk_xml::read_document(&written).unwrap();
            assert_eq!(without_layout(&read_again), without_layout(tree));
        }
        Err(Error::Exceeded(_)) => {}
        Err(error) => panic!("a guest cannot read it: {error}"),
    }
}

fn without_layout(tree: &Tree) -> Vec<Event> {
    let mut events = events(tree);
    events.retain(|event| !matches!(event, Event::Text(text) if text.trim_ascii().is_empty()));
    events
}

fn local_part(name: &str) -> String {
    name.rsplit(':').next().unwrap_or(name).to_owned()
}

fn events(tree: &Tree) -> Vec<Event> {
    let mut events = Vec::new();
    // `None` stands for an end tag.
    let root = Node::Element(tree.elements.len() - 1);
    let mut pending = vec![Some(&root)];
    while let Some(next) = pending.pop() {
        match next {
            None => events.push(Event::End),
            Some(Node::Text(text)) => push_text(&mut events, &text.value),
            Some(Node::Element(index)) => {
                let element = &tree.elements[*index];
                events.push(Event::Start(local_part(element.name)));
                for attribute in &element.attributes {
                    if !attribute.name.split(':').any(|part| part == "xmlns") {
                        let name = local_part(attribute.name);
                        events.push(Event::Attribute(name, attribute.value.clone()));
                    }
                }
                pending.push(None);
                pending.extend(element.children.iter().rev().map(Some));
            }
        }
    }
    events
}

fn expected_events(document: &roxmltree::Document) -> Vec<Event> {
    let mut events = Vec::new();
    let mut pending = vec![Some(document.root_element())];
    while let Some(next) = pending.pop() {
        match next {
            None => events.push(Event::End),
            Some(node) if node.is_text() => push_text(&mut events, node.text().unwrap()),
            Some(node) if node.is_element() => {
                events.push(Event::Start(node.tag_name().name().to_owned()));
                for attribute in node.attributes().filter(|attribute| attribute.name() != "xmlns") {
                    events
                        .push(Event::Attribute(attribute.name().into(), attribute.value().into()));
                }
                pending.push(None);
                pending.extend(node.children().rev().map(Some));
            }
            Some(_comment_or_instruction) => {}
        }
    }
    events
}

fn push_text(events: &mut Vec<Event>, text: &str) {
    match events.last_mut() {
        Some(Event::Text(earlier)) => *earlier += text,
        _ if text.is_empty() => {}
        _ => events.push(Event::Text(text.to_owned())),
    }
}

/// An input for [`try_xml`]. One in four has a piece out of place.
pub fn input(seed: u64) -> Vec<u8> {
    let random = &mut Random::seed_from_u64(seed);
    let prologues = ["", "\u{feff}", "<?xml version='1.0' encoding='ISO-8859-1'?>\r\n", "<!-- -->"];
    let mut pieces = vec![*prologues.choose(random).unwrap()];
    write_element(random, 3, &mut pieces);
    if random.random_ratio(1, 4) {
        let strays = ["<", "</a>", "&", "&#0;", "&nbsp;", "]]>", "<!DOCTYPE a>", " x='1'", "\0"];
        pieces.insert(random.random_range(0..=pieces.len()), strays.choose(random).unwrap());
    }
    pieces.concat().into_bytes()
}

fn write_element(random: &mut Random, depth: u32, pieces: &mut Vec<&'static str>) {
    const TEXTS: &str = "word| |\n  |\r\n|7|007|true|é|&lt;|&amp;|&#10;|&#13;|&#32;|&#x1F600;|\t";
    const MARKUP: [&str; 4] = ["<![CDATA[<a> ]]>", "<![CDATA[]]>", "<!-- note -->", "<?do it?>"];
    let texts = Vec::from_iter(TEXTS.split('|'));
    let name = *["a", "b", "nil", "é", "xml:a"].choose(random).unwrap();
    pieces.extend(["<", name]);
    for attribute in [" x=\"", " nil=\"", " xmlns:p=\""] {
        if random.random_ratio(1, 3) {
            pieces.extend([attribute, texts.choose(random).unwrap(), "\""]);
        }
    }
    pieces.push(">");
    for _ in 0..random.random_range(0..5) {
        match random.random_range(0..5) {
            0 | 1 if depth > 0 => write_element(random, depth - 1, pieces),
            2 => pieces.push(MARKUP.choose(random).unwrap()),
            _ => pieces.push(texts.choose(random).unwrap()),
        }
    }
    pieces.extend(["</", name, ">"]);
}
