//! Reads XML that may be hostile, in linear time and without recursion.
//!
//! `xmlparser` checks the tokens, and this crate the tree. Names keep their prefixes, and `xmlns`
//! is an attribute like any other. A DOCTYPE is refused, so no entity can expand or name a file.
//!
//! `xmlparser` is only a tokenizer, which is why it can read fragments and keep the places of things.
//! This crate reads DL's source, the replies of Iota's devices, and the arguments of both languages.
//! *Layout* is white space that is written as itself, and not as a reference or in CDATA.

mod encoding;
mod reader;
#[cfg(feature = "services")]
pub mod services;
mod text;

use std::ops::Range;

pub use encoding::decode;
pub use reader::{read_document, read_fragment};
pub use text::{Text, attribute};

/// Whether a document may hold this character, even as a reference.
pub fn is_character(c: char) -> bool {
    xmlparser::XmlCharExt::is_xml_char(&c)
}

/// Whether an XML name may start with this character.
pub fn starts_name(c: char) -> bool {
    xmlparser::XmlCharExt::is_xml_name_start(&c)
}

pub fn continues_name(c: char) -> bool {
    xmlparser::XmlCharExt::is_xml_name(&c)
}

pub fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

#[derive(Debug, Default)]
pub struct Tree<'a> {
    /// An element comes after all that it contains.
    pub elements: Vec<Element<'a>>,
    pub top: Vec<Node>,
}

/// Comments and processing instructions are left out, and the text around them is joined.
#[derive(Debug)]
pub enum Node {
    /// An index into [`Tree::elements`].
    Element(usize),
    Text(Text),
}

#[derive(Debug)]
pub struct Element<'a> {
    pub name: &'a str,
    pub attributes: Vec<Attribute<'a>>,
    pub children: Vec<Node>,
    /// The opening tag.
    pub range: Range<usize>,
}

impl Element<'_> {
    /// Whether it has text of its own, besides white space.
    pub fn has_text(&self) -> bool {
        self.children.iter().any(|node| matches!(node, Node::Text(text) if !text.is_blank()))
    }
}

#[derive(Debug)]
pub struct Attribute<'a> {
    pub name: &'a str,
    pub value: String,
    pub range: Range<usize>,
}

#[derive(Debug)]
pub struct Error {
    pub message: String,
    pub range: Range<usize>,
    /// The opening tag that the error is about, if it is elsewhere.
    pub opener: Option<Range<usize>>,
}

impl Error {
    fn new(message: impl Into<String>, range: Range<usize>) -> Error {
        Error { message: message.into(), range, opener: None }
    }
}
