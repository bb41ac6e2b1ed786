//! From types as they are written to types.

use std::rc::Rc;

use ozk_source::{Diagnostic, Span, deeper};

use super::{Checked, Checker};
use crate::library::Entry;
use crate::syntax::{Annotation, AnnotationId};
use crate::types::{
    BOOL, CHAR, CONTENT, EQUALITY, EXN, Head, INT, MARKUP, PROC, STRING, Type, UNIT,
};

const NAMES: [(&str, Type); 10] = [
    ("bool", BOOL),
    ("int", INT),
    ("char", CHAR),
    ("string", STRING),
    ("unit", UNIT),
    ("exn", EXN),
    ("MU", MARKUP),
    ("content", CONTENT),
    ("proc", PROC),
    ("SoapAction", STRING),
];

impl Checker<'_, '_> {
    pub(super) fn annotation(&mut self, id: AnnotationId) -> Checked<Type> {
        let span = self.tree[id].span;
        let (head, parts) = match self.tree[id].node.clone() {
            Annotation::Name("DeviceAddress") => {
                return Ok(self.types.shape(Head::Tuple, &[STRING, INT, STRING]));
            }
            Annotation::Name(name) => {
                let known = NAMES.iter().find(|(known, _)| *known == name);
                return known.map(|(_, named)| *named).ok_or_else(|| {
                    Diagnostic::error(format!("there is no type `{name}`"))
                        .label(span, "")
                        .suggest(name, NAMES.map(|(known, _)| known))
                });
            }
            Annotation::Variable(name) => {
                if let Some(&known) = self.type_variables.get(name) {
                    return Ok(known);
                }
                let variable = self.types.fresh();
                self.type_variables.bind(name, variable);
                if name.starts_with("''") {
                    self.fit(variable, EQUALITY, span)?;
                }
                return Ok(variable);
            }
            Annotation::Tuple(factors) => (Head::Tuple, factors),
            Annotation::List(item) => (Head::List, vec![item]),
            Annotation::Chan(message) => (Head::Chan, vec![message]),
            Annotation::Arrow(domain, range) => (Head::Arrow, vec![domain, range]),
        };
        let parts: Checked<Vec<Type>> =
            parts.into_iter().map(|part| deeper(|| self.annotation(part))).collect();
        Ok(self.types.shape(head, &parts?))
    }

    /// The type of one use of something in the library.
    pub(super) fn signature(&mut self, entry: &Entry, span: Span) -> Checked<Type> {
        if !self.signatures.contains_key(entry.feature) {
            let written = crate::parser::signature(entry.signature, self.tree)?;
            let outer = std::mem::take(&mut self.type_variables);
            let body = self.declaring(|this| this.annotation(written))?;
            self.type_variables = outer;
            let scheme = self.generalise(body, span)?;
            self.signatures.insert(entry.feature, Rc::new(scheme));
        }
        self.instantiate(&Rc::clone(&self.signatures[entry.feature]), span)
    }
}
