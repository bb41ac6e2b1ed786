//! The elements of the `ty` namespace. A type is evaluated as it is read.

use std::collections::HashSet;

use ozk_source::{Diagnostic, Span};
use ozk_xml::Node;

use super::form::{Form, Namespace};
use super::{Read, Reader};
use crate::syntax::Name;
use crate::types::{BOOL, Head, KIND, STRING, Type, VOID};

impl Reader<'_> {
    pub(super) fn type_form(&mut self, form: &Form) -> Read<Type> {
        let has_label = form.keyword == "labeled" && form.optional("label").is_some();
        form.allow(if has_label { &["name", "label"] } else { &["name"] })?;
        let found = match form.keyword {
            "void" => form.expect_empty().map(|()| VOID)?,
            "bool" => form.expect_empty().map(|()| BOOL)?,
            "string" => form.expect_empty().map(|()| STRING)?,
            "kind" if form.children.is_empty() => KIND,
            "variable" => return form.expect_empty().and(self.named_type(form.required("name")?)),
            "define" => form.required("name").and_then(|_| self.type_tuple(form))?,
            "tuple" => self.type_tuple(form)?,
            "list" => {
                let item = self.type_tuple(form)?;
                self.types.add(Head::List, &[item])
            }
            "union" => self.union(form)?,
            "arrow" => match &self.type_parts(form)?[..] {
                [domain @ .., result] if !domain.is_empty() => {
                    let domain = self.types.tuple(domain);
                    self.types.add(Head::Arrow, &[domain, *result])
                }
                _ => return Err(form.error("needs the type of its argument, then of its result")),
            },
            label => {
                let label = if has_label { form.label()? } else { label.into() };
                let content =
                    if form.children.is_empty() { STRING } else { self.type_tuple(form)? };
                self.types.add(Head::Labeled(label), &[content])
            }
        };
        if let Some((name, _)) = form.optional("name") {
            self.type_names.insert(name.into(), found);
        }
        Ok(found)
    }

    pub(super) fn named_type(&self, (name, span): (&str, Span)) -> Read<Type> {
        self.type_names.get(name).copied().ok_or_else(|| {
            Diagnostic::error(format!("the type `{name}` is not defined"))
                .label(span, "no type before this has that name")
                .help(format!("`<ty:define name=\"{name}\">` names a type"))
                .suggest(name, self.type_names.keys().map(|name| &**name))
        })
    }

    /// Reads each child, which must be a type, with `read`.
    fn each_type<T>(
        &mut self,
        form: &Form,
        mut read: impl FnMut(&mut Self, &Form) -> Read<T>,
    ) -> Read<Vec<T>> {
        if form.children.is_empty() {
            return Err(form.error("needs at least one type"));
        }
        let not_a_type = |span| {
            Diagnostic::error("expected a type, found an expression")
                .label(span, "")
                .help("every element of a type has the prefix `ty`, labels too")
        };
        let child = |child: &&Node| match child {
            Node::Text(text) => Err(not_a_type(Span::new(form.span.file, text.range.clone()))),
            Node::Element(index) => self.enter(form.document, *index, |this, child| {
                if child.namespace == Namespace::Types {
                    read(this, child)
                } else {
                    Err(not_a_type(child.span))
                }
            }),
        };
        form.children.iter().map(child).collect()
    }

    fn type_parts(&mut self, form: &Form) -> Read<Vec<Type>> {
        self.each_type(form, Self::type_form)
    }

    fn type_tuple(&mut self, form: &Form) -> Read<Type> {
        self.type_parts(form).map(|components| self.types.tuple(&components))
    }

    fn union(&mut self, form: &Form) -> Read<Type> {
        let mut names = HashSet::new();
        let alternatives = self.each_type(form, |this, child| {
            let Some(name) = child.optional("name").map(|(name, _)| Name::from(name)) else {
                return Err(child.error("needs a `name`, because it is an alternative of a union"));
            };
            if !names.insert(name.clone()) {
                return Err(
                    child.error(format!("is the union's second alternative named `{name}`"))
                );
            }
            Ok((name, this.type_form(child)?))
        })?;
        Ok(self.types.union(alternatives))
    }
}
