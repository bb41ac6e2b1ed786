//! Which callees are translated in place.

use super::Translator;
use ozk_kernel::code::op::Op;
use ozk_kernel::tier::Subject;

/// The most ops that a callee may have, by how many others it would be inside. Those that have
/// never run do not count.
const LARGEST: [usize; 5] = [48, 24, 12, 6, 4];
/// A callee with no more ops than this is shorter than a call.
const TRIVIAL: usize = 4;
/// The most ops that are inlined into one function.
const MOST_OPS: usize = 320;
/// A routine of up to this many ops may be inlined into itself, `DEEPEST_RECURSION` times.
const LARGEST_RECURSIVE: usize = 20;
const DEEPEST_RECURSION: usize = 2;
/// A call that is rarer than its routine's busiest op, by this factor, is not worth the code.
const RARITY: u32 = 24;
/// The most slots that an inlined callee may have.
const LARGEST_FRAME: u16 = 64;

impl Translator<'_, '_> {
    /// Decides whether to inline the callee. If so, its ops count towards [`MOST_OPS`].
    pub(super) fn inlines(&mut self, callee: &Subject) -> bool {
        let Some(size) = self.size_in_line(callee) else { return false };
        let is_itself = |activation: &&super::Activation| activation.subject.value == callee.value;
        let recursion = self.activations.iter().filter(is_itself).count();
        let sites = self.activation().subject.profile.iter().flat_map(|profile| &profile.sites);
        let is_rare = self.site().runs.saturating_mul(RARITY)
            < sites.map(|site| site.runs).max().unwrap_or(0);
        let inlines = self.strategy.inlines
            && LARGEST.get(self.activations.len() - 1).is_some_and(|&largest| size <= largest)
            && recursion <= DEEPEST_RECURSION
            && (recursion == 0 || size <= LARGEST_RECURSIVE)
            && self.inlined_ops + size <= MOST_OPS
            && (size <= TRIVIAL || !is_rare);
        if inlines {
            self.inlined_ops += size;
        }
        inlines
    }

    /// The ops that the callee would add. Gives `None` for a loop, which is better off as a
    /// function of its own, and for code that has not been watched.
    fn size_in_line(&self, callee: &Subject) -> Option<usize> {
        let ops = &callee.routine.lowered.ops;
        if callee.code.frame_size > LARGEST_FRAME || ops.len() > 4 * LARGEST[0] {
            return None;
        }
        let site = |at: usize| {
            callee.profile.as_ref().map(|profile| profile.sites[at]).unwrap_or_default()
        };
        let is_wanted = |at: usize| !self.strategy.speculates || site(at).runs > 0;
        let mut size = 0;
        let mut goes_round = false;
        let mut makes_calls = false;
        for (at, op) in ops.iter().enumerate().filter(|&(at, _)| is_wanted(at)) {
            match op {
                Op::Loop { .. } | Op::Count { .. } => return None,
                Op::Resume { .. } | Op::Move { .. } | Op::Load { .. } | Op::Jump { .. } => continue,
                _ if !site(at).seen.callees.contains(callee.value) => {}
                _ if op.is_last_call() => goes_round = true,
                _ => makes_calls = true,
            }
            size += 1;
        }
        (is_wanted(0) && (makes_calls || !goes_round)).then_some(size)
    }
}
