//! Types, their equality, and how they are written.
//!
//! Equality is structural. Only the items of an empty list and the result of a recursive function
//! are not written in the program, and unification finds those.

use std::collections::HashSet;
use std::rc::Rc;

use ozk_source::{Effort, Exhausted, deeper};

use crate::syntax::Name;

/// Named types share their parts, so a short program can have a type that is too long to write.
const LONGEST_TEXT: usize = 2_000;

/// After `ty:`, these are no labels.
const RESERVED: [&str; 9] =
    ["arrow", "bool", "define", "list", "string", "tuple", "union", "variable", "void"];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Type(usize);

pub const VOID: Type = Type(0);
pub const BOOL: Type = Type(1);
pub const STRING: Type = Type(2);
pub const KIND: Type = Type(3);

#[derive(Debug, Clone, PartialEq)]
pub enum Head {
    Unknown,
    Base(&'static str),
    Labeled(Name),
    List,
    Tuple,
    Arrow,
    /// The names of the alternatives, which are the parts, in alphabetical order.
    Union(Rc<[Name]>),
}

struct Node {
    head: Head,
    parts: Rc<[Type]>,
    /// Set once it is found equal to another type, which then stands for it.
    same_as: Option<Type>,
    /// Nothing in it was unknown when it was made.
    is_known: bool,
}

pub struct Types {
    nodes: Vec<Node>,
}

impl Types {
    pub fn new() -> Types {
        let mut types = Types { nodes: Vec::new() };
        for name in ["void", "bool", "string", "kind"] {
            types.add(Head::Base(name), &[]);
        }
        types
    }

    pub fn add(&mut self, head: Head, parts: &[Type]) -> Type {
        let parts: Rc<[Type]> = parts.iter().map(|&part| self.find(part)).collect();
        let is_known =
            head != Head::Unknown && parts.iter().all(|part| self.nodes[part.0].is_known);
        self.nodes.push(Node { head, parts, same_as: None, is_known });
        Type(self.nodes.len() - 1)
    }

    pub fn unknown(&mut self) -> Type {
        self.add(Head::Unknown, &[])
    }

    /// Makes a tuple. A tuple of one is its component.
    pub fn tuple(&mut self, components: &[Type]) -> Type {
        if let [only] = components { *only } else { self.add(Head::Tuple, components) }
    }

    pub fn union(&mut self, mut alternatives: Vec<(Name, Type)>) -> Type {
        alternatives.sort_by(|a, b| a.0.cmp(&b.0));
        let (names, parts): (Vec<_>, Vec<_>) = alternatives.into_iter().unzip();
        self.add(Head::Union(names.into()), &parts)
    }

    /// The type of the union's alternative with this name.
    pub fn alternative(&self, union: Type, name: &str) -> Option<Type> {
        let (Head::Union(names), parts) = self.view(union) else { return None };
        Some(parts[names.binary_search_by(|other| (**other).cmp(name)).ok()?])
    }

    /// The types that stand for this one in turn, starting with itself.
    fn chain(&self, start: Type) -> impl Iterator<Item = Type> {
        std::iter::successors(Some(start), |link| self.nodes[link.0].same_as)
    }

    pub fn find(&self, start: Type) -> Type {
        self.chain(start).last().unwrap_or(start)
    }

    pub fn view(&self, of: Type) -> (Head, Rc<[Type]>) {
        let node = &self.nodes[self.find(of).0];
        (node.head.clone(), Rc::clone(&node.parts))
    }

    /// Makes the two equal if it can, and otherwise changes nothing.
    pub fn unify(&mut self, a: Type, b: Type, effort: &mut Effort) -> Result<bool, Exhausted> {
        let (mut pending, mut linked) = (vec![(a, b)], Vec::new());
        while let Some((a, b)) = pending.pop() {
            effort.spend(self.chain(a).count() + self.chain(b).count())?;
            let (a, b) = (self.find(a), self.find(b));
            if a == b {
                continue;
            }
            // What is unknown gives way, and otherwise the newer, which keeps chains short.
            let rank = |of: Type| (self.nodes[of.0].head == Head::Unknown, of.0);
            let (from, to) = if rank(a) > rank(b) { (a, b) } else { (b, a) };
            let ((head, parts), (other_head, other_parts)) = (self.view(from), self.view(to));
            effort.spend(parts.len())?;
            let fits =
                head == Head::Unknown || (head == other_head && parts.len() == other_parts.len());
            if !fits || self.contains(to, from, effort)? {
                for Type(index) in linked {
                    self.nodes[index].same_as = None;
                }
                return Ok(false);
            }
            self.nodes[from.0].same_as = Some(to);
            linked.push(from);
            pending.extend(parts.iter().copied().zip(other_parts.iter().copied()));
        }
        Ok(true)
    }

    /// Whether letting `whole` stand for `part` would make a type that contains itself.
    fn contains(&self, whole: Type, part: Type, effort: &mut Effort) -> Result<bool, Exhausted> {
        let (mut pending, mut seen) = (vec![whole], HashSet::new());
        while let Some(next) = pending.pop().map(|next| self.find(next)) {
            let node = &self.nodes[next.0];
            if next == part {
                return Ok(true);
            }
            if !node.is_known && seen.insert(next) {
                effort.spend(node.parts.len())?;
                pending.extend(node.parts.iter());
            }
        }
        Ok(false)
    }

    /// Writes a type in the short notation of messages: `email<string, bool> list`.
    pub fn show(&self, of: Type) -> String {
        clipped(|text| self.write_short(of, text))
    }

    /// Writes a type as a program would.
    pub fn markup(&self, of: Type) -> String {
        clipped(|text| self.write_markup(of, "", text))
    }

    fn write_short(&self, of: Type, text: &mut String) -> Option<()> {
        has_room(text)?;
        let (head, parts) = self.view(of);
        let (open, separator, close) = match &head {
            Head::Unknown => ("_", "", ""),
            Head::Base(name) => (*name, "", ""),
            Head::Labeled(label) => {
                *text += shortened(label);
                ("<", ", ", ">")
            }
            Head::List => ("", "", " list"),
            Head::Tuple => ("(", ", ", ")"),
            Head::Arrow => ("(", " -> ", ")"),
            Head::Union(_) => ("union(", " | ", ")"),
        };
        let parts = self.spread(&head, parts);
        *text += open;
        for (index, &part) in parts.iter().enumerate() {
            if index > 0 {
                *text += separator;
            }
            if let Head::Union(names) = &head {
                text.extend([shortened(&names[index]), ": "]);
            }
            deeper(|| self.write_short(part, text))?;
        }
        *text += close;
        has_room(text)
    }

    /// For an alternative of a union, `name` is the text of its attribute `name`. Otherwise it is empty.
    fn write_markup(&self, of: Type, name: &str, text: &mut String) -> Option<()> {
        has_room(text)?;
        let (head, parts) = self.view(of);
        let mut attributes = String::from(name);
        let tag = match &head {
            Head::Unknown => "unknown",
            Head::Base(name) => name,
            Head::Labeled(label) if label.contains(':') || RESERVED.contains(&&**label) => {
                attributes += &ozk_xml::attribute("label", shortened(label));
                "labeled"
            }
            Head::Labeled(label) => shortened(label),
            Head::List => "list",
            Head::Tuple => "tuple",
            Head::Arrow => "arrow",
            Head::Union(_) => "union",
        };
        text.extend(["<ty:", tag, &attributes, if parts.is_empty() { "/>" } else { ">" }]);
        for (index, &part) in self.spread(&head, Rc::clone(&parts)).iter().enumerate() {
            let name = match &head {
                Head::Union(names) => ozk_xml::attribute("name", shortened(&names[index])),
                _ => String::new(),
            };
            deeper(|| self.write_markup(part, &name, text))?;
        }
        if !parts.is_empty() {
            text.extend(["</ty:", tag, ">"]);
        }
        Some(())
    }

    /// The parts to write: a label's tuple is implicit.
    fn spread(&self, head: &Head, parts: Rc<[Type]>) -> Rc<[Type]> {
        match (head, parts.first().map(|&content| self.view(content))) {
            (Head::Labeled(_), Some((Head::Tuple, components))) => components,
            _ => parts,
        }
    }
}

/// More of a name than this would be cut off anyway.
fn shortened(name: &str) -> &str {
    &name[..name.ceil_char_boundary(LONGEST_TEXT)]
}

fn has_room(text: &str) -> Option<()> {
    (text.len() <= LONGEST_TEXT).then_some(())
}

fn clipped(write: impl FnOnce(&mut String) -> Option<()>) -> String {
    let mut text = String::new();
    if write(&mut text).is_none() {
        text.truncate(text.floor_char_boundary(LONGEST_TEXT));
        text += "...";
    }
    text
}
