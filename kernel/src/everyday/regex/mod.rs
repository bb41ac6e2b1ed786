//! Regular expressions, in the syntax of the `regex` crate.
//!
//! A search runs a lazy DFA forwards to the end of the match, and one backwards to its start. Only
//! then are its groups found, within the match. None of these backtracks without bound, and each
//! pays for the bytes that it reads, so a search that ends early is cheap.

mod automaton;
mod recent;
mod syntax;
mod template;

pub use recent::Recent;
pub use syntax::price_of_parsing;
pub use template::Template;

use super::{Failure, Malformed};
use crate::prices;
use crate::print::Meter;
use automaton::Automaton;
use regex_automata::nfa::thompson::backtrack::BoundedBacktracker;
use regex_automata::nfa::thompson::pikevm::PikeVM;
use regex_automata::nfa::thompson::{self, NFA, WhichCaptures};
use regex_automata::util::primitives::NonMaxUsize;
use regex_automata::{Anchored, Input, PatternID};
use regex_syntax::hir::Hir;
use std::ops::Range;

pub use regex_syntax::escape;

/// The most bytes that a pattern may have.
const LONGEST_PATTERN: usize = 4096;
/// The most bytes that each of a pattern's automata may take.
const LARGEST_AUTOMATON: usize = 1 << 20;
/// The most positions that a pattern may have with its repeats written out.
const MOST_POSITIONS: usize = 10_000;
/// Finding the groups of a long match keeps each one's bounds for each state.
const MOST_BOUNDS: usize = 1 << 16;
/// The most fuel for finding one match's groups or parsing one pattern. Neither can be interrupted.
const MOST_FUEL: u64 = 1 << 28;
/// The bytes in which the backtracker notes where it has been. This bounds its stack too.
const MOST_VISITED: usize = 16 * 1024;

/// The bytes of the whole match, and then of each group that took part in it.
pub type Groups = Vec<Option<Range<usize>>>;

pub struct Regex {
    pattern: Box<str>,
    positions: usize,
    forward: Automaton,
    backward: Automaton,
    backtracker: BoundedBacktracker,
}

/// Where the next of a text's matches is looked for.
#[derive(Default)]
pub struct Cursor {
    from: usize,
    last_end: Option<usize>,
}

fn too_large() -> Malformed {
    Malformed::because("the pattern is too large")
}

/// Pays for work that cannot be interrupted.
fn pay_at_once<M: Meter>(meter: &mut M, fuel: u64, what: &str) -> Result<(), Failure<M::Refusal>> {
    if fuel > MOST_FUEL {
        return Err(Malformed(format!("{what} would take too long")).into());
    }
    meter.charge(fuel, 0).map_err(Failure::Refused)
}

fn build(hir: &Hir, config: thompson::Config) -> Result<NFA, Malformed> {
    // An empty match within a character is passed over here, and not by the engines.
    let config = config.utf8(false).nfa_size_limit(Some(LARGEST_AUTOMATON));
    thompson::Compiler::new().configure(config).build_from_hir(hir).map_err(|_| too_large())
}

impl Regex {
    pub fn new<M: Meter>(pattern: &str, meter: &mut M) -> Result<Regex, Failure<M::Refusal>> {
        // Finding the price of a pattern may parse it once too.
        let price = prices::REGEX_BYTES.of(pattern.len().min(LONGEST_PATTERN));
        meter.charge(price, 0).map_err(Failure::Refused)?;
        if pattern.len() > LONGEST_PATTERN {
            return Err(too_large().into());
        }
        let in_full = syntax::with_ascii_classes(pattern);
        pay_at_once(meter, price_of_parsing(&in_full), "reading the pattern")?;
        let hir = syntax::parse(&in_full)?;
        let positions = syntax::positions(&hir);
        if positions > MOST_POSITIONS {
            return Err(too_large().into());
        }
        let price = prices::REGEX_COMPILED + prices::REGEX_POSITIONS_COMPILED.of(positions);
        meter.charge(price, 0).map_err(Failure::Refused)?;
        let forward = build(&hir, NFA::config())?;
        let backward =
            build(&hir, NFA::config().reverse(true).which_captures(WhichCaptures::None))?;
        if forward.states().len() * forward.group_info().slot_len() > MOST_BOUNDS {
            return Err(too_large().into());
        }
        let backtracker = BoundedBacktracker::builder()
            .configure(BoundedBacktracker::config().visited_capacity(MOST_VISITED))
            .build_from_nfa(forward.clone());
        Ok(Regex {
            pattern: pattern.into(),
            positions,
            backtracker: backtracker.map_err(|_| too_large())?,
            forward: Automaton::new(forward, positions).ok_or_else(too_large)?,
            backward: Automaton::new(backward, positions).ok_or_else(too_large)?,
        })
    }

    fn bytes(&self) -> usize {
        size_of::<Regex>() + self.pattern.len() + self.forward.bytes() + self.backward.bytes()
    }

    /// The name of each of [`Groups`], if it has one.
    pub fn group_names(&self) -> impl Iterator<Item = Option<&str>> {
        self.backtracker.get_nfa().group_info().pattern_names(PatternID::ZERO)
    }

    pub fn is_found_in<M: Meter>(&mut self, text: &str, meter: &mut M) -> Result<bool, M::Refusal> {
        Ok(self.first_end(text, 0, meter)?.is_some())
    }

    /// The end of the leftmost match that starts at or after `from`, and where that search began.
    fn first_end<M: Meter>(
        &mut self,
        text: &str,
        mut from: usize,
        meter: &mut M,
    ) -> Result<Option<Range<usize>>, M::Refusal> {
        while let Some(end) = self.forward.end_of_match(text, from, meter)? {
            if text.is_char_boundary(end) {
                return Ok(Some(from..end));
            }
            from = text.ceil_char_boundary(end);
        }
        Ok(None)
    }

    /// The next match that does not overlap the last. An empty one right after it does not count.
    pub fn next_match<M: Meter>(
        &mut self,
        text: &str,
        cursor: &mut Cursor,
        meter: &mut M,
    ) -> Result<Option<Range<usize>>, M::Refusal> {
        while cursor.from <= text.len()
            && let Some(searched) = self.first_end(text, cursor.from, meter)?
        {
            let end = searched.end;
            if cursor.last_end == Some(end) {
                cursor.from = end + text[end..].chars().next().map_or(1, char::len_utf8);
                continue;
            }
            *cursor = Cursor { from: end, last_end: Some(end) };
            return Ok(Some(self.backward.start_of_match(text, searched, meter)?..end));
        }
        Ok(None)
    }

    /// The groups of a match. `found` is what [`Regex::next_match`] has given.
    pub fn groups<M: Meter>(
        &self,
        text: &str,
        found: Range<usize>,
        meter: &mut M,
    ) -> Result<Groups, Failure<M::Refusal>> {
        let automaton = self.backtracker.get_nfa();
        let (states, count) = (automaton.states().len(), automaton.group_info().slot_len());
        if count == 2 {
            return Ok(vec![Some(found)]);
        }
        let is_short = found.len() < self.backtracker.max_haystack_len();
        // The backtracker clears a bit for each state at each byte, and the other a word for each bound.
        let cleared = if is_short { states * found.len() / 256 } else { states * count };
        let copied = if is_short { 0 } else { count };
        let price = prices::regex_match(self.positions, copied, 0, count + cleared, found.len());
        pay_at_once(meter, prices::REGEX_SEARCH + price, "finding the groups of so long a match")?;

        let input = Input::new(text).range(found).anchored(Anchored::Yes);
        let mut bounds: Vec<Option<NonMaxUsize>> = vec![None; count];
        if is_short {
            let mut cache = self.backtracker.create_cache();
            self.backtracker
                .try_search_slots(&mut cache, &input, &mut bounds)
                .map_err(Malformed::because)?;
        } else {
            let matcher = PikeVM::new_from_nfa(automaton.clone()).map_err(Malformed::because)?;
            matcher.search_slots(&mut matcher.create_cache(), &input, &mut bounds);
        }
        let range = |&[start, end]: &[Option<NonMaxUsize>; 2]| Some(start?.get()..end?.get());
        Ok(bounds.as_chunks().0.iter().map(range).collect())
    }

    /// The text with the template in the place of each match.
    pub fn replace<M: Meter>(
        &mut self,
        text: &str,
        template: &Template,
        meter: &mut M,
    ) -> Result<String, Failure<M::Refusal>> {
        let (mut out, mut cursor, mut copied) = (String::new(), Cursor::default(), 0);
        while let Some(found) =
            self.next_match(text, &mut cursor, meter).map_err(Failure::Refused)?
        {
            push(&mut out, &text[copied..found.start], meter)?;
            copied = found.end;
            let groups = if template.has_groups() {
                self.groups(text, found, meter)?
            } else {
                vec![Some(found)]
            };
            for part in template.parts(text, &groups) {
                push(&mut out, part, meter)?;
            }
        }
        push(&mut out, &text[copied..], meter)?;
        Ok(out)
    }
}

fn push<M: Meter>(out: &mut String, part: &str, meter: &mut M) -> Result<(), Failure<M::Refusal>> {
    /// Each match can bring in any amount of text, and a trusted program has no limits.
    const LONGEST_RESULT: usize = 1 << 30;
    let length = out.len() + part.len();
    let price = prices::STRING_PART + prices::BYTES_APPENDED.of(part.len());
    meter.charge(price, length).map_err(Failure::Refused)?;
    if length > LONGEST_RESULT {
        return Err(Malformed::because("the result would be longer than 1 GiB").into());
    }
    out.push_str(part);
    Ok(())
}
