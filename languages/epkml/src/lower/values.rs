//! Text, variables, conditionals and queries.

use ozk_kernel::syntax::{Block, Term};
use ozk_source::emit::{Emit, UNIT, atom, integer, text};
use ozk_source::{Diagnostic, Span};

use super::names::{Name, key};
use super::{Lowering, Surroundings};
use crate::markup::{Attribute, Element, Node, Written};
use crate::phrase::{self, Piece, Reference};
use crate::sql;
use crate::tags::Kind;

impl<'a> Lowering<'a> {
    fn reference(&mut self, Reference { path, row, span }: &Reference) -> Term {
        let span = *span;
        let Some((scope, name, field)) = self.resolve(path) else {
            if key(path) == "now" && row.is_none() {
                return self.runtime_result("now", vec![self.run.into()], span);
            }
            self.refuse(|this| this.unknown(path.rsplit_once('.').map_or(path, |it| it.0), span));
            return UNIT;
        };
        let mut value = self.runtime_result("fetch", vec![scope.into(), text(name)], span);
        if *row == Some(0) {
            self.refuse_at(span, "rows count from 1");
        }
        if let Some(row) = row {
            value = self.runtime_result("rowAt", vec![value, integer(*row)], span);
        }
        match field {
            Some(field) => self.runtime_result("field", vec![value, atom(&key(field))], span),
            None => value,
        }
    }

    fn piece(&mut self, piece: &Piece) -> Term {
        match piece {
            Piece::Text(words) => text(words),
            Piece::Reference(reference) => self.reference(reference),
        }
    }

    /// An attribute's value, computed now. One that is a single reference copies whatever that has.
    pub(super) fn value_of(&mut self, attribute: &Attribute) -> Term {
        match &phrase::pieces(&attribute.value)[..] {
            [Piece::Text(word)] if !attribute.is_quoted && key(word) == "now" => {
                self.runtime_result("now", vec![self.run.into()], attribute.span)
            }
            [piece] => self.piece(piece),
            _ => self.text_of(attribute),
        }
    }

    pub(super) fn text_of(&mut self, attribute: &Attribute) -> Term {
        if let Some(constant) = phrase::constant(&attribute.value) {
            return text(&constant);
        }
        let pieces = phrase::pieces(&attribute.value);
        let values = pieces.iter().map(|piece| self.piece(piece)).collect();
        let values = self.list(values, attribute.span);
        self.runtime_result("joined", vec![self.run.into(), values], attribute.span)
    }

    /// Lowers text. The two flags say whether the white space at its start and at its end counts.
    pub(super) fn say(&mut self, written: &Written, [keeps_start, keeps_end]: [bool; 2]) {
        let pieces = phrase::pieces(written);
        for (index, piece) in pieces.iter().enumerate() {
            match piece {
                Piece::Reference(reference) => {
                    let value = self.reference(reference);
                    self.runtime("use", self.run_and_here([value]), reference.span);
                }
                Piece::Text(words) => {
                    let mut words = &**words;
                    if index == 0 && !keeps_start && !written.is_verbatim {
                        words = words.trim_ascii_start();
                    }
                    if index == pieces.len() - 1 && !keeps_end && !written.is_verbatim {
                        words = words.trim_ascii_end();
                    }
                    if !words.is_empty() {
                        let words = text(if words.trim_ascii().is_empty() { " " } else { words });
                        self.runtime(
                            "say",
                            vec![self.surroundings.here.clone(), words],
                            written.span,
                        );
                    }
                }
            }
        }
    }

    /// What `<var>`, `<set>`, `<attribute>` or `<element>` gives: its `value`, or else its content.
    pub(super) fn given_value(&mut self, element: &'a Element) -> Term {
        if let Some(value) = element.attribute("value") {
            return self.value_of(value);
        }
        let words = |node: &Node| match node {
            Node::Text(written) => phrase::constant(written),
            Node::Element(_) => None,
        };
        match element.children.iter().map(words).collect::<Option<String>>() {
            Some(words) => text(words.trim_ascii()),
            None => {
                let statements = self.deferred(element);
                self.tuple("content", vec![statements], element.span)
            }
        }
    }

    pub(super) fn variable(&mut self, element: &'a Element) {
        let name = self.required_name(element, "name");
        let value = self.given_value(element);
        self.declare(&name, value);
    }

    pub(super) fn assignment(&mut self, element: &'a Element) {
        let (name, span) = (self.required_name(element, "name"), element.span);
        let value = self.given_value(element);
        let Some(path) = &name.written else {
            return self.runtime(
                "store",
                vec![self.surroundings.scope.into(), name.term, value],
                span,
            );
        };
        match self.resolve(path) {
            None => self.refuse(|this| this.unknown(path, name.span)),
            Some((scope, _, None)) => {
                self.runtime("store", vec![scope.into(), name.term, value], span)
            }
            Some((_, _, Some(field))) if matches!(&*key(field), "status" | "name") => {
                let mut error = Diagnostic::error(format!("an element's `{field}` cannot be set"));
                if key(field) == "status" {
                    error = error.help("`<open>`, `<close>` and `<suspend>` change it");
                }
                self.refuse(|_| error.label(name.span, ""));
            }
            Some((scope, owner, Some(field))) => {
                let owner = self.runtime_result("fetch", vec![scope.into(), text(owner)], span);
                let arguments = vec![self.run.into(), owner, atom(&key(field)), value];
                self.runtime("storeField", arguments, span);
            }
        }
    }

    /// Returns what `which` names. A name that is not declared counts as empty, with a warning.
    fn subject(&mut self, which: &Attribute) -> Term {
        let span = which.span;
        if let [Piece::Reference(reference)] = &phrase::pieces(&which.value)[..] {
            return self.reference(reference);
        }
        let Name { written, term, .. } = self.name(which);
        let scope = match written.as_deref().map(|path| (path, self.resolve(path))) {
            None => self.surroundings.scope,
            Some((_, Some((scope, _, None)))) => scope,
            Some((path, Some(_))) => {
                return self.reference(&Reference { path: path.into(), row: None, span });
            }
            Some((path, None)) => {
                let warning = Diagnostic::warning(format!("`{path:.60}` is not declared here"));
                self.warn(warning.label(span, "so it counts as empty"));
                return text("");
            }
        };
        self.runtime_result("fetchIfAny", vec![scope.into(), term], span)
    }

    pub(super) fn conditional(&mut self, element: &'a Element) {
        let subject = self.required(element, "which").map_or(UNIT, |which| self.subject(which));
        let is_empty = self.runtime_result("isEmpty", vec![subject], element.span);
        let inner = Surroundings { is_uncertain: true, ..self.surroundings.clone() };
        let body = self
            .with_surroundings(inner, |this| this.block(|this| this.statements(&element.children)));
        match element.kind() {
            Kind::Empty => self.branch(is_empty, body, Block::new(), element.span),
            _ => self.branch(is_empty, Block::new(), body, element.span),
        }
    }

    /// With `which`, it runs for each row of that result, and the name then means that row.
    pub(super) fn template(&mut self, element: &'a Element) {
        let (nodes, span) = (&element.children, element.span);
        let Some(which) = element.attribute("which") else { return self.statements(nodes) };
        let name = self.name(which);
        let (rows, row) = (self.named(&name), self.fresh());
        let body = self.procedure(vec![row], span, |this| {
            let pair = this.tuple("#", vec![name.term, row.into()], span);
            let given = Some((Kind::Template, this.list(vec![pair], span)));
            this.in_scope(this.surroundings.here.clone(), nodes, given, span, |this| {
                if let Some(written) = &name.written {
                    this.bind(key(written));
                }
                this.statements(nodes);
            });
        });
        self.runtime("forEachRow", vec![self.run.into(), rows, body], span);
    }

    pub(super) fn query(&mut self, element: &'a Element) {
        let span = element.span;
        let texts = element.children.iter().flat_map(|node| match node {
            Node::Text(written) => phrase::pieces(written),
            Node::Element(_) => Vec::new(),
        });
        let rows = match sql::query(texts.collect()) {
            Ok(query) if query.sql.trim().is_empty() => {
                self.refuse_at(span, "this `<sql>` has no statement");
                UNIT
            }
            Ok(query) => self.ask_database(&query, span),
            Err(fault) => {
                self.refuse(|_| misread(fault, span));
                UNIT
            }
        };
        let Some(result) = element.attribute("result") else { return };
        let name = self.name(result);
        let earlier = name.written.as_deref().filter(|name| self.is_bound(&key(name)));
        match earlier.and_then(|name| self.scope_of(name)) {
            Some(scope) => {
                self.runtime("storeOrDeclare", vec![scope.into(), name.term, rows], span);
            }
            None => {
                if let Some(written) = &name.written {
                    self.bind(key(written));
                }
                self.runtime(
                    "declare",
                    vec![self.surroundings.scope.into(), name.term.clone(), rows],
                    span,
                );
                self.publish(&name);
            }
        }
    }

    fn ask_database(&mut self, query: &sql::Query, span: Span) -> Term {
        let parameters = query.parameters.iter().map(|parameter| {
            let value = self.reference(&parameter.reference);
            self.tuple(if parameter.is_text { "text" } else { "bare" }, vec![value], span)
        });
        let parameters = parameters.collect();
        let parameters = self.list(parameters, span);
        self.runtime_result("query", vec![self.run.into(), text(&query.sql), parameters], span)
    }
}

fn misread(fault: sql::Fault, query: Span) -> Diagnostic {
    match fault {
        sql::Fault::InName(reference) => {
            Diagnostic::error("a variable gives a query a value, and never a name")
                .label(reference.span, "")
        }
        sql::Fault::Placeholder(first) => {
            Diagnostic::error(format!("this query has a `{first}` that starts no variable"))
                .label(query, "")
                .help("a value is written `$name$`, with both dollar signs")
        }
        sql::Fault::Nul => Diagnostic::error("a query cannot hold U+0000").label(query, ""),
    }
}
