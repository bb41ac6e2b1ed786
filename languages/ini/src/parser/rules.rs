//! Rules, their events and guards, and statements.

use ozk_source::{Diagnostic, Span};

use super::{Parse, Parsed, Parser, ROUND};
use crate::syntax::{Clause, Event, Id, Node, Rule, Selection};

impl Parser<'_> {
    pub(super) fn rule(&mut self) -> Parsed<Rule> {
        let start = self.span();
        let excludes =
            if self.eat("$") { self.list_in(ROUND, Self::variable)? } else { Vec::new() };
        let label = self.is_name_before(&[":"]).then(|| self.variable()).transpose()?;
        if label.is_some() {
            self.advance();
        }
        let event = self.eat("@").then(|| self.event()).transpose()?;
        let is_guarded = event.is_none() || self.eat("&&") || self.symbol() != "{";
        Ok(Rule { label, excludes, event, clause: self.clause(is_guarded, start)? })
    }

    /// The manual has the settings on either side of the outputs.
    fn event(&mut self) -> Parsed<Event> {
        let mut event = Event { name: self.name()?, outputs: Vec::new(), settings: Vec::new() };
        self.event_settings(&mut event)?;
        let outputs = self.list_in(ROUND, Self::variable).map_err(|error| {
            error.help("an event is `@name(outputs) [settings]`, as in `@every() [time=1000]`")
        });
        event.outputs.extend(outputs?);
        self.event_settings(&mut event).map(|()| event)
    }

    fn event_settings(&mut self, event: &mut Event) -> Parsed<()> {
        if self.symbol() != "[" {
            return Ok(());
        }
        if event.name.text != "error" {
            event.settings.extend(self.bracketed("]", Self::setting)?);
            return Ok(());
        }
        // `@error[message:String]()` has its output there.
        event.outputs.extend(self.bracketed("]", |this| {
            let variable = this.variable()?;
            this.eat(":").then(|| this.annotation()).transpose()?;
            Ok(variable)
        })?);
        Ok(())
    }

    fn clause(&mut self, is_guarded: bool, start: Span) -> Parsed<Clause> {
        let mut selection = None;
        if is_guarded && self.is_name_before(&[",", "of"]) {
            let variables = self.separated(",", Self::variable)?;
            self.expect("of")?;
            selection = Some(Selection { variables, set: self.expression()? });
            self.expect("|")?;
        }
        let condition = is_guarded.then(|| self.expression()).transpose()?;
        let span = self.cursor.since(start);
        if let Some(condition) = condition.filter(|_| self.symbol() != "{") {
            let error = self.unexpected("`{`");
            return Err(error.label(self.program.span(condition), "this is the guard of a rule"));
        }
        let body = self.nested(|this| this.braced(Self::statement))?;
        Ok(Clause { selection, condition, body, span })
    }

    fn statement(&mut self) -> Parsed<Id> {
        let start = self.span();
        if self.eat("return") {
            let value = (self.symbol() != "}").then(|| self.expression()).transpose()?;
            if self.symbol() != "}" {
                return Err(self
                    .unexpected("`}`")
                    .help("`return` is the last statement of a rule"));
            }
            return Ok(self.add(Node::Return(value), start));
        }
        if self.eat("case") {
            let clauses = match self.symbol() {
                "{" => self.braced(Self::alternative)?,
                _ => vec![self.clause(true, self.span())?],
            };
            return Ok(self.program.add(Node::Case(clauses), start));
        }
        let statement = self.expression()?;
        match self.program[statement] {
            Node::Assign(..) | Node::Step(..) | Node::Call(..) => Ok(statement),
            _ => Err(Diagnostic::error("this is not a statement")
                .label(self.program.span(statement), "")
                .help("a statement is an assignment, a call, `++`, `--`, `case` or `return`")),
        }
    }

    fn alternative(&mut self) -> Parsed<Clause> {
        let (start, is_default) = (self.span(), self.eat("default"));
        let clause = self.clause(!is_default, start)?;
        if is_default && self.symbol() != "}" {
            return Err(self.unexpected("`}`").help("`default` comes last in a `case`"));
        }
        Ok(clause)
    }
}
