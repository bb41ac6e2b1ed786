//! XML as a guest's values, for Iota's devices and for the arguments of Iota's and DL's exports.
//!
//! An element is `element(Tag attributes(Name:Value ...) NamesInOrder Children)`. Space that only
//! stands between elements is no child. If it has some on one line, which may be what parts two words,
//! the third field is `spaced(NamesInOrder ChildrenAsWritten)`.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use ozk_host::service::{Call, Service};
use ozk_kernel::prices;
use ozk_store::{Store, Value};

use crate::{Element, Node, Text};

/// An argument may have this many bytes.
const LONGEST_ARGUMENT: usize = 4 << 20;

/// The gate that reads an argument. It holds no authority.
pub fn gate() -> (&'static str, Arc<dyn Service>) {
    ("xml.read", Arc::new(Reading::default()))
}

#[derive(Default)]
struct Reading {
    /// A tree is many times the size of its text, and no kell pays for it while it is built.
    one_tree_at_a_time: Mutex<()>,
}

impl Service for Reading {
    /// `read(text:T)` gives the root, or `refused(Reason)`.
    fn serve(&self, call: &Call, store: &mut Store) -> io::Result<Value> {
        let text = call.text("text")?;
        call.charge(prices::XML_BYTES.of(text.len()));
        let _turn = self.one_tree_at_a_time.lock().unwrap_or_else(PoisonError::into_inner);
        let root = match text.len() {
            ..=LONGEST_ARGUMENT => element(text.as_bytes(), Some("utf-8"), store),
            _ => Err(format!("it is longer than {} MB", LONGEST_ARGUMENT >> 20)),
        };
        Ok(root.unwrap_or_else(|reason| {
            let reason = store.text(&reason);
            store.named_record("refused", &[reason], &[])
        }))
    }
}

/// The document's root, or why there is none.
pub fn element(bytes: &[u8], charset: Option<&str>, store: &mut Store) -> Result<Value, String> {
    let source = crate::decode(bytes, charset)?;
    let tree = crate::read_document(&source).map_err(|error| {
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

/// Makes the value of an element. `built` has the values of all that it contains, by their indices.
fn build(element: &Element, built: &[Value], store: &mut Store) -> Value {
    let (is_mixed, count) = (element.has_text(), element.children.len());
    let (mut children, mut written) = (Vec::new(), Vec::new());
    for (index, node) in element.children.iter().enumerate() {
        let (value, is_child) = match node {
            Node::Element(inner) => (built[*inner], true),
            Node::Text(text) if !text.is_blank() => (content(text, store), true),
            Node::Text(text) if !is_mixed && text.value.contains('\n') => continue,
            Node::Text(text) => {
                (store.text(&text.value), is_mixed && index > 0 && index + 1 < count)
            }
        };
        if is_child {
            children.push(value);
        }
        written.push(value);
    }
    let attributes = element.attributes.iter();
    let values: Vec<_> =
        attributes.clone().map(|each| (each.name, store.text(&each.value))).collect();
    let order: Vec<Value> = attributes.map(|each| store.text(each.name)).collect();
    let values = if values.is_empty() {
        store.atom("attributes")
    } else {
        store.named_record("attributes", &[], &values)
    };
    let mut order = store.list(order);
    if written.len() > children.len() {
        let written = store.list(written);
        order = store.tuple(Value::atom("spaced"), &[order, written]);
    }
    let fields = [store.text(element.name), values, order, store.list(children)];
    store.tuple(Value::atom("element"), &fields)
}

/// XML does not say whether `7` is a number, so the pattern that meets it decides.
fn content(text: &Text, store: &mut Store) -> Value {
    let string = store.text(&text.value);
    let reading = if let Ok(integer) = text.trimmed().parse() {
        store.int(integer)
    } else if let Ok(boolean) = text.trimmed().parse() {
        Value::bool(boolean)
    } else {
        return string;
    };
    store.tuple(Value::atom("scalar"), &[string, reading])
}
