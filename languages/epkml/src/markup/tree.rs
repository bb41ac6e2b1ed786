//! From tokens to a tree, with the end tags that were left out.

use std::collections::HashMap;

use ozk_source::{Diagnostic, NESTING_LIMIT, Span, nests_too_deeply};

use super::tokens::Token;
use super::{Element, Node, Tree};
use crate::tags::{Ending, Kind, Tag};

pub fn build(tokens: Vec<Token>) -> Result<Tree, Diagnostic> {
    let roles = roles(&tokens);
    let mut builder = Builder::default();
    for (token, role) in tokens.into_iter().zip(roles) {
        match token {
            Token::Start { element, is_self_closing } => {
                builder.start(element, is_self_closing, role)?
            }
            Token::End(..) if role == Role::Spare => {}
            Token::End(tag, span) => builder.end(tag, span)?,
            Token::Text(text) => {
                if !text.is_blank() {
                    builder.end_parameters();
                }
                builder.add(Node::Text(text));
            }
        }
    }
    let mut open = builder.open.iter().rev().map(|open| &builder.tree.elements[open.index]);
    match open.find(|element| !may_omit_end_tag(element)) {
        Some(element) => Err(never_closed(element)),
        None => Ok(builder.tree),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// A start tag that some end tag is for.
    Paired,
    /// An end tag right after a start tag that needs none.
    Spare,
    Other,
}

fn is_void(element: &Element) -> bool {
    let has_value = matches!(element.tag.kind, Kind::Var | Kind::Set | Kind::Attribute)
        && element.attribute("value").is_some();
    element.tag.ending == Ending::Void || has_value
}

fn may_omit_end_tag(element: &Element) -> bool {
    matches!(element.tag.ending, Ending::Implied | Ending::AfterParameters)
}

fn never_closed(element: &Element) -> Diagnostic {
    let name = element.tag.name;
    Diagnostic::error(format!("this `<{name}>` is never closed"))
        .label(element.span, format!("it needs a `</{name}>`"))
}

/// Pairs the tags of each family as brackets. In `<var name=a><var name=b value=1></var>` the end
/// tag may be for either, so a spare one is given to an earlier start tag only if that has no other.
fn roles(tokens: &[Token]) -> Vec<Role> {
    let mut roles = vec![Role::Other; tokens.len()];
    let mut unpaired: HashMap<&str, Vec<usize>> = HashMap::new();
    let mut after_void = None;
    for (index, token) in tokens.iter().enumerate() {
        match token {
            Token::Text(text) if text.is_blank() => continue,
            Token::Start { element, is_self_closing: false } if is_void(element) => {
                after_void = Some(element.tag.family());
                continue;
            }
            Token::Start { element, is_self_closing: false } => {
                unpaired.entry(element.tag.family()).or_default().push(index);
            }
            Token::End(tag, _) if after_void == Some(tag.family()) => roles[index] = Role::Spare,
            Token::End(tag, _) => {
                if let Some(start) = unpaired.get_mut(tag.family()).and_then(Vec::pop) {
                    roles[start] = Role::Paired;
                }
            }
            _ => {}
        }
        after_void = None;
    }
    unpaired.clear();
    for (index, token) in tokens.iter().enumerate() {
        match (token, roles[index]) {
            (Token::Start { element, is_self_closing: false }, Role::Other)
                if !is_void(element) =>
            {
                unpaired.entry(element.tag.name).or_default().push(index);
            }
            (Token::End(tag, _), Role::Spare) => {
                if let Some(start) = unpaired.get_mut(tag.name).and_then(Vec::pop) {
                    roles[start] = Role::Paired;
                    roles[index] = Role::Other;
                }
            }
            _ => {}
        }
    }
    roles
}

/// An element whose end has not come yet.
struct Open {
    /// An index into [`Tree::elements`].
    index: usize,
    role: Role,
}

#[derive(Default)]
struct Builder {
    tree: Tree,
    /// The elements that have not ended, outermost first.
    open: Vec<Open>,
}

impl Builder {
    fn add(&mut self, node: Node) {
        match self.open.last() {
            Some(parent) => self.tree.elements[parent.index].children.push(node),
            None => self.tree.top.push(node),
        }
    }

    fn end_parameters(&mut self) {
        let elements = &self.tree.elements;
        self.open.pop_if(|open| elements[open.index].tag.ending == Ending::AfterParameters);
    }

    /// Ends an earlier sibling that has no end tag, with what is open in it and has none either.
    fn end_sibling(&mut self, tag: Tag) {
        let tag_of = |open: &Open| self.tree.elements[open.index].tag;
        let unended = self.open.iter().enumerate().rev().take_while(|(_, open)| {
            open.role != Role::Paired && tag_of(open).ending == Ending::Implied
        });
        let is_cell = |tag: Tag| matches!(tag.name, "td" | "th");
        let is_sibling = |other: Tag| other.name == tag.name || is_cell(other) && is_cell(tag);
        let sibling = unended.filter(|(_, open)| is_sibling(tag_of(open))).map(|(at, _)| at).next();
        self.open.truncate(sibling.unwrap_or(self.open.len()));
    }

    fn start(
        &mut self,
        element: Element,
        is_self_closing: bool,
        role: Role,
    ) -> Result<(), Diagnostic> {
        if !matches!(element.tag.kind, Kind::Attribute | Kind::Element) {
            self.end_parameters();
            self.end_sibling(element.tag);
        }
        if self.open.len() == NESTING_LIMIT {
            return Err(nests_too_deeply(element.span));
        }
        let is_bare = element.tag.ending == Ending::Optional && role != Role::Paired;
        let index = self.tree.elements.len();
        self.add(Node::Element(index));
        if !(is_self_closing || is_bare || is_void(&element)) {
            self.open.push(Open { index, role });
        }
        self.tree.elements.push(element);
        Ok(())
    }

    fn end(&mut self, tag: Tag, span: Span) -> Result<(), Diagnostic> {
        let is_its_start =
            |open: &Open| self.tree.elements[open.index].tag.family() == tag.family();
        let Some(depth) = self.open.iter().rposition(is_its_start) else {
            let error = Diagnostic::error(format!("this `</{}>` closes nothing", tag.name));
            return Err(match tag.ending {
                Ending::Void => error.help("the tag takes no content"),
                Ending::AfterParameters => {
                    error.help("only `<attribute>` and `<element>` go in it")
                }
                _ if tag.family() == "var" => error.help("a tag with a `value` takes no content"),
                _ => error,
            }
            .label(span, ""));
        };
        let inner = self.open[depth + 1..].iter().map(|open| &self.tree.elements[open.index]);
        if let Some(element) = inner.rev().find(|element| !may_omit_end_tag(element)) {
            return Err(never_closed(element).label(span, "before this"));
        }
        self.open.truncate(depth);
        Ok(())
    }
}
