//! Which variable a name means, and which label a jump goes to.

use super::{Parsed, Parser};
use crate::syntax::{Attribute, LabelId, Place, SyntaxError, Variable, VariableId};
use ozk_store::HashMap;

/// A function may have this many locals in scope at once.
const MOST_LOCALS: usize = 200;

#[derive(Default)]
pub struct FunctionScope<'s> {
    pub has_rest: bool,
    place: Place,
    locals: Vec<VariableId>,
    blocks: Vec<BlockScope<'s>>,
    /// The labels that can be seen from here, with their lines.
    labels: HashMap<&'s str, (LabelId, u32)>,
    /// Of the loops around here, innermost last.
    pub exits: Vec<LabelId>,
    /// The first `break` that is in no loop.
    pub stray_break: Option<Place>,
}

struct BlockScope<'s> {
    /// How many locals were in scope before it.
    level: usize,
    labels: Vec<&'s str>,
    /// The jumps in it whose labels are yet to come, by the name of the label.
    waiting: HashMap<&'s str, Vec<WaitingJump>>,
}

struct WaitingJump {
    number: usize,
    level: usize,
    place: Place,
}

impl<'s> Parser<'s> {
    pub(super) fn function_scope(&mut self) -> &mut FunctionScope<'s> {
        self.functions.last_mut().expect("the host's is always there")
    }

    pub(super) fn begin_function(&mut self, has_rest: bool, place: Place) {
        self.functions.push(FunctionScope { has_rest, place, ..FunctionScope::default() });
        self.begin_block();
    }

    pub(super) fn end_function(&mut self) -> Parsed<()> {
        let mut function = self.functions.pop().expect("it has begun");
        let waiting = function.blocks.pop().expect("it has a block").waiting;
        let jumps =
            waiting.iter().flat_map(|(name, jumps)| jumps.iter().map(move |jump| (name, jump)));
        if let Some((name, jump)) = jumps.min_by_key(|(_, jump)| jump.number) {
            let message =
                format!("no visible label '{name}' for <goto> at line {}", jump.place.line);
            return Err(SyntaxError::new(message, jump.place));
        }
        match function.stray_break {
            Some(place) => {
                Err(SyntaxError::new(format!("break outside loop at line {}", place.line), place))
            }
            None => Ok(()),
        }
    }

    pub(super) fn begin_block(&mut self) {
        let function = self.function_scope();
        let level = function.locals.len();
        function.blocks.push(BlockScope { level, labels: Vec::new(), waiting: HashMap::default() });
    }

    pub(super) fn end_block(&mut self) {
        let function = self.function_scope();
        let block = function.blocks.pop().expect("it has begun");
        function.locals.truncate(block.level);
        for name in block.labels {
            function.labels.remove(name);
        }
        let outer = function.blocks.last_mut().expect("a function has a block of its own");
        for (name, jumps) in block.waiting {
            let jumps = jumps.into_iter().map(|jump| WaitingJump { level: block.level, ..jump });
            outer.waiting.entry(name).or_default().extend(jumps);
        }
    }

    pub(super) fn new_variable(&mut self, name: &str, attribute: Option<Attribute>) -> VariableId {
        let name = name.to_owned();
        let depth = self.functions.len() - 1;
        self.variables.push(Variable {
            name,
            depth,
            attribute,
            is_assigned: false,
            is_captured: false,
        });
        self.variables.len() - 1
    }

    pub(super) fn bring_into_scope(&mut self, variables: &[VariableId]) -> Parsed<()> {
        let function = self.function_scope();
        function.locals.extend(variables);
        if function.locals.len() <= MOST_LOCALS {
            return Ok(());
        }
        let owner = match function.place.line {
            0 => "main function".to_owned(),
            line => format!("function at line {line}"),
        };
        self.error(format!("too many local variables (limit is {MOST_LOCALS}) in {owner}"))
    }

    pub(super) fn resolve(&mut self, name: &str) -> Option<VariableId> {
        let mut in_scope = self.functions.iter().flat_map(|function| &function.locals);
        let &found = in_scope.rfind(|&&variable| self.variables[variable].name == name)?;
        let variable = &mut self.variables[found];
        variable.is_captured |= variable.depth != self.functions.len() - 1;
        Some(found)
    }

    /// A label with no name, where the locals of now are in scope.
    pub(super) fn new_label(&mut self) -> LabelId {
        let level = self.function_scope().locals.len();
        self.labels.push(level);
        self.labels.len() - 1
    }

    /// One that `is_last` in its block stands outside the scope of that block's locals.
    pub(super) fn define_label(
        &mut self,
        name: &'s str,
        place: Place,
        is_last: bool,
    ) -> Parsed<LabelId> {
        let label = self.new_label();
        let function = self.functions.last_mut().expect("a label is in a function");
        if let Some((_, line)) = function.labels.insert(name, (label, place.line)) {
            return Err(SyntaxError::new(
                format!("label '{name}' already defined on line {line}"),
                place,
            ));
        }
        let block = function.blocks.last_mut().expect("a label is in a block");
        block.labels.push(name);
        if is_last {
            self.labels[label] = block.level;
        }
        for jump in block.waiting.remove(name).unwrap_or_default() {
            if jump.level < self.labels[label] {
                let line = jump.place.line;
                let local = &self.variables[function.locals[jump.level]].name;
                let message =
                    format!("<goto {name}> at line {line} jumps into the scope of local '{local}'");
                return Err(SyntaxError::new(message, place));
            }
            self.jumps[jump.number] = label;
        }
        Ok(label)
    }

    pub(super) fn new_jump(&mut self, label: LabelId) -> usize {
        self.jumps.push(label);
        self.jumps.len() - 1
    }

    pub(super) fn jump_to(&mut self, name: &'s str, place: Place) -> usize {
        let known = self.function_scope().labels.get(name).map(|&(label, _)| label);
        let number = self.new_jump(known.unwrap_or_default());
        let function = self.function_scope();
        if known.is_none() {
            let jump = WaitingJump { number, level: function.locals.len(), place };
            let block = function.blocks.last_mut().expect("a jump is in a block");
            block.waiting.entry(name).or_default().push(jump);
        }
        number
    }
}
