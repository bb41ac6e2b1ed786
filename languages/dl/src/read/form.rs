//! One element, seen as a construct of DL.

use ozk_source::{Diagnostic, Scope, Span};
use ozk_xml::{Attribute, Element, Node};

use super::{Document, Read};
use crate::syntax::Name;

const TERMS: &str = "http://types.bu.edu/xml/dlcalculus";
const TYPES: &str = "http://types.bu.edu/xml/dlcalculus/types";

/// The prefixes that every file has, with their namespaces.
pub const PREFIXES: [(&str, &str); 2] = [("dl", TERMS), ("ty", TYPES)];

#[derive(Clone, Copy, PartialEq)]
pub enum Namespace {
    Terms,
    Types,
    Data,
}

impl Namespace {
    pub fn of(uri: &str) -> Namespace {
        match uri {
            TERMS => Namespace::Terms,
            TYPES => Namespace::Types,
            _ => Namespace::Data,
        }
    }
}

pub struct Form<'a> {
    pub document: &'a Document<'a>,
    pub element: &'a Element<'a>,
    pub namespace: Namespace,
    /// The name without its prefix.
    pub keyword: &'a str,
    pub children: Vec<&'a Node>,
    pub span: Span,
}

/// Returns the nodes without the white space between elements.
pub fn significant(nodes: &[Node]) -> Vec<&Node> {
    nodes.iter().filter(|node| !matches!(node, Node::Text(text) if text.is_blank())).collect()
}

pub fn declared_prefix<'a>(attribute: &Attribute<'a>) -> Option<&'a str> {
    let rest = attribute.name.strip_prefix("xmlns")?;
    if rest.is_empty() { Some(rest) } else { rest.strip_prefix(':') }
}

impl<'a> Form<'a> {
    pub fn new(
        document: &'a Document<'a>,
        element: &'a Element<'a>,
        prefixes: &Scope<Name, Namespace>,
    ) -> Form<'a> {
        let (prefix, keyword) = element.name.split_once(':').unwrap_or(("", element.name));
        Form {
            document,
            element,
            namespace: prefixes.get(prefix).copied().unwrap_or(Namespace::Data),
            keyword,
            children: significant(&element.children),
            span: Span::new(document.file, element.range.clone()),
        }
    }

    pub fn is_term(&self, keyword: &str) -> bool {
        self.namespace == Namespace::Terms && self.keyword == keyword
    }

    /// Makes an error whose message is the element's name, followed by `fault`.
    pub fn error(&self, fault: impl AsRef<str>) -> Diagnostic {
        Diagnostic::error(format!("`<{}>` {}", self.element.name, fault.as_ref()))
            .label(self.span, "")
    }

    fn span_of(&self, attribute: &Attribute) -> Span {
        Span::new(self.document.file, attribute.range.clone())
    }

    pub fn optional(&self, name: &str) -> Option<(&'a str, Span)> {
        let attribute = self.element.attributes.iter().find(|attribute| attribute.name == name)?;
        Some((attribute.value.trim(), self.span_of(attribute)))
    }

    pub fn required(&self, name: &str) -> Read<(&'a str, Span)> {
        self.optional(name)
            .filter(|(value, _)| !value.is_empty())
            .ok_or_else(|| self.error(format!("needs a value for its attribute `{name}`")))
    }

    /// The attribute `label`, which has to make a well-formed tag.
    pub fn label(&self) -> Read<Name> {
        match self.required("label")? {
            (label, _) if ozk_xml::is_name(label) => Ok(label.into()),
            (label, span) => Err(Diagnostic::error(format!("`{label}` is not an XML name"))
                .label(span, "a label must be one")),
        }
    }

    /// Refuses any other attribute. One with a prefix belongs to some other tool.
    pub fn allow(&self, names: &[&str]) -> Read<()> {
        let is_stray =
            |name: &str| !(names.contains(&name) || name.contains(':') || name == "xmlns");
        let Some(stray) = self.element.attributes.iter().find(|each| is_stray(each.name)) else {
            return Ok(());
        };
        let message = format!("`<{}>` has no attribute `{}`", self.element.name, stray.name);
        let error = Diagnostic::error(message).label(self.span_of(stray), "");
        Err(error.suggest(stray.name, names.iter().copied()))
    }

    pub fn expect_empty(&self) -> Read<()> {
        if self.children.is_empty() { Ok(()) } else { Err(self.error("must be empty")) }
    }

    /// The attributes of passive data, as they are displayed.
    pub fn attributes_as_text(&self) -> String {
        let is_data = |each: &&Attribute| {
            declared_prefix(each).is_none() || Namespace::of(&each.value) == Namespace::Data
        };
        let shown = self.element.attributes.iter().filter(is_data);
        shown.map(|each| ozk_xml::attribute(each.name, &each.value)).collect()
    }

    /// Returns a warning if this is data whose prefix looks like one of DL's own.
    pub fn prefix_warning(&self) -> Option<Diagnostic> {
        let prefix = self.element.name.split_once(':')?.0.to_lowercase();
        let (_, uri) = PREFIXES.iter().find(|(own, _)| *own == prefix)?;
        let warning = format!("`<{}>` is only data, so it does nothing", self.element.name);
        let help = format!("DL's own prefix is `{prefix}`, for the namespace \"{uri}\"");
        Some(Diagnostic::warning(warning).label(self.span, "").help(help))
    }
}
