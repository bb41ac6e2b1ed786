//! The content of an element, where white space may be layout, or may part two words.
//!
//! In an element with text of its own, the space beside a child stays, and a line's end there is one
//! space. Space within a line also stays in the elements that it holds. All other space is layout: at
//! the ends of text, beside a `<dl:string>`, and between the children of an element without text.
//! A `<dl:string>` loses its own space only at an end where a line breaks.

use ozk_source::Span;
use ozk_xml::Node;

use super::form::Form;
use super::{Read, Reader};
use crate::syntax::{Id, Term};

/// What stands on one side of some text.
#[derive(Clone, Copy, PartialEq)]
enum Neighbour {
    /// The tag of the element that holds the text.
    Tag,
    /// A `<dl:string>`, which says for itself what space there is.
    String,
    Element,
}

impl Reader<'_> {
    pub(super) fn element_content(&mut self, form: &Form) -> Read<Id> {
        let (is_mixed, is_amid_text) = (form.element.has_text(), self.is_amid_text);
        let nodes = &form.element.children;
        let mut neighbours = vec![Neighbour::Tag];
        for node in nodes {
            let is_string = match node {
                Node::Element(index) if is_mixed || is_amid_text => {
                    self.enter(form.document, *index, |_, child| Ok(child.is_term("string")))?
                }
                _ => false,
            };
            neighbours.push(if is_string { Neighbour::String } else { Neighbour::Element });
        }
        neighbours.push(Neighbour::Tag);

        // A line's end between words is one space. At a tag, or between elements alone, it is layout.
        let kept = |space: &str, neighbour: Neighbour| -> String {
            let parts_words = is_mixed && neighbour == Neighbour::Element;
            match (neighbour, space.contains('\n')) {
                (Neighbour::String, _) => "",
                (_, true) if parts_words => " ",
                (_, false) if parts_words || is_amid_text => space,
                _ => "",
            }
            .to_owned()
        };
        let mut components = Vec::new();
        for (node, sides) in nodes.iter().zip(neighbours.windows(3)) {
            let text = match node {
                Node::Text(text) => text,
                Node::Element(index) => {
                    self.is_amid_text = is_mixed || is_amid_text;
                    components.push(self.enter(form.document, *index, Self::term)?);
                    continue;
                }
            };
            let [before, after] = text.margins();
            let (value, span) = if text.is_blank() {
                let is_kept = !kept(before, sides[2]).is_empty();
                (if is_kept { kept(before, sides[0]) } else { String::new() }, form.span)
            } else {
                let value = kept(before, sides[0]) + text.trimmed() + &kept(after, sides[2]);
                (value, Span::new(form.document.file, text.range.clone()))
            };
            if !value.is_empty() || !text.is_blank() {
                components.push(self.add(Term::Text(value), span));
            }
        }
        self.is_amid_text = false;
        if components.is_empty() {
            return Ok(self.add(Term::Text(String::new()), form.span));
        }
        self.side_by_side(form, components, "an expression")
    }
}
