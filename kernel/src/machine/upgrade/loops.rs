//! What the jumps back in a procedure mean for the frames that stand in it.

use crate::portable::{Instr, Label, Local, Operand, Procedure};
use ozk_store::{HashMap, HashSet};

/// The loops of one procedure.
#[derive(Default)]
pub struct Loops {
    /// For each head, the last instruction from which it can be reached again.
    ends: HashMap<Label, usize>,
    /// For each local, the instructions that change it, in order.
    changes: HashMap<Local, Vec<usize>>,
}

/// Visits the locals that the instruction writes, or changes in place.
pub fn changed_locals(instr: &Instr, mut visit: impl FnMut(Local)) {
    if let Instr::Count { counter: Operand::Local(local), .. }
    | Instr::Next { cursor: Operand::Local(local), .. } = *instr
    {
        visit(local);
    }
    instr.writes(|&local| visit(local));
}

impl Loops {
    pub fn of(procedure: &Procedure) -> Loops {
        let mut loops = Loops::default();
        for (at, instr) in procedure.code.iter().enumerate() {
            loops.ends.extend(instr.loop_head().map(|head| (head, at)));
        }
        if loops.ends.is_empty() {
            return loops;
        }
        for (at, instr) in procedure.code.iter().enumerate() {
            changed_locals(instr, |local| loops.changes.entry(local).or_default().push(at));
        }
        // A loop takes in those that start inside it, since a `goto` may make them overlap.
        let mut heads: Vec<Label> = loops.ends.keys().copied().collect();
        heads.sort_unstable();
        let mut later: Vec<(Label, usize)> = Vec::new();
        for head in heads.into_iter().rev() {
            let mut end = loops.ends[&head];
            while let Some((_, inner_end)) = later.pop_if(|inner| inner.0 as usize <= end) {
                end = end.max(inner_end);
            }
            later.push((head, end));
            loops.ends.insert(head, end);
        }
        loops
    }

    pub fn is_a_head(&self, at: usize) -> bool {
        self.ends.contains_key(&(at as Label))
    }

    /// The first instruction of the loop that changes the local, if any does.
    pub fn first_change(&self, head: usize, local: Local) -> Option<usize> {
        let end = *self.ends.get(&(head as Label))?;
        let changes = self.changes.get(&local)?;
        changes.get(changes.partition_point(|&at| at < head)).copied().filter(|&at| at <= end)
    }
}

/// The instructions that may yet run in a frame that goes on at `at`.
pub fn code_ahead(procedure: &Procedure, at: usize) -> &[Instr] {
    let mut first = at;
    for (index, instr) in procedure.code.iter().enumerate().rev() {
        if index < first {
            break;
        }
        first = instr.loop_head().map_or(first, |head| first.min(head as usize));
    }
    &procedure.code[first..]
}

/// The locals that those instructions use. To be in scope is no use.
pub fn locals_used_ahead(procedure: &Procedure, at: usize) -> HashSet<Local> {
    let mut used = HashSet::default();
    for instr in code_ahead(procedure, at) {
        instr.reads(|operand| match operand {
            Operand::Local(local) if !matches!(instr, Instr::Keep { .. }) => {
                used.insert(*local);
            }
            _ => {}
        });
    }
    used.extend(procedure.result());
    used
}

/// Whether the instruction is in a loop that does not count up to a limit.
pub fn is_in_an_open_loop(procedure: &Procedure, at: usize) -> bool {
    let comes_back =
        |instr: &Instr| matches!(*instr, Instr::Loop { target } if target as usize <= at);
    procedure.code[at..].iter().any(comes_back)
}
