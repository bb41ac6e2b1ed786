//! The host's side of INI: the gate that matches regular expressions.
//!
//! The matcher takes time in proportion to the pattern times the text, so the price of a match is
//! known before it starts. It holds no authority, and no state that a checkpoint would miss.
//!
//! That matcher is the Pike VM of `regex-automata`, whose other engines have no such bound on their cost.

mod dialect;

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use ozk_host::Grants;
use ozk_host::service::{Call, Gates, Service, unknown_operation};
use ozk_kernel::prices;
use ozk_store::{Store, Value};
use regex_automata::nfa::thompson::pikevm::PikeVM;
use regex_automata::nfa::thompson::{Compiler, Config};
use regex_automata::util::primitives::NonMaxUsize;
use regex_automata::{Anchored, Input};

/// A pattern and its automaton may have this many bytes.
const LONGEST_PATTERN: usize = 4096;
const LARGEST_AUTOMATON: usize = 1 << 20;
/// A match keeps each group's bounds for each state.
const MOST_BOUNDS: usize = 1 << 18;
/// One match, or the reading of one pattern, may cost this much. Neither can be interrupted.
const MOST_FUEL: u64 = 1 << 28;
/// This many compiled patterns are kept.
const MOST_REMEMBERED: usize = 8;
/// An answer of up to this many bytes is always given, since garbage may fill the caller's memory.
const SMALL_ANSWER: usize = 1 << 20;

pub fn gates(_: &Grants) -> Gates {
    vec![("ini.regex", Arc::new(Patterns::default()))]
}

#[derive(Default)]
struct Patterns {
    /// The patterns that were compiled last are first.
    compiled: Mutex<VecDeque<(String, Arc<PikeVM>)>>,
}

impl Service for Patterns {
    /// Gives `false`, the list of the groups, or `refused(Reason)`.
    fn serve(&self, call: &Call, store: &mut Store) -> io::Result<Value> {
        if call.operation() != "match" {
            return Err(unknown_operation());
        }
        let (pattern, text, count) =
            (call.text("pattern")?, call.text("text")?, call.int::<u16>("groups")?);
        let found = self
            .matcher(&pattern, call)
            .and_then(|matcher| groups(&matcher, &text, count.into(), call));
        Ok(match found {
            Ok(None) => Value::FALSE,
            Ok(Some(groups)) => {
                let texts: Vec<_> = groups
                    .iter()
                    .map(|group| group.map_or(Value::UNIT, |it| store.text(it)))
                    .collect();
                store.list(texts)
            }
            Err(reason) => {
                let reason = store.text(&reason);
                store.named_record("refused", &[reason], &[])
            }
        })
    }
}

/// A caller that cannot pay is charged all the same, which ends it.
fn pay(call: &Call, fuel: u64, what: &str) -> Result<(), String> {
    if fuel > MOST_FUEL {
        return Err(format!("{what} would take too long"));
    }
    call.charge(fuel);
    if fuel > call.callers_means().0 { Err(format!("{what} needs more fuel")) } else { Ok(()) }
}

impl Patterns {
    fn matcher(&self, pattern: &str, call: &Call) -> Result<Arc<PikeVM>, String> {
        let compiled = || self.compiled.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = compiled().iter().find(|(source, _)| source == pattern) {
            return Ok(Arc::clone(known));
        }
        let matcher = Arc::new(compile(pattern, call)?);
        let mut compiled = compiled();
        compiled.truncate(MOST_REMEMBERED - 1);
        compiled.push_front((pattern.to_owned(), Arc::clone(&matcher)));
        Ok(matcher)
    }
}

fn compile(pattern: &str, call: &Call) -> Result<PikeVM, String> {
    let too_large = || "the regular expression is too large".to_owned();
    if pattern.len() > LONGEST_PATTERN {
        return Err(too_large());
    }
    let pattern = dialect::Pattern::from_java(pattern);
    pay(call, pattern.price(), "reading the regular expression")?;
    let config = Config::new().nfa_size_limit(Some(LARGEST_AUTOMATON));
    let built = Compiler::new().configure(config).build_from_hir(&pattern.parse()?);
    let bytes = built.as_ref().map_or(LARGEST_AUTOMATON, |it| it.memory_usage());
    call.charge(prices::REGEX_AUTOMATON_BYTES.of(bytes));
    let automaton =
        built.ok().filter(|it| it.states().len() * it.group_info().slot_len() <= MOST_BOUNDS);
    automaton.and_then(|it| PikeVM::new_from_nfa(it).ok()).ok_or_else(too_large)
}

/// The first `count` groups, if the whole text matches.
fn groups<'t>(
    matcher: &PikeVM,
    text: &'t str,
    count: usize,
    call: &Call,
) -> Result<Option<Vec<Option<&'t str>>>, String> {
    let (states, all_bounds) =
        (matcher.get_nfa().states().len(), matcher.get_nfa().group_info().slot_len());
    let mut bounds: Vec<Option<NonMaxUsize>> = vec![None; all_bounds.min(2 + 2 * count)];
    let price = prices::regex_match(states, bounds.len(), all_bounds, count, text.len());
    pay(call, price, "matching the regular expression")?;
    let input = Input::new(text).anchored(Anchored::Yes);
    if matcher.search_slots(&mut matcher.create_cache(), &input, &mut bounds).is_none() {
        return Ok(None);
    }
    let bound = |slot: usize| Some(bounds.get(slot).copied()??.get());
    let groups: Vec<_> =
        (1..=count).map(|group| text.get(bound(2 * group)?..bound(2 * group + 1)?)).collect();
    let size: usize = groups.iter().flatten().map(|group| group.len()).sum();
    if size > SMALL_ANSWER && size > call.callers_means().1 {
        return Err("the groups of the regular expression are too large".into());
    }
    Ok(Some(groups))
}
