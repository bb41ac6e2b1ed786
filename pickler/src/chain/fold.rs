//! Writing what a chain has come to as one base, in which everything keeps its number.

use super::Loader;
use super::change::{Change, Offered, Runs};
use super::loaded::{KellState, LoadedKell};
use super::piece::{self, Header};
use crate::facts::{Convert, Program};
use crate::format::chain::{self as stored, Changes, Gone, Numbering};
use crate::write::{Graph, Writer, is_large_leaf};
use crate::{Refusal, damaged};
use ozk_store::{Kind, Store, Value};

impl Loader<'_> {
    /// Gives one base for all the pieces so far. The deltas that follow them follow this base too.
    pub fn fold(mut self) -> Result<Vec<u8>, Refusal> {
        let Some((link, progress)) = self.name.zip(self.progress) else {
            return Ok(damaged("it is cut short")?);
        };
        let (mut writer, mut holder) = (Writer::new(self.library), Store::default());
        let code =
            (0..self.common.procedures()).filter_map(|index| self.common.code(index, &mut holder));
        let code: Vec<Value> = code.collect();
        writer.write_all_code(&code, &holder);

        let offers = self.offers_in_order();
        let changes: Vec<Change> = (self.kells.iter())
            .map(|(&number, kell)| kell.state.as_change(number, progress.elapsed, &offers))
            .collect();
        for change in &changes {
            change.write_names(&mut writer);
        }
        let kells = self.kells.values_mut().zip(changes);
        let kells = kells.map(|(kell, change)| kell.write(change, &mut writer)).collect();
        let program: Program = self.program.clone().convert();
        writer.table_bytes += program.stored_bytes();
        let changes = Changes {
            identities: Vec::new(),
            progress,
            version: Some(self.program.version.into()),
            surroundings: Some(self.program.surroundings.into()),
            functions: Some(self.program.functions),
            library_code: self.library_code,
            gone: Vec::new(),
            kells,
        };
        drop(self.kells);
        let header = Header { is_base: true, link, id: self.id, job_table: &self.job_table };
        Ok(piece::write(writer, changes, header)?.0)
    }

    /// Gives the piece and the ticket of each waiting offer, oldest first.
    fn offers_in_order(&self) -> Vec<(u64, u64)> {
        let threads = self.kells.values().flat_map(|kell| kell.state.threads.values());
        let offers =
            threads.filter_map(|thread| thread.offer).map(|(piece, offer)| (piece, offer.ticket));
        let mut offers: Vec<_> = offers.collect();
        offers.sort_unstable();
        offers
    }
}

impl KellState {
    fn as_change(&self, number: u32, now: u64, offers: &[(u64, u64)]) -> Change {
        let mut contents = self.contents();
        contents.threads = self.threads.values().map(|thread| thread.image.clone()).collect();
        let ranked = |(piece, offer): (u64, Offered)| Offered {
            ticket: offers.partition_point(|&other| other < (piece, offer.ticket)) as u64,
            ..offer
        };
        Change {
            number,
            birth: Some(self.birth.clone()),
            used: self.used,
            usage: self.usage_at(now),
            last_run: self.last_run,
            waits: self.waits,
            contents,
            has_new_deadlocks: true,
            seats: self
                .threads
                .values()
                .map(|thread| (thread.seat, thread.offer.map(ranked)))
                .collect(),
            runnable: self.runnable.clone(),
            failure: self.failure,
            ended: self.ended.values().cloned().collect(),
            rules: self.rules_in_order(),
            turns: self.stored_turns(),
            gone: Gone::default(),
            patches: Vec::new(),
        }
    }
}

impl LoadedKell {
    /// What nothing reaches now, nothing will reach later, unless it is pinned. So it is left out.
    fn write(&mut self, change: Change, writer: &mut Writer) -> stored::Kell {
        let (store, earlier, state) = (&mut self.store, &self.earlier, &self.state);
        let is_value = |object: &Value| !object.is(Kind::TextBuffer);
        let pinned =
            state.pinned.iter().filter_map(|&number| Some((number, earlier.get(number).ok()?)));
        let (pinned, mut held): (Vec<u32>, Vec<Value>) =
            pinned.filter(|(_, object)| is_value(object)).unzip();
        // A later piece says only what it adds to a buffer, so none of that may be left out.
        let mut fronts = Vec::new();
        for (buffer, (_, used)) in earlier.growing_buffers() {
            fronts.extend(store.continue_text(buffer, used, "").map(|front| (buffer, front)));
        }

        let mut graph = Graph::of_chain(store.marks(), false);
        graph.waiters = state.threads.values().map(|thread| (thread.seat.waiter(), 0)).collect();
        let mut kell = change.write(writer, &mut graph);
        for &value in &held {
            writer.value(&mut graph, value);
        }
        for (buffer, front) in fronts {
            if graph.buffers.contains_key(&buffer) {
                writer.value(&mut graph, front);
                held.push(front);
            }
        }

        let first_buffer = graph.marks.count() as u32;
        let first_leaf = first_buffer + graph.buffers.len() as u32;
        let (mut runs, mut leaves) = (Runs::default(), Vec::new());
        for (number, object) in earlier.numbered_from(0) {
            let place = graph.marks.get(object).or_else(|| {
                if !is_value(&object) {
                    return graph.buffers.get(&object).map(|(place, _)| first_buffer + place);
                }
                leaves.push(is_large_leaf(object).then(|| writer.item_of_leaf(object))??);
                Some(first_leaf + leaves.len() as u32 - 1)
            });
            if let Some(place) = place {
                runs.add(number, place, 1);
            }
        }
        let runs = runs.finish();
        writer.table_bytes += runs.len() + 4 * (leaves.len() + pinned.len());
        kell.held = held.len() as u32;
        kell.numbering =
            Numbering { leaves, runs, next: earlier.next_number, pinned, released: Vec::new() };
        kell
    }
}
