//! From a device's XML to Iota's markup, as `languages/iota/runtime/values.oz` represents it.

use ozk_store::{Store, Value};
use ozk_xml::{Element, Node, Text};

/// The document's root, or why there is none.
pub fn element(bytes: &[u8], charset: Option<&str>, store: &mut Store) -> Result<Value, String> {
    let source = ozk_xml::decode(bytes, charset)?;
    let tree = ozk_xml::read_document(&source).map_err(|error| {
        let line = source[..error.range.start].matches('\n').count() + 1;
        let message = &error.message[..error.message.floor_char_boundary(200)];
        format!("{message}, on line {line}")
    })?;
    let mut built = Vec::with_capacity(tree.elements.len());
    for element in &tree.elements {
        built.push(build(element, &built, store));
    }
    Ok(built.pop().expect("a document has a root"))
}

/// `built` has the elements that it contains.
fn build(element: &Element, built: &[Value], store: &mut Store) -> Value {
    let children = element.children.iter().filter_map(|child| match child {
        Node::Element(index) => Some(built[*index]),
        Node::Text(text) => (!text.is_blank()).then(|| content(text, store)),
    });
    let children: Vec<Value> = children.collect();
    let attributes = element.attributes.iter();
    let values: Vec<_> =
        attributes.clone().map(|each| (each.name, store.text(&each.value))).collect();
    let order: Vec<Value> = attributes.map(|each| store.text(each.name)).collect();
    let values = match values.is_empty() {
        true => store.atom("attributes"),
        false => store.named_record("attributes", &[], &values),
    };
    let fields = [store.text(element.name), values, store.list(order), store.list(children)];
    store.tuple(Value::atom("element"), &fields)
}

/// XML does not say whether `7` is a number, so the pattern that meets it decides.
fn content(text: &Text, store: &mut Store) -> Value {
    let (string, trimmed) = (store.text(&text.value), text.trimmed());
    let reading =
        trimmed.parse().map(|n| store.int(n)).ok().or(trimmed.parse().map(Value::bool).ok());
    reading.map_or(string, |reading| store.tuple(Value::atom("scalar"), &[string, reading]))
}
