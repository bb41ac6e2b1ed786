//! What each variable stands for at the current point, and how branches agree on it again.

use super::Compiler;
use super::draft::{Item, LITERAL};
use crate::portable::{Constant, Instr, Label, Local, Operand};
use crate::syntax::{Term, Var};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Binding {
    #[default]
    Undeclared,
    /// Declared, and nothing has touched it: no one can tell that it does not exist.
    Unborn,
    /// The procedure's result, untouched.
    Result,
    Is(Operand),
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Variable {
    pub binding: Binding,
    pub mentions: u32,
    /// The depth of the procedure that declares it, and when.
    depth: u32,
    declared_at: u32,
    /// The register in which every branch leaves it.
    home: Option<Local>,
    /// It stays in that register, and each statement that has it as its target writes there.
    is_assignable: bool,
}

/// Branches that start from the same bindings and meet again.
pub struct Fork {
    trail_mark: usize,
    clock: u32,
    end: Label,
    /// For each branch that reaches the end: its gap, and what it made of outer variables.
    exits: Vec<(usize, BTreeMap<Var, Operand>)>,
}

impl Compiler<'_> {
    pub(super) fn declare(&mut self, var: Var, binding: Binding) {
        self.clock += 1;
        let variable = &mut self.variables[var.0 as usize];
        *variable = Variable {
            binding,
            depth: self.depth,
            declared_at: self.clock,
            home: None,
            ..*variable
        };
    }

    /// The binding of one of this procedure's variables. One of an enclosing procedure has none.
    pub(super) fn own_binding(&self, var: Var) -> Option<Binding> {
        let variable = &self.variables[var.0 as usize];
        (variable.depth == self.depth).then_some(variable.binding)
    }

    /// The variable, if the term is one with this binding.
    pub(super) fn var_bound_as(&self, term: &Term, binding: Binding) -> Option<Var> {
        match term {
            Term::Var(var) if self.own_binding(*var) == Some(binding) => Some(*var),
            _ => None,
        }
    }

    pub(super) fn set(&mut self, var: Var, operand: Operand) {
        let binding =
            std::mem::replace(&mut self.variables[var.0 as usize].binding, Binding::Is(operand));
        self.trail.push((var, binding));
    }

    pub(super) fn declare_assignable(&mut self, var: Var) {
        self.declare(var, Binding::Unborn);
        self.variables[var.0 as usize].is_assignable = true;
        self.give_birth(var);
    }

    /// The register of an assignable variable of this procedure.
    pub(super) fn assignable_home(&self, var: Var) -> Option<Local> {
        let variable = &self.variables[var.0 as usize];
        variable.home.filter(|_| variable.is_assignable && variable.depth == self.depth)
    }

    fn home(&mut self, var: Var) -> Local {
        *self.variables[var.0 as usize].home.get_or_insert_with(|| self.draft.register())
    }

    /// Whether the variable was written by an instruction of its own, and is not another's alias.
    pub(super) fn is_at_home(&self, var: Var) -> bool {
        let home = self.variables[var.0 as usize].home;
        home.is_some_and(|home| self.own_binding(var) == Some(Binding::Is(Operand::Local(home))))
    }

    /// Gives an untouched variable its register, for the instruction that writes it.
    pub(super) fn give_birth(&mut self, var: Var) -> Local {
        let home = self.home(var);
        self.set(var, Operand::Local(home));
        home
    }

    /// Makes an untouched variable of this procedure exist.
    pub(super) fn materialise(&mut self, var: Var) {
        let instr = match self.own_binding(var) {
            Some(Binding::Unborn) => Instr::NewVar { to: self.give_birth(var) },
            Some(Binding::Result) => Instr::TakeResult { to: self.give_birth(var) },
            _ => return,
        };
        self.draft.emit(instr);
    }

    /// Makes the result exist. The caller must get one before the frame goes, if only an unbound
    /// one.
    pub(super) fn settle_result(&mut self) {
        if let Some(result) = self.draft.result {
            self.materialise(result);
        }
    }

    pub(super) fn operand(&mut self, term: &Term) -> Operand {
        match term {
            Term::Var(var) => self.read(*var),
            Term::Constant(constant) => {
                let operand = Operand::Constant(self.pool.add_written(constant));
                self.draft.mentions.push((operand, LITERAL));
                operand
            }
        }
    }

    pub(super) fn read(&mut self, var: Var) -> Operand {
        self.materialise(var);
        // A small constant is repeated in an inner procedure, and a large one is captured.
        let is_small = |constant: &Constant| match constant {
            Constant::Chars(text) => text.is_empty(),
            Constant::Record { .. } | Constant::Text(_) | Constant::BigInt(_) => false,
            _ => true,
        };
        let operand = match (self.own_binding(var), self.variables[var.0 as usize].binding) {
            (Some(Binding::Is(operand)), _) => operand,
            (_, Binding::Undeclared) => {
                self.fail("the front end used a variable outside its scope".into());
                Operand::Constant(self.pool.add(Constant::Unit))
            }
            (None, Binding::Is(Operand::Constant(index))) if is_small(self.pool.get(index)) => {
                Operand::Constant(index)
            }
            _ => self.draft.capture(var),
        };
        let is_named = self.program.variables[var.0 as usize].is_some();
        match operand {
            Operand::Constant(_) if !is_named || self.own_binding(var).is_some() => {
                self.draft.mentions.push((operand, LITERAL));
            }
            _ if is_named => self.draft.mentions.push((operand, var)),
            _ => {}
        }
        operand
    }

    /// `target = value`, with no instruction if the target is unborn.
    pub(super) fn assign(&mut self, target: &Term, value: Operand) {
        if let Some(var) = self.var_bound_as(target, Binding::Unborn) {
            self.set(var, value);
            self.draft.mentions.clear();
        } else if let Some(var) = self.var_bound_as(target, Binding::Result) {
            self.set(var, value);
            self.draft.emit(Instr::BindResult { value });
        } else {
            let left = self.operand(target);
            self.draft.emit(Instr::Unify { left, right: value });
        }
    }

    /// `target = ` what the instruction writes. Its operands have been read.
    pub(super) fn define(&mut self, target: &Term, instr: impl FnOnce(Local) -> Instr) {
        if let Some(var) = self.var_bound_as(target, Binding::Unborn) {
            let to = self.give_birth(var);
            self.draft.emit(instr(to));
        } else if let Term::Var(var) = target
            && let Some(to) = self.assignable_home(*var)
        {
            self.draft.emit(instr(to));
        } else {
            let to = self.draft.register();
            self.draft.emit(instr(to));
            self.assign(target, Operand::Local(to));
        }
    }

    pub(super) fn fork(&mut self) -> Fork {
        Fork {
            trail_mark: self.trail.len(),
            clock: self.clock,
            end: self.draft.label(),
            exits: Vec::new(),
        }
    }

    /// Ends a branch, and puts the bindings back as they were at the fork.
    pub(super) fn end_branch(&mut self, fork: &mut Fork) {
        let mut changes = BTreeMap::new();
        for (var, previous) in self.trail.drain(fork.trail_mark..).rev() {
            let variable = &mut self.variables[var.0 as usize];
            if variable.declared_at <= fork.clock
                && let Binding::Is(operand) = variable.binding
            {
                changes.insert(var, operand);
            }
            variable.binding = previous;
        }
        if self.draft.reachable {
            fork.exits.push((self.draft.items.len(), changes));
            self.draft.items.push(Item::Gap(Vec::new()));
            self.draft.emit(Instr::Jump { target: fork.end });
        }
    }

    /// Makes every branch leave each variable that any of them touched in its home register.
    pub(super) fn join(&mut self, fork: Fork) {
        let touched: BTreeSet<Var> =
            fork.exits.iter().flat_map(|(_, changes)| changes.keys().copied()).collect();
        if !self.take_room(super::BYTES_PER_INSTR * fork.exits.len() * touched.len()) {
            return;
        }
        for (gap, changes) in &fork.exits {
            let mut fixes = Vec::new();
            for &var in &touched {
                let to = self.home(var);
                let fix = match changes.get(&var) {
                    Some(&from) if from == Operand::Local(to) => continue,
                    Some(&from) => Instr::Copy { to, from },
                    None if self.own_binding(var) == Some(Binding::Result) => {
                        Instr::TakeResult { to }
                    }
                    None => Instr::NewVar { to },
                };
                fixes.push(self.draft.here(fix));
            }
            self.draft.items[*gap] = Item::Gap(fixes);
        }
        for var in touched {
            self.give_birth(var);
        }
        if !fork.exits.is_empty() {
            self.draft.place_label(fork.end);
        }
    }
}
