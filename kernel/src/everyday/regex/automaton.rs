//! A lazy DFA that is stepped here, byte by byte, so that a search pays for what it does.

use crate::prices;
use crate::print::Meter;
use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::NFA;
use regex_automata::{Anchored, Input, MatchKind};
use std::ops::Range;

/// The most bytes that a table takes. One that is full starts afresh.
const LARGEST_TABLE: usize = 128 * 1024;
/// About what a table takes for each step that it has a place for.
const BYTES_PER_STEP: usize = 8;
/// So many bytes are read between two payments.
const STRETCH: usize = 64;

const CANNOT_FAIL: &str = "it has no byte to quit at, and never gives up on its table";

pub struct Automaton {
    dfa: DFA,
    table: Cache,
    positions: usize,
    /// The table's size in bytes at the last payment.
    paid_size: usize,
    /// How often the table had started afresh at the last payment.
    paid_restarts: usize,
    /// Places in the table that no step has paid for. Any step may be the one that fills one in.
    unpaid_places: usize,
}

impl Automaton {
    pub fn new(nfa: NFA, positions: usize) -> Option<Automaton> {
        // Backwards, the longest match is the one that starts leftmost.
        let kind = if nfa.is_reverse() { MatchKind::All } else { MatchKind::LeftmostFirst };
        let config = DFA::config()
            .match_kind(kind)
            .cache_capacity(LARGEST_TABLE)
            .skip_cache_capacity_check(true);
        let dfa = DFA::builder().configure(config).build_from_nfa(nfa).ok()?;
        let table = dfa.create_cache();
        let paid_size = table.memory_usage();
        Some(Automaton { dfa, table, positions, paid_size, paid_restarts: 0, unpaid_places: 0 })
    }

    pub fn bytes(&self) -> usize {
        self.dfa.get_nfa().memory_usage() + self.table.memory_usage()
    }

    /// The end of the leftmost match that starts at or after `from`.
    pub fn end_of_match<M: Meter>(
        &mut self,
        text: &str,
        from: usize,
        meter: &mut M,
    ) -> Result<Option<usize>, M::Refusal> {
        meter.charge(prices::REGEX_SEARCH, 0)?;
        let input = Input::new(text).range(from..);
        let start = self.dfa.start_state_forward(&mut self.table, &input).expect(CANNOT_FAIL);
        let length = self.scan(start, text.as_bytes()[from..].iter(), None, meter)?;
        Ok(length.map(|length| from + length))
    }

    /// The start of the match that ends where `searched` does.
    pub fn start_of_match<M: Meter>(
        &mut self,
        text: &str,
        searched: Range<usize>,
        meter: &mut M,
    ) -> Result<usize, M::Refusal> {
        meter.charge(prices::REGEX_SEARCH, 0)?;
        let input = Input::new(text).range(searched.clone()).anchored(Anchored::Yes);
        let start = self.dfa.start_state_reverse(&mut self.table, &input).expect(CANNOT_FAIL);
        let before = text.as_bytes()[..searched.start].last().copied();
        let length =
            self.scan(start, text.as_bytes()[searched.clone()].iter().rev(), before, meter)?;
        Ok(searched.end - length.unwrap_or(0))
    }

    /// How many of the bytes the last match takes. `beyond` is the byte after them, if there is one.
    fn scan<'t, M: Meter>(
        &mut self,
        mut state: LazyStateID,
        bytes: impl Iterator<Item = &'t u8>,
        beyond: Option<u8>,
        meter: &mut M,
    ) -> Result<Option<usize>, M::Refusal> {
        let (mut read, mut found) = (0usize, None);
        for &byte in bytes {
            state = self.dfa.next_state(&mut self.table, state, byte).expect(CANNOT_FAIL);
            if state.is_dead() {
                break;
            }
            // A match shows one step after its end.
            if state.is_match() {
                found = Some(read);
            }
            read += 1;
            if read.is_multiple_of(STRETCH) {
                self.pay(STRETCH, meter)?;
            }
        }
        let last = match beyond {
            Some(byte) => self.dfa.next_state(&mut self.table, state, byte),
            None => self.dfa.next_eoi_state(&mut self.table, state),
        };
        if last.expect(CANNOT_FAIL).is_match() {
            found = Some(read);
        }
        // The first state and the last are steps too.
        self.pay(read % STRETCH + 2, meter)?;
        Ok(found)
    }

    /// Pays for the bytes read, and for the steps that may have had to work out a new state.
    fn pay<M: Meter>(&mut self, steps: usize, meter: &mut M) -> Result<(), M::Refusal> {
        let (size, restarts) = (self.table.memory_usage(), self.table.clear_count());
        let growth = if restarts == self.paid_restarts {
            size.saturating_sub(self.paid_size)
        } else {
            LARGEST_TABLE
        };
        self.paid_size = size;
        self.paid_restarts = restarts;
        self.unpaid_places += growth.div_ceil(BYTES_PER_STEP);
        let dear_steps = steps.min(self.unpaid_places);
        let price = prices::REGEX_POSITIONS_STEPPED.of(dear_steps * self.positions);
        meter.charge(prices::REGEX_BYTES_SCANNED.of(steps) + price, 0)?;
        self.unpaid_places -= dear_steps;
        Ok(())
    }
}
