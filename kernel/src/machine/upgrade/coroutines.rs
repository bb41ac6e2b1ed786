//! Moving the saved frames of coroutines into the new code, by the same routes as a thread's.

use super::moving::{Counts, LooseFrame, assemble, follow};
use super::routes::{Routes, Stage};
use crate::machine::Machine;
use crate::machine::saved_frames::{SavedFrame, save};
use crate::machine::stack::Frame;
use ozk_store::{HashMap, HashSet, Kind, Value};

impl Machine {
    /// Gives what each frame that moves has become, and adds the closures of those to `young`.
    pub(super) fn move_coroutines(
        &mut self,
        routes: &mut Routes,
        young: &mut Vec<Value>,
        counts: &mut Counts,
    ) -> HashMap<Value, Value> {
        let frames: Vec<Value> =
            self.store.old_objects().filter(|object| object.is(Kind::Frame)).collect();
        let mut changes = HashMap::default();
        for &frame in &frames {
            if let Some((moved, closure)) = self.move_saved_frame(frame, routes) {
                changes.insert(frame, moved);
                young.push(closure);
            }
        }

        let read = |frame: Value| SavedFrame::read(&self.store, frame).map(|saved| (frame, saved));
        let callers: HashSet<Value> =
            frames.iter().filter_map(|&frame| Some(read(frame)?.1.below())).collect();
        // In a hostile image, chains may join or go round.
        let mut seen = HashSet::default();
        for &innermost in frames.iter().filter(|frame| !callers.contains(frame)) {
            let chain = std::iter::successors(read(innermost), |(_, saved)| read(saved.below()));
            let own = chain
                .take_while(|(frame, _)| seen.insert(*frame))
                .filter(|(_, saved)| routes.pairing.is_old(saved.code()));
            if let Some((frame, saved)) = own.min_by_key(|(frame, _)| changes.contains_key(frame)) {
                counts.add((saved.code(), saved.at), !changes.contains_key(&frame));
            }
        }
        changes
    }

    /// Gives the new frame, and its closure.
    fn move_saved_frame(&mut self, object: Value, routes: &mut Routes) -> Option<(Value, Value)> {
        let saved = SavedFrame::read(&self.store, object).filter(|saved| {
            saved.in_call() && saved.has_its_values() && routes.pairing.is_old(saved.code())
        })?;
        let code = saved.code();
        let at = saved.at;
        let below = saved.below();
        let route = routes.of_frame(code, at, Stage::InCall)?;
        if !route.edited_children.is_empty() {
            return None;
        }
        let old = LooseFrame { closure_or_code: code, at, locals: saved.locals().collect() };
        let stack = assemble(&[old], routes.pairing);
        let frame = Frame { in_call: true, ..stack.top_frame() };
        let moved = follow(&mut self.store, &stack, frame, true, &route)?;
        let closure = moved.closure_or_code;
        let stack = assemble(&[moved], routes.pairing);
        let frame = Frame { in_call: true, ..stack.top_frame() };
        Some((save(&mut self.store, &stack, frame, below), closure))
    }
}
