//! Turns a chain of patterns on one subject into a table, so that a long `case` takes one jump.

use super::{Lowering, slot_of};
use crate::code::op::{Cases, Op, Skip};
use crate::portable::{Instr, Label, Local, Operand};
use ozk_store::Value;

/// Fewer patterns are tried as fast in turn.
const FEWEST_CASES: usize = 4;

impl Lowering<'_> {
    /// If the instruction can succeed on only one label or small integer, gives its subject, that
    /// label, and where it goes otherwise.
    fn pattern_at(&self, at: Label) -> Option<(Local, Value, Label)> {
        let (subject, label, otherwise) = match self.routine.portable.code.get(at as usize)? {
            Instr::Match { subject, layout, otherwise, .. } => {
                (*subject, self.routine.layouts[*layout as usize].label(), *otherwise)
            }
            Instr::Test { builtin, arguments, otherwise }
                if self.routine.builtins[*builtin as usize].name == "Value.==" =>
            {
                (arguments[0], self.constant(arguments[1], |_| true)?, *otherwise)
            }
            _ => return None,
        };
        let Operand::Local(subject) = subject else { return None };
        Cases::has_key(label).then_some((subject, label, otherwise))
    }

    pub fn switch(&mut self, at: Label) -> Option<Op> {
        let (subject, ..) = self.pattern_at(at).filter(|_| !self.switched[at as usize])?;
        let (mut cases, mut next) = (Vec::new(), at);
        // Stopping at a chain that has its own table keeps the tables of a routine linear in all.
        while let Some((_, label, otherwise)) =
            self.pattern_at(next).filter(|case| case.0 == subject)
            && !self.switched[next as usize]
        {
            cases.push((label, next));
            next = otherwise;
        }
        if cases.len() < FEWEST_CASES {
            return None;
        }
        let mut table = vec![(0, 0); (2 * cases.len()).next_power_of_two()];
        let mut labels = Vec::with_capacity(cases.len());
        for (label, case) in cases {
            self.switched[case as usize] = true;
            let place = Cases::place(&table, label.hash_key());
            if table[place].1 == 0 {
                table[place] = (label.hash_key(), 1 + case);
                labels.push((label.plain(), 1 + case));
            }
        }
        let plan = Box::new(Cases { table: table.into(), labels: labels.into() });
        Some(Op::Switch { a: slot_of(subject), skip: next, plan })
    }
}

impl Cases {
    /// Whether all values that equal this one have its hash, which takes constant time.
    #[inline(always)]
    pub fn has_key(label: Value) -> bool {
        label.is_unique_word() || label.is_atom()
    }

    #[inline(always)]
    fn place(table: &[(u64, Skip)], hash: u64) -> usize {
        let mask = table.len() - 1;
        let mut place = hash as usize & mask;
        while table[place].1 != 0 && table[place].0 != hash {
            place = (place + 1) & mask;
        }
        place
    }

    /// How far to skip, or `None` if no pattern has that label.
    #[inline(always)]
    pub fn skip_for(&self, label: Value) -> Option<Skip> {
        Some(self.table[Cases::place(&self.table, label.hash_key())].1).filter(|&skip| skip != 0)
    }

    /// Turns labels, which count from 1 until now, into skips from the op at `index`.
    pub(super) fn link(&mut self, entries: &[u32], index: u32) {
        let by_hash = self.table.iter_mut().map(|(_, skip)| skip).filter(|skip| **skip != 0);
        for skip in by_hash.chain(self.labels.iter_mut().map(|(_, skip)| skip)) {
            // The first pattern's own ops come right after the switch.
            *skip = entries[*skip as usize - 1].saturating_sub(index).max(1);
        }
    }
}
