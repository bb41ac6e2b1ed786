//! A procedure while it is being compiled: its locals are unlimited registers, its jumps go to
//! numbered labels, and its constants are the pool's.

use super::constants::Interned;
use crate::portable::{Instr, Label, Local, Operand};
use crate::syntax::{self, SourceLocation, Var};
use ozk_store::HashMap;

/// The label of a handler, and the register for its exception.
pub type Catch = (Label, Local);

/// Among mentions, it stands for a constant that is no variable of an enclosing procedure.
pub const LITERAL: Var = Var(u32::MAX);

pub struct Emitted {
    pub instr: Instr,
    pub place: SourceLocation,
    pub catch: Option<Catch>,
    /// The named variables among its operands.
    pub mentions: Vec<(Operand, Var)>,
}

pub enum Item {
    Instr(Emitted),
    Label(Label),
    /// Room for instructions that are known only when the branches of a fork join.
    Gap(Vec<Emitted>),
}

#[derive(Default)]
pub struct Draft {
    pub name: String,
    pub arity: u32,
    pub is_function: bool,
    pub result: Option<Var>,
    pub items: Vec<Item>,
    pub registers: u32,
    pub labels: u32,
    pub captured: Vec<Var>,
    capture_indices: HashMap<Var, u32>,
    pub builtins: Interned<&'static str>,
    pub children: Vec<u32>,
    pub place: SourceLocation,
    pub catch: Option<Catch>,
    pub reachable: bool,
    pub is_imperative: bool,
    /// The program's labels that have been named, and whether each has been placed.
    pub named_labels: HashMap<syntax::Label, (Label, bool)>,
    /// Named operands that have been read for the next instruction.
    pub mentions: Vec<(Operand, Var)>,
}

pub fn has_a_named_constant(mentions: &[(Operand, Var)]) -> bool {
    mentions.iter().any(|&(operand, var)| matches!(operand, Operand::Constant(_)) && var != LITERAL)
}

impl Draft {
    pub fn new(definition: &syntax::Procedure, result: Option<Var>) -> Draft {
        let arity = definition.parameters.len() as u32;
        Draft {
            name: definition.name.clone(),
            arity,
            is_function: definition.is_function,
            result,
            registers: arity,
            place: definition.place,
            reachable: true,
            ..Draft::default()
        }
    }

    pub fn register(&mut self) -> Local {
        self.registers += 1;
        self.registers - 1
    }

    pub fn label(&mut self) -> Label {
        self.labels += 1;
        self.labels - 1
    }

    pub fn capture(&mut self, var: Var) -> Operand {
        Operand::Capture(*self.capture_indices.entry(var).or_insert_with(|| {
            self.captured.push(var);
            self.captured.len() as u32 - 1
        }))
    }

    pub fn here(&self, instr: Instr) -> Emitted {
        Emitted { instr, place: self.place, catch: self.catch, mentions: Vec::new() }
    }

    pub fn emit(&mut self, instr: Instr) {
        self.reachable = instr.falls_through();
        // These two come between the reading of other instructions' operands.
        let is_prelude = matches!(instr, Instr::NewVar { .. } | Instr::TakeResult { .. });
        let mut mentions = if is_prelude { Vec::new() } else { std::mem::take(&mut self.mentions) };
        // An upgrade tells the two kinds apart by their order, where one instruction has both.
        if !has_a_named_constant(&mentions) {
            mentions.retain(|&(_, var)| var != LITERAL);
        }
        self.items.push(Item::Instr(Emitted { mentions, ..self.here(instr) }));
    }

    pub fn place_label(&mut self, label: Label) {
        self.items.push(Item::Label(label));
        self.reachable = true;
    }

    /// The last instruction, if control can come here only from it.
    pub fn last_instr(&mut self) -> Option<&mut Instr> {
        match self.items.last_mut() {
            Some(Item::Instr(emitted)) => Some(&mut emitted.instr),
            _ => None,
        }
    }

    pub fn replace_last(&mut self, instr: Instr) {
        self.reachable = instr.falls_through();
        *self.last_instr().expect("the caller has just seen it") = instr;
    }
}
