//! A whole machine again, with every thread under the same id: what an upgrade falls back on.

use crate::machine::{Machine, Tables};
use ozk_store::Value;

impl Machine {
    pub fn duplicate(&mut self) -> Box<Machine> {
        self.store.stop_tracking();
        self.commit();
        self.collect_all();
        let threads = self.threads.iter().map(|(index, thread)| (index, thread.duplicate()));
        let tables = self.tables.as_ref().map(|tables| Tables {
            named_threads: tables.named_threads.clone(),
            watched_children: tables.watched_children.clone(),
            locals: tables.locals,
            deferred_endings: tables.deferred_endings,
            deadlocks: tables.deadlocks.clone(),
            ..Tables::default()
        });
        let mut copy = Box::new(Machine {
            store: Default::default(),
            meter: self.meter.clone(),
            threads: threads.collect(),
            runnable: self.runnable.clone(),
            touched: self.touched.clone(),
            request: None,
            interrupt: None,
            turns: self.turns.clone(),
            tables: tables.map(Box::new),
            ..*self
        });
        let mut heap = self.store.duplicate();
        copy.for_each_root(|root, _| heap.relocate(root));
        copy.store = heap.finish();
        copy
    }

    /// Visits each value that the machine holds, and says whether it is the closure of a frame.
    /// Only for a machine that has just been collected.
    pub(super) fn for_each_root(&mut self, mut visit: impl FnMut(&mut Value, bool)) {
        for (_, thread) in &mut self.threads {
            thread.stack.for_each_live(&mut visit);
            let Some(extra) = &mut thread.extra else { continue };
            extra.roots().for_each(|root| visit(root, false));
        }
        visit(&mut self.kept, false);
        if let Some(tables) = &mut self.tables {
            tables.roots().for_each(|root| visit(root, false));
        }
    }
}
