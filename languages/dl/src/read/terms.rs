//! The elements of the `dl` namespace, text, and passive data.

use std::collections::HashSet;

use ozk_source::{Diagnostic, Span};
use ozk_xml::Node;

use super::form::{Form, Namespace};
use super::path::projection;
use super::{Document, Read, Reader};
use crate::syntax::{Id, Match, Name, Step, Term};
use crate::types::{Head, Type};

/// Each construct, and its attributes.
const CONSTRUCTS: &[(&str, &[&str])] = &[
    ("abstraction", &["param", "param-type"]),
    ("application", &[]),
    ("case", &["bind"]),
    ("concat", &[]),
    ("cons", &[]),
    ("define", &["name"]),
    ("display", &[]),
    ("expr", &["value"]),
    ("false", &[]),
    ("fix-point", &["param", "param-type"]),
    ("function", &["name", "param", "param-type", "name-type"]),
    ("function-call", &["name"]),
    ("head", &[]),
    ("if", &[]),
    ("inject", &["type", "name"]),
    ("labeled", &["label"]),
    ("let", &["name"]),
    ("list", &[]),
    ("load", &["filename"]),
    ("nil", &[]),
    ("null", &[]),
    ("project", &["index"]),
    ("select", &["label"]),
    ("string", &[]),
    ("tail", &[]),
    ("top-level", &[]),
    ("true", &[]),
    ("tuple", &[]),
    ("variable", &["name"]),
    ("void", &[]),
];

impl Reader<'_> {
    pub(super) fn each_term(&mut self, document: &Document, nodes: &[&Node]) -> Read<Vec<Id>> {
        let term = |node: &&Node| match node {
            Node::Text(text) => {
                let span = Span::new(document.file, text.range.clone());
                Ok(self.add(Term::Text(text.trimmed().to_owned()), span))
            }
            Node::Element(index) => self.enter(document, *index, Self::term),
        };
        nodes.iter().map(term).collect()
    }

    /// Reads nodes as an implicit tuple. If there are none, the error says that the form needs `role`.
    fn tuple(&mut self, form: &Form, nodes: &[&Node], role: &str) -> Read<Id> {
        let components = self.each_term(form.document, nodes)?;
        self.side_by_side(form, components, role)
    }

    pub(super) fn side_by_side(
        &mut self,
        form: &Form,
        components: Vec<Id>,
        role: &str,
    ) -> Read<Id> {
        match components[..] {
            [] => Err(form.error(format!("needs {role}"))),
            [only] => Ok(only),
            [first, .., last] => {
                let span = self.terms[first.0].1.to(self.terms[last.0].1);
                Ok(self.add(Term::Tuple(components), span))
            }
        }
    }

    fn content(&mut self, form: &Form) -> Read<Id> {
        self.tuple(form, &form.children, "an expression")
    }

    pub(super) fn term(&mut self, form: &Form) -> Read<Id> {
        // What a construct holds is its operands, and no part of the text around it.
        self.is_amid_text &= form.namespace == Namespace::Data || form.is_term("labeled");
        let term = match form.namespace {
            Namespace::Terms => return self.construct(form),
            Namespace::Types => Term::Type(self.type_form(form)?),
            Namespace::Data => {
                self.warning = self.warning.take().or_else(|| form.prefix_warning());
                self.labeled(form, form.element.name.into(), form.attributes_as_text())?
            }
        };
        Ok(self.add(term, form.span))
    }

    fn construct(&mut self, form: &Form) -> Read<Id> {
        let known = CONSTRUCTS.iter().find(|(keyword, _)| *keyword == form.keyword);
        form.allow(known.ok_or_else(|| unknown_construct(form))?.1)?;
        let (children, count) = (&form.children[..], form.children.len());
        let constant = |term| form.expect_empty().map(|()| term);
        let term = match form.keyword {
            "true" => constant(Term::Bool(true))?,
            "false" => constant(Term::Bool(false))?,
            "void" => constant(Term::Void)?,
            "nil" => constant(Term::List { items: Vec::new(), rest: None })?,
            "string" => match &form.element.children[..] {
                [] => Term::Text(String::new()),
                [Node::Text(text)] => Term::Text(text.without_outer_lines().to_owned()),
                _ => return Err(form.error("may hold only text")),
            },
            "tuple" => return self.content(form),
            "list" => Term::List { items: self.each_term(form.document, children)?, rest: None },
            "cons" => {
                let (item, rest) = children.split_at(count.saturating_sub(1));
                let items = vec![self.tuple(form, item, "an item, then a list")?];
                Term::List { items, rest: Some(self.tuple(form, rest, "a list")?) }
            }
            "labeled" => self.labeled(form, form.label()?, String::new())?,
            "head" => Term::Step(Step::Head, self.content(form)?),
            "tail" => Term::Step(Step::Tail, self.content(form)?),
            "select" => Term::Step(Step::Select(form.label()?), self.content(form)?),
            "project" => {
                let (index, span) = form.required("index")?;
                Term::Step(projection(index, span)?, self.content(form)?)
            }
            "expr" => return self.path(form),
            "null" => Term::Null(self.content(form)?),
            "concat" => match self.each_term(form.document, children)?[..] {
                [front, back] => Term::Concat(front, back),
                _ => return Err(form.error(format!("needs two expressions, and has {count}"))),
            },
            "if" => self.conditional(form)?,
            "variable" => {
                form.expect_empty()?;
                return Ok(self.variable(form.required("name")?.0, form.span));
            }
            "let" => {
                let (name, split) = (form.required("name")?.0, self.marker(form, "in")?);
                let value = self.tuple(form, &children[..split], "a value before `<dl:in/>`")?;
                let (local, body) = self.with_local(name, |this| {
                    this.tuple(form, &children[split + 1..], "a body after `<dl:in/>`")
                })?;
                Term::Let { local, value, body }
            }
            "define" => Term::Define(form.required("name")?.0.into(), self.content(form)?),
            "abstraction" => self.abstraction(form, None, self.annotation(form, "param-type")?)?,
            "fix-point" => {
                let annotation = self.annotation(form, "param-type")?;
                let (local, body) =
                    self.with_local(form.required("param")?.0, |this| this.content(form))?;
                Term::Fix { local, annotation, body }
            }
            "function" => self.function(form)?,
            "application" => {
                let (function, argument) = children.split_at(count.min(1));
                let function = self.tuple(form, function, "a function, then its argument")?;
                Term::Apply(function, self.tuple(form, argument, "an argument after its function")?)
            }
            "function-call" => {
                let (name, span) = form.required("name")?;
                Term::Apply(self.variable(name, span), self.tuple(form, children, "an argument")?)
            }
            "inject" => self.inject(form)?,
            "case" => self.case(form)?,
            "display" => Term::Display(self.content(form)?),
            "load" => return self.load(form),
            "top-level" => Term::File(self.each_term(form.document, children)?),
            _ => return Err(unknown_construct(form)),
        };
        Ok(self.add(term, form.span))
    }

    fn labeled(&mut self, form: &Form, label: Name, attributes: String) -> Read<Term> {
        Ok(Term::Labeled { label, attributes, content: self.element_content(form)? })
    }

    fn conditional(&mut self, form: &Form) -> Read<Term> {
        let (then, otherwise) = (self.marker(form, "then")?, self.marker(form, "else")?);
        if otherwise < then {
            return Err(form.error("needs its `<dl:then/>` before its `<dl:else/>`"));
        }
        let children = &form.children;
        Ok(Term::If {
            condition: self.tuple(form, &children[..then], "a condition")?,
            then: self.tuple(form, &children[then + 1..otherwise], "a value after `<dl:then/>`")?,
            otherwise: self.tuple(
                form,
                &children[otherwise + 1..],
                "a value after `<dl:else/>`",
            )?,
        })
    }

    /// The type that an attribute names. An untyped program need not name or define it.
    fn annotation(&self, form: &Form, attribute: &str) -> Read<Option<Type>> {
        if self.options.untyped {
            return Ok(None);
        }
        self.named_type(form.required(attribute)?).map(Some)
    }

    fn abstraction(&mut self, form: &Form, name: Option<Name>, domain: Option<Type>) -> Read<Term> {
        let (parameter, body) =
            self.with_local(form.required("param")?.0, |this| this.content(form))?;
        Ok(Term::Abstraction { name, parameter, domain, body })
    }

    /// Reads a `function`, which stands for the definition of a fixed point of an abstraction.
    fn function(&mut self, form: &Form) -> Read<Term> {
        let name = Name::from(form.required("name")?.0);
        let given = |attribute| match form.optional(attribute) {
            Some(_) => self.annotation(form, attribute),
            None => Ok(None),
        };
        let annotation = given("name-type")?;
        let domain = given("param-type")?;
        if annotation.is_none() && domain.is_none() && !self.options.untyped {
            return Err(form.error("needs a `param-type` or a `name-type`"));
        }
        if let Some(own) = annotation.filter(|&own| self.types.view(own).0 != Head::Arrow) {
            let found = self.types.show(own);
            return Err(Diagnostic::error(format!(
                "type mismatch: expected an arrow, `(_ -> _)`, found `{found}`"
            ))
            .label(form.required("name-type")?.1, "this is the type of the whole function"));
        }
        let (local, body) =
            self.with_local(&name, |this| this.abstraction(form, Some(name.clone()), domain))?;
        let body = self.add(body, form.span);
        Ok(Term::Define(name, self.add(Term::Fix { local, annotation, body }, form.span)))
    }

    /// One attribute names the union and the other its alternative, whichever way round.
    fn inject(&mut self, form: &Form) -> Read<Term> {
        let (union, alternative) = (form.optional("type"), form.required("name")?);
        let resolve = |union: &str, alternative: &str| {
            let union = *self.type_names.get(union)?;
            Some((
                Name::from(alternative),
                Some((union, self.types.alternative(union, alternative)?)),
            ))
        };
        let resolved = union.and_then(|(union, _)| {
            resolve(union, alternative.0).or_else(|| resolve(alternative.0, union))
        });
        let (alternative, types) = match resolved {
            Some(resolved) => resolved,
            None if self.options.untyped => (alternative.0.into(), None),
            None => {
                let union = form.required("type")?;
                let found = self.types.show(self.named_type(union)?);
                let wanted = format!("a union with an alternative `{}`", alternative.0);
                return Err(Diagnostic::error(format!(
                    "type mismatch: expected {wanted}, found `{found}`"
                ))
                .label(union.1, format!("this is `{found}`")));
            }
        };
        Ok(Term::Inject { alternative, types, value: self.content(form)? })
    }

    fn case(&mut self, form: &Form) -> Read<Term> {
        let bound = form.required("bind")?.0;
        if form.children.len() < 2 {
            return Err(form.error("needs an expression, then a `<dl:match>` for each alternative"));
        }
        let subject = self.tuple(form, &form.children[..1], "an expression")?;
        let (mut matches, mut seen) = (Vec::new(), HashSet::new());
        let stray = |span| Diagnostic::error("expected `<dl:match>`").label(span, "");
        for child in &form.children[1..] {
            let index = match child {
                Node::Element(index) => *index,
                Node::Text(text) => {
                    return Err(stray(Span::new(form.span.file, text.range.clone())));
                }
            };
            matches.push(self.enter(form.document, index, |this, child| {
                if !child.is_term("match") {
                    return Err(stray(child.span));
                }
                child.allow(&["name"])?;
                let alternative = Name::from(child.required("name")?.0);
                if !seen.insert(alternative.clone()) {
                    return Err(child.error(format!("is the second match for `{alternative}`")));
                }
                let named = this.type_names.get(&alternative).copied();
                let (local, body) = this.with_local(bound, |this| this.content(child))?;
                Ok(Match { alternative, named, local, body, span: child.span })
            })?);
        }
        Ok(Term::Case { subject, matches })
    }
}

fn unknown_construct(form: &Form) -> Diagnostic {
    match form.keyword {
        "then" | "else" => form.error("belongs once in a `<dl:if>`"),
        "in" => form.error("belongs once in a `<dl:let>`"),
        "match" => form.error("belongs in a `<dl:case>`, after its expression"),
        keyword => form
            .error("is not a construct of DL")
            .suggest(keyword, CONSTRUCTS.iter().map(|(keyword, _)| *keyword)),
    }
}
