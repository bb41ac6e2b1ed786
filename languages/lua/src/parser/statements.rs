//! Blocks and statements.

use super::{Parsed, Parser};
use crate::lexer::TokenKind;
use crate::syntax::{
    Attribute, Block, Expression, GenericFor, Kind, LabelId, NumericFor, Place, Statement,
    StatementKind, SyntaxError,
};

impl Parser<'_> {
    fn is_at_the_end_of_a_block(&self) -> bool {
        self.token.kind == TokenKind::End
            || matches!(self.fixed(), "else" | "elseif" | "end" | "until")
    }

    pub(super) fn block(&mut self) -> Parsed<Block> {
        self.begin_block();
        let block = self.statements()?;
        self.end_block();
        Ok(block)
    }

    fn statements(&mut self) -> Parsed<Block> {
        let mut block = Block::default();
        while !self.is_at_the_end_of_a_block() {
            let place = self.token.place;
            if matches!(self.fixed(), "::" | ";") {
                self.labels_into(&mut block)?;
                continue;
            }
            let kind = self.nested(Parser::statement)?;
            let is_return = matches!(kind, StatementKind::Return(_));
            block.statements.push(Statement { kind, place });
            if is_return {
                break;
            }
        }
        block.end = self.token.place;
        Ok(block)
    }

    /// A run of labels and empty statements.
    fn labels_into(&mut self, block: &mut Block) -> Parsed<()> {
        let mut names = Vec::new();
        loop {
            let place = self.token.place;
            if self.take("::")? {
                names.push((self.name()?, place));
                self.expect("::")?;
            } else if !self.take(";")? {
                break;
            }
        }
        // The condition after `until` still sees the block's locals.
        let is_last = self.is_at_the_end_of_a_block() && self.fixed() != "until";
        for (name, place) in names {
            let label = self.define_label(name, place, is_last)?;
            if is_last {
                block.last_labels.push(label);
            } else {
                block.statements.push(Statement { kind: StatementKind::Label(label), place });
            }
        }
        Ok(())
    }

    fn statement(&mut self) -> Parsed<StatementKind> {
        let word = self.fixed();
        let place = self.token.place;
        let parse: fn(&mut Self, Place) -> Parsed<StatementKind> = match word {
            "if" => Parser::conditional,
            "while" => Parser::while_loop,
            "repeat" => Parser::repeat_loop,
            "for" => Parser::for_loop,
            "function" => Parser::function_definition,
            "local" => Parser::local,
            "return" => Parser::results,
            "break" => Parser::loop_exit,
            "goto" => |parser, place| {
                let name = parser.name()?;
                Ok(StatementKind::Jump(parser.jump_to(name, place)))
            },
            "do" => |parser, place| {
                let body = parser.block()?;
                parser.close("end", "do", place)?;
                Ok(StatementKind::Do(body))
            },
            _ => return self.assignment_or_call(),
        };
        self.advance()?;
        parse(self, place)
    }

    fn conditional(&mut self, place: Place) -> Parsed<StatementKind> {
        let mut arms = Vec::new();
        loop {
            let condition = self.expression()?;
            self.expect("then")?;
            arms.push((condition, self.block()?));
            if !self.take("elseif")? {
                break;
            }
        }
        let otherwise = if self.take("else")? { Some(self.block()?) } else { None };
        self.close("end", "if", place)?;
        Ok(StatementKind::If { arms, otherwise })
    }

    /// Gives the label that a `break` in it goes to.
    fn in_a_loop<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<(T, LabelId)> {
        let exit = self.new_label();
        self.function_scope().exits.push(exit);
        self.begin_block();
        let parsed = parse(self)?;
        self.end_block();
        self.function_scope().exits.pop();
        Ok((parsed, exit))
    }

    fn loop_body(&mut self, opener: &str, place: Place) -> Parsed<Block> {
        self.expect("do")?;
        let body = self.block()?;
        self.close("end", opener, place)?;
        Ok(body)
    }

    fn loop_exit(&mut self, place: Place) -> Parsed<StatementKind> {
        let function = self.function_scope();
        let exit = function.exits.last().copied();
        if exit.is_none() {
            function.stray_break.get_or_insert(place);
        }
        Ok(StatementKind::Jump(self.new_jump(exit.unwrap_or_default())))
    }

    fn while_loop(&mut self, place: Place) -> Parsed<StatementKind> {
        let condition = self.expression()?;
        let (body, exit) = self.in_a_loop(|parser| parser.loop_body("while", place))?;
        Ok(StatementKind::While { condition, body, exit })
    }

    fn repeat_loop(&mut self, place: Place) -> Parsed<StatementKind> {
        let ((body, condition), exit) = self.in_a_loop(|parser| {
            let body = parser.statements()?;
            parser.close("until", "repeat", place)?;
            Ok((body, parser.expression()?))
        })?;
        Ok(StatementKind::Repeat { body, condition, exit })
    }

    fn for_loop(&mut self, place: Place) -> Parsed<StatementKind> {
        let first = self.name()?;
        let mut variables = vec![self.new_variable(first, None)];
        if self.take("=")? {
            let start = self.expression()?;
            self.expect(",")?;
            let limit = self.expression()?;
            let step = if self.take(",")? { Some(self.expression()?) } else { None };
            let (body, exit) = self.in_a_loop(|parser| {
                parser.bring_into_scope(&variables)?;
                parser.loop_body("for", place)
            })?;
            let variable = variables[0];
            return Ok(StatementKind::NumericFor(Box::new(NumericFor {
                variable,
                start,
                limit,
                step,
                body,
                exit,
            })));
        }
        if !matches!(self.fixed(), "," | "in") {
            return self.error("'=' or 'in' expected");
        }
        while self.take(",")? {
            let name = self.name()?;
            variables.push(self.new_variable(name, None));
        }
        self.expect("in")?;
        let values = self.expressions()?;
        let closer = self.new_variable("(for state)", Some(Attribute::Close));
        let (body, exit) = self.in_a_loop(|parser| {
            parser.bring_into_scope(&[closer])?;
            parser.bring_into_scope(&variables)?;
            parser.loop_body("for", place)
        })?;
        Ok(StatementKind::GenericFor(Box::new(GenericFor {
            closer,
            variables,
            values,
            body,
            exit,
        })))
    }

    fn function_definition(&mut self, place: Place) -> Parsed<StatementKind> {
        let mut name = String::from_utf8_lossy(self.token.text).into_owned();
        let mut target = self.variable()?;
        let mut is_method = false;
        while !is_method && matches!(self.fixed(), "." | ":") {
            is_method = self.fixed() == ":";
            name += self.fixed();
            self.advance()?;
            name += &String::from_utf8_lossy(self.token.text);
            target = self.field_of(target)?;
        }
        self.note_assignment(&target)?;
        let function = self.function(name, is_method, place)?;
        Ok(StatementKind::Assign { targets: vec![target], values: vec![function] })
    }

    fn local(&mut self, place: Place) -> Parsed<StatementKind> {
        if self.take("function")? {
            let name = self.name()?;
            let variable = self.new_variable(name, None);
            self.bring_into_scope(&[variable])?;
            let Kind::Function(function) = self.function(name.to_owned(), false, place)?.kind
            else {
                unreachable!("that gives a function")
            };
            return Ok(StatementKind::LocalFunction(variable, function));
        }
        let mut variables = Vec::new();
        let mut closes = false;
        loop {
            let name = self.name()?;
            let attribute = self.attribute()?;
            if attribute == Some(Attribute::Close) && std::mem::replace(&mut closes, true) {
                return Err(SyntaxError::new(
                    "multiple to-be-closed variables in local list",
                    place,
                ));
            }
            let variable = self.new_variable(name, attribute);
            // Programs declare their own `_ENV` so that `debug.setupvalue` can change it.
            self.variables[variable].is_assigned = name == "_ENV" && attribute.is_none();
            variables.push(variable);
            if !self.take(",")? {
                break;
            }
        }
        let mut values = if self.take("=")? { self.expressions()? } else { Vec::new() };
        for (&variable, value) in variables.iter().zip(&mut values) {
            name_function(value, &self.variables[variable].name);
        }
        self.bring_into_scope(&variables)?;
        Ok(StatementKind::Local { variables, values })
    }

    fn attribute(&mut self) -> Parsed<Option<Attribute>> {
        if !self.take("<")? {
            return Ok(None);
        }
        let place = self.token.place;
        let name = self.name()?;
        self.expect(">")?;
        match name {
            "const" => Ok(Some(Attribute::Const)),
            "close" => Ok(Some(Attribute::Close)),
            _ => Err(SyntaxError::new(format!("unknown attribute '{name}'"), place)),
        }
    }

    fn results(&mut self, _: Place) -> Parsed<StatementKind> {
        let has_none = self.is_at_the_end_of_a_block() || self.fixed() == ";";
        let values = if has_none { Vec::new() } else { self.expressions()? };
        self.take(";")?;
        Ok(StatementKind::Return(values))
    }

    fn assignment_or_call(&mut self) -> Parsed<StatementKind> {
        let first = self.suffixed()?;
        if !matches!(self.fixed(), "=" | ",") {
            let is_call = matches!(first.kind, Kind::Call { .. });
            return if is_call {
                Ok(StatementKind::Call(first))
            } else {
                self.error("syntax error")
            };
        }
        self.note_assignment(&first)?;
        let mut targets = vec![first];
        while self.take(",")? {
            let target = self.suffixed()?;
            self.note_assignment(&target)?;
            targets.push(target);
        }
        self.expect("=")?;
        let mut values = self.expressions()?;
        for (target, value) in targets.iter().zip(&mut values) {
            match &target.kind {
                &Kind::Local(variable) => name_function(value, &self.variables[variable].name),
                Kind::Index { key, .. } => name_function_by_key(value, key),
                _ => {}
            }
        }
        Ok(StatementKind::Assign { targets, values })
    }

    fn note_assignment(&mut self, target: &Expression) -> Parsed<()> {
        match target.kind {
            Kind::Local(variable) => {
                let variable = &mut self.variables[variable];
                variable.is_assigned = true;
                if variable.attribute.is_none() {
                    return Ok(());
                }
                let message = format!("attempt to assign to const variable '{}'", variable.name);
                Err(SyntaxError::new(message, target.place))
            }
            Kind::Index { .. } => Ok(()),
            _ => self.error("syntax error"),
        }
    }
}

/// A stack shows a function that has no name by that of the place which it is first put in.
fn name_function(value: &mut Expression, name: &str) {
    if let Kind::Function(function) = &mut value.kind {
        name.clone_into(&mut function.name);
    }
}

pub(super) fn name_function_by_key(value: &mut Expression, key: &Expression) {
    if let Some(key) = key.as_string() {
        name_function(value, &String::from_utf8_lossy(key));
    }
}
