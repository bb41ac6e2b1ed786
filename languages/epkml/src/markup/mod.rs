//! SGML-like markup, read in linear time and without recursion.

mod tokens;
mod tree;

use ozk_source::{Diagnostic, FileId, Span};

use crate::tags::{Kind, Tag};

pub fn read(file: FileId, source: &str) -> Result<Tree, Diagnostic> {
    tree::build(tokens::read(file, source)?)
}

#[derive(Default)]
pub struct Tree {
    /// All the elements, in the order of their start tags.
    pub elements: Vec<Element>,
    pub top: Vec<Node>,
}

pub enum Node {
    /// An index into [`Tree::elements`].
    Element(usize),
    Text(Written),
}

/// Text as the source has it.
pub struct Written {
    pub text: String,
    pub span: Span,
    /// It is from a CDATA section, where `&` and `$` mean nothing.
    pub is_verbatim: bool,
}

pub struct Element {
    pub tag: Tag,
    pub attributes: Vec<Attribute>,
    pub children: Vec<Node>,
    /// The start tag.
    pub span: Span,
}

pub struct Attribute {
    /// The name is in lower case.
    pub name: String,
    /// The value is empty if the attribute is only a word.
    pub value: Written,
    pub is_quoted: bool,
    pub span: Span,
}

impl Written {
    pub fn is_blank(&self) -> bool {
        !self.is_verbatim && self.text.trim_ascii().is_empty()
    }
}

impl Element {
    pub fn attribute(&self, name: &str) -> Option<&Attribute> {
        self.attributes.iter().find(|attribute| attribute.name == name)
    }

    pub fn kind(&self) -> Kind {
        let is_laid_out = || self.attribute("name").or(self.attribute("status")).is_some();
        if self.tag.kind == Kind::Format && is_laid_out() { Kind::Layout } else { self.tag.kind }
    }
}

impl Tree {
    pub fn element(&self, node: &Node) -> Option<&Element> {
        match node {
            Node::Element(index) => Some(&self.elements[*index]),
            Node::Text(_) => None,
        }
    }

    pub fn elements_of<'a>(&'a self, nodes: &'a [Node]) -> impl Iterator<Item = &'a Element> {
        nodes.iter().filter_map(|node| self.element(node))
    }
}
