//! Blocks, and the statements that need no file of their own.

use super::Lowering;
use super::exits::Exit;
use crate::syntax::{Attribute, Block, Expression, LabelId, Place, Statement, StatementKind};
use ozk_kernel::syntax::{Label, Wants};
use ozk_source::deeper;

/// What ends a `repeat` loop, in the scope of its body.
pub type Until<'e> = Option<(&'e Expression, LabelId)>;

impl Lowering<'_> {
    pub(super) fn label_of(&self, label: LabelId) -> Label {
        Label(self.first_label + label as u32)
    }

    pub(super) fn block(&mut self, block: &Block) {
        self.block_until(block, None);
    }

    pub(super) fn block_until(&mut self, block: &Block, until: Until) {
        let level = self.function.scope.len();
        deeper(|| self.statements(&block.statements, until, block.end));
        self.end_scope(level, block.end);
        for &label in &block.last_labels {
            self.place_label(self.label_of(label), block.end);
        }
    }

    fn statements(&mut self, statements: &[Statement], until: Until, end: Place) {
        for (index, statement) in statements.iter().enumerate() {
            if let Some(site) = self.top.and_then(|top| top.site(statement)) {
                if self.skips_sites {
                    self.skip_site(site)
                } else {
                    self.site(site)
                }
                continue;
            }
            let StatementKind::Local { variables, values } = &statement.kind else {
                self.statement(statement);
                continue;
            };
            self.declare(variables, values, statement.place);
            let closes = |&variable: &usize| {
                self.chunk.variables[variable].attribute == Some(Attribute::Close)
            };
            let Some(position) = variables.iter().position(closes) else {
                self.function.scope.extend(variables);
                continue;
            };
            self.function.scope.extend(&variables[..position]);
            return self.guarded(variables[position], statement.place, end, |lowering| {
                lowering.function.scope.extend(&variables[position + 1..]);
                deeper(|| lowering.statements(&statements[index + 1..], until, end));
            });
        }
        if let Some((condition, exit)) = until {
            self.exit_if(condition, exit);
        }
    }

    fn statement(&mut self, statement: &Statement) {
        let place = statement.place;
        match &statement.kind {
            StatementKind::Local { .. } => unreachable!("it may guard the rest of its block"),
            StatementKind::LocalFunction(variable, function) => {
                self.local_function(*variable, function)
            }
            StatementKind::Assign { targets, values } => self.assignment(targets, values, place),
            StatementKind::Call(call) => _ = self.call(call, Wants::One, None),
            StatementKind::Do(block) => self.block(block),
            StatementKind::If { arms, otherwise } => {
                self.conditional(arms, otherwise.as_ref(), place)
            }
            StatementKind::While { condition, body, exit } => {
                self.while_loop(condition, body, *exit)
            }
            StatementKind::Repeat { body, condition, exit } => {
                self.repeat_loop(body, condition, *exit)
            }
            StatementKind::NumericFor(numeric) => self.numeric_for(numeric, place),
            StatementKind::GenericFor(generic) => self.generic_for(generic, place),
            &StatementKind::Label(label) => self.place_label(self.label_of(label), place),
            &StatementKind::Jump(jump) => self.leave(Exit::To(self.chunk.jumps[jump]), place),
            StatementKind::Return(values) => self.results(values, place),
        }
    }

    fn conditional(
        &mut self,
        arms: &[(Expression, Block)],
        otherwise: Option<&Block>,
        place: Place,
    ) {
        let end = self.label();
        for (condition, body) in arms {
            let next = self.label();
            self.branch(condition, false, next);
            self.block(body);
            self.goto(end, body.end);
            self.place_label(next, place);
        }
        if let Some(block) = otherwise {
            self.block(block);
        }
        self.place_label(end, place);
    }
}
