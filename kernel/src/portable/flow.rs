//! What each instruction reads and writes, and which locals are live where.

use super::{Field, Instr, Label, Local, Operand, Procedure, Wants};

/// These two bound the work of finding what is live, whatever the loops are.
const MOST_PASSES: usize = 256;
const MOST_WORDS_IN_ALL_PASSES: usize = 1 << 27;

/// Defines each visitor twice, over shared and over mutable references.
macro_rules! visitors {
    ($reads:ident, $writes:ident, $branch:ident $(, $mutable:tt)?) => {
        pub fn $reads(&$($mutable)? self, mut visit: impl FnMut(&$($mutable)? Operand)) {
            match self {
                Instr::NewVar { .. } | Instr::Jump { .. } | Instr::TakeResult { .. } | Instr::Return { value: None } => {}
                Instr::Accept { .. } | Instr::Loop { .. } => {}
                Instr::Copy { from: operand, .. }
                | Instr::If { condition: operand, .. }
                | Instr::Branch { condition: operand, .. }
                | Instr::Match { subject: operand, .. }
                | Instr::MatchChars { subject: operand, .. }
                | Instr::BindResult { value: operand }
                | Instr::Return { value: Some(operand) }
                | Instr::Raise { exception: operand, .. } => visit(operand),
                Instr::Count { counter, step, limit, .. } => [counter, step, limit].into_iter().for_each(visit),
                Instr::Unify { left, right }
                | Instr::Apply { callee: left, arguments: right }
                | Instr::Next { table: left, cursor: right, .. } => {
                    visit(left);
                    visit(right);
                }
                Instr::Make { fields, .. } => {
                    for field in fields {
                        if let Field::Value(operand) = field {
                            visit(operand);
                        }
                    }
                }
                Instr::Closure { captures, .. } => IntoIterator::into_iter(captures).flatten().for_each(visit),
                Instr::Primitive { arguments, .. }
                | Instr::Test { arguments, .. }
                | Instr::ReturnAll { values: arguments, .. }
                | Instr::MakeTable { operands: arguments, .. }
                | Instr::Keep { values: arguments } => IntoIterator::into_iter(arguments).for_each(visit),
                Instr::Call { callee, arguments, .. }
                | Instr::TailCall { callee, arguments, .. }
                | Instr::Invoke { callee, arguments, .. } => {
                    std::iter::once(callee).chain(arguments).for_each(visit)
                }
            }
        }

        /// The locals that are written when the instruction goes on to the next. `Count` and
        /// `Next` also change a local that they read.
        pub fn $writes(&$($mutable)? self, mut visit: impl FnMut(&$($mutable)? Local)) {
            match self {
                Instr::Copy { to, .. }
                | Instr::NewVar { to }
                | Instr::Closure { to, .. }
                | Instr::Primitive { to: Some(to), .. }
                | Instr::Call { to: Some(to), .. }
                | Instr::Invoke { to, .. }
                | Instr::MakeTable { to, .. }
                | Instr::TakeResult { to } => visit(to),
                Instr::Next { key, item, .. } => [key, item].into_iter().for_each(visit),
                Instr::Make { to, fields, .. } => {
                    for field in fields {
                        if let Field::Fresh(local) = field {
                            visit(local);
                        }
                    }
                    visit(to);
                }
                Instr::Match { fields, .. } | Instr::MatchChars { fields, .. } => {
                    IntoIterator::into_iter(fields).flatten().for_each(visit)
                }
                _ => {}
            }
        }

        pub fn $branch(&$($mutable)? self) -> Option<&$($mutable)? Label> {
            match self {
                Instr::Test { otherwise: label, .. }
                | Instr::If { otherwise: label, .. }
                | Instr::Match { otherwise: label, .. }
                | Instr::MatchChars { otherwise: label, .. }
                | Instr::Next { otherwise: label, .. }
                | Instr::Branch { target: label, .. }
                | Instr::Loop { target: label }
                | Instr::Count { target: label, .. }
                | Instr::Jump { target: label } => Some(label),
                _ => None,
            }
        }
    };
}

impl Instr {
    visitors!(reads, writes, branch);
    visitors!(reads_mut, writes_mut, branch_mut, mut);

    pub(crate) fn falls_through(&self) -> bool {
        use Instr::*;
        !matches!(
            self,
            Jump { .. }
                | TailCall { .. }
                | Apply { .. }
                | Return { .. }
                | Raise { .. }
                | ReturnAll { .. }
                | Loop { .. }
        )
    }

    /// Where it jumps back to, if it does.
    pub(crate) fn loop_head(&self) -> Option<Label> {
        match *self {
            Instr::Loop { target } | Instr::Count { target, .. } => Some(target),
            _ => None,
        }
    }

    pub(crate) fn uses_result(&self) -> bool {
        use Instr::*;
        matches!(
            self,
            BindResult { .. }
                | TakeResult { .. }
                | Return { value: Some(_) }
                | TailCall { with_result: true, .. }
                | ReturnAll { .. }
                | Invoke { wants: Wants::Last, .. }
        )
    }

    /// The length of its list of operands or fields.
    pub(crate) fn breadth(&self) -> usize {
        use Instr::*;
        match self {
            Make { fields, .. } => fields.len(),
            Match { fields, .. } | MatchChars { fields, .. } => fields.len(),
            Closure { captures, .. } => captures.len(),
            Primitive { arguments, .. }
            | Test { arguments, .. }
            | Call { arguments, .. }
            | Invoke { arguments, .. }
            | ReturnAll { values: arguments, .. }
            | MakeTable { operands: arguments, .. }
            | Keep { values: arguments }
            | TailCall { arguments, .. } => arguments.len(),
            _ => 0,
        }
    }
}

/// A local is live before an instruction if some path from there reads it before writing it,
/// counting the jump to a handler that any instruction in its range may make. The frame's
/// closure counts as one more local, after the others, which reading a capture reads.
///
/// The collector traces only live locals, so a consumed stream is freed, and an image holds
/// only those, so this definition is part of the image format.
pub struct Liveness {
    /// The words in each instruction's row of bits.
    stride: usize,
    bits: Vec<u64>,
}

/// A set of locals: the union of two rows of the table, less one local of the second.
#[derive(Clone, Copy)]
pub struct LiveSet<'a> {
    row: &'a [u64],
    handler: Option<(&'a [u64], Local)>,
}

impl Liveness {
    pub fn words_for(procedure: &Procedure) -> usize {
        procedure.code.len().saturating_mul(procedure.locals as usize / 64 + 1)
    }

    /// Analyses a procedure whose indices and jumps have been checked. That takes a pass for each
    /// level of nested loops, and gives `None` if it is too much work.
    pub(super) fn of(procedure: &Procedure) -> Option<Liveness> {
        let stride = procedure.locals as usize / 64 + 1;
        let words = Liveness::words_for(procedure);
        let mut liveness = Liveness { stride, bits: vec![0; words] };
        let mut is_loop_head = vec![false; procedure.code.len()];
        for head in procedure.code.iter().filter_map(Instr::loop_head) {
            is_loop_head[head as usize] = true;
        }
        let mut row = vec![0; stride];
        for _ in 0..MOST_PASSES.min(MOST_WORDS_IN_ALL_PASSES / words) {
            let mut is_settled = true;
            for at in (0..procedure.code.len()).rev() {
                liveness.find_row(procedure, at, &mut row);
                is_settled &= !is_loop_head[at] || liveness.row(at) == row;
                liveness.bits[at * stride..][..stride].copy_from_slice(&row);
            }
            if is_settled {
                return Some(liveness);
            }
        }
        None
    }

    /// Works out what is live before an instruction, from the rows of those that may follow it.
    fn find_row(&self, procedure: &Procedure, at: usize, row: &mut [u64]) {
        let instr = &procedure.code[at];
        let row_at = |label: Label| self.row(label as usize);
        row.fill(0);
        if instr.falls_through() {
            row.copy_from_slice(self.row(at + 1));
            instr.writes(|&local| row[local as usize / 64] &= !bit(local));
        }
        let jumped = instr.branch().map(|&label| row_at(label));
        let caught =
            procedure.handler_at(at).map(|handler| (row_at(handler.target), handler.exception));
        for (index, word) in row.iter_mut().enumerate() {
            *word |= jumped.map_or(0, |jumped| jumped[index])
                | caught.map_or(0, |caught| without(caught, index));
        }
        let mut read = |local: Local| row[local as usize / 64] |= bit(local);
        instr.reads(|operand| match *operand {
            Operand::Local(local) => read(local),
            Operand::Capture(_) => read(procedure.locals),
            Operand::Constant(_) => {}
        });
        if instr.uses_result()
            && let Some(result) = procedure.result()
        {
            read(result);
        }
    }

    fn row(&self, at: usize) -> &[u64] {
        &self.bits[at * self.stride..][..self.stride]
    }

    /// What a frame needs in order to run the instruction at `at`.
    #[inline]
    pub fn before(&self, at: usize) -> LiveSet<'_> {
        LiveSet { row: self.row(at), handler: None }
    }

    /// What a frame needs while its call at `at` is under way. The call's `to` is among them if
    /// it is read later: it holds `unit` until the callee gives the result.
    #[inline(always)]
    pub fn during_call(&self, procedure: &Procedure, at: usize) -> LiveSet<'_> {
        let handler = procedure
            .handler_at(at)
            .map(|handler| (self.row(handler.target as usize), handler.exception));
        LiveSet { row: self.row(at + 1), handler }
    }

    pub fn bytes(&self) -> usize {
        8 * self.bits.len()
    }
}

fn bit(local: Local) -> u64 {
    1 << (local % 64)
}

fn without((row, local): (&[u64], Local), index: usize) -> u64 {
    if local as usize / 64 == index { row[index] & !bit(local) } else { row[index] }
}

impl LiveSet<'_> {
    #[inline]
    fn word(self, index: usize) -> u64 {
        self.row[index] | self.handler.map_or(0, |handler| without(handler, index))
    }

    #[inline]
    pub fn contains(self, local: Local) -> bool {
        self.word(local as usize / 64) & bit(local) != 0
    }

    pub fn count(self) -> usize {
        (0..self.row.len()).map(|index| self.word(index).count_ones() as usize).sum()
    }

    /// The locals in ascending order.
    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = Local> {
        let (mut index, mut word) = (0, self.word(0));
        std::iter::from_fn(move || {
            while word == 0 {
                index += 1;
                word = (index < self.row.len()).then(|| self.word(index))?;
            }
            let lowest = word.trailing_zeros();
            word &= word - 1;
            Some(index as Local * 64 + lowest)
        })
    }
}
