//! The statements of imperative languages.

use super::Compiler;
use crate::portable::{Constant, Instr, Label, Local, Operand};
use crate::syntax::{self, Imperative, Term, Var};

impl Compiler<'_> {
    pub(super) fn imperative(&mut self, step: &Imperative) {
        let instr = match step {
            &Imperative::Accept { has_rest, role } => {
                self.draft.is_imperative = true;
                Instr::Accept { has_rest, role }
            }
            &Imperative::Declare(var) => return self.declare_assignable(var),
            Imperative::Assign(var, value) => {
                Instr::Copy { from: self.operand(value), to: self.register_of(*var) }
            }
            Imperative::Keep(vars) => {
                Instr::Keep { values: vars.iter().map(|&var| self.read(var)).collect() }
            }
            &Imperative::Label(name) => {
                let label = self.label_named(name).0;
                self.draft.named_labels.insert(name, (label, true));
                return self.draft.place_label(label);
            }
            &Imperative::Goto(name) => match self.label_named(name) {
                (target, true) => Instr::Loop { target },
                (target, false) => Instr::Jump { target },
            },
            Imperative::GotoIf { condition, when, target } => Instr::Branch {
                when: *when,
                condition: self.operand(condition),
                target: self.label_named(*target).0,
            },
            Imperative::Count { counter, step, limit, target } => Instr::Count {
                counter: self.read(*counter),
                step: self.operand(step),
                limit: self.operand(limit),
                target: self.label_named(*target).0,
            },
            Imperative::Next { table, cursor, key, item, otherwise } => Instr::Next {
                table: self.operand(table),
                cursor: self.read(*cursor),
                key: self.register_of(*key),
                item: self.register_of(*item),
                otherwise: self.label_named(*otherwise).0,
            },
            Imperative::Table { target, fields, items } => {
                return self.table(*target, fields, items);
            }
            &Imperative::Invoke { target, ref callee, ref arguments, spreads, wants, fallback } => {
                let callee = self.operand(callee);
                let arguments = self.operands(arguments);
                let fallback = self.draft.builtins.intern(fallback);
                return self.define(&target.into(), |to| Instr::Invoke {
                    wants,
                    spreads,
                    fallback,
                    callee,
                    arguments,
                    to,
                });
            }
            Imperative::Return { values, spreads } => {
                Instr::ReturnAll { spreads: *spreads, values: self.operands(values) }
            }
        };
        self.draft.emit(instr);
    }

    fn register_of(&mut self, var: Var) -> Local {
        self.assignable_home(var).unwrap_or_else(|| {
            self.fail("the front end assigned to a variable that is not assignable here".into());
            self.draft.register()
        })
    }

    /// The label for a name of the program's, and whether it has been placed.
    fn label_named(&mut self, name: syntax::Label) -> (Label, bool) {
        if let Some(&known) = self.draft.named_labels.get(&name) {
            return known;
        }
        let label = self.draft.label();
        self.draft.named_labels.insert(name, (label, false));
        (label, false)
    }

    fn table(&mut self, target: Var, fields: &[(Vec<u8>, Term)], items: &[Term]) {
        let mut operands: Vec<Operand> = fields
            .iter()
            .map(|(key, _)| Operand::Constant(self.pool.add(Constant::Hashed(key.clone()))))
            .collect();
        for term in fields.iter().map(|(_, item)| item).chain(items) {
            operands.push(self.operand(term));
        }
        let keys = fields.len() as u32;
        self.define(&target.into(), |to| Instr::MakeTable { to, keys, operands });
    }
}
