//! Matching a pattern by backtracking. That can take exponential time, so it pays as it goes.

use super::items::{Flaw, Item, Pattern};
use crate::builtins::access::pack;
use crate::builtins::strings::substring;
use crate::builtins::types::bytes_of;
use crate::builtins::{errors, making_several, prices};
use ozk_kernel::builtins::{BuiltinResult, Instalments};
use ozk_kernel::machine::Fault;
use ozk_kernel::{Machine, values};
use ozk_store::Value;
use smallvec::SmallVec;
use std::ops::Range;

/// A match may have so many repetitions at once that could still go another way.
const MOST_CHOICES: usize = 200;
/// Effort is counted in bytes scanned. Trying an item is as much as so many.
const ITEM_EFFORT: usize = 4;
/// So much effort may be spent before it is paid for.
const EFFORT_ON_CREDIT: usize = 4096;

/// A repetition that has another length left to try.
struct Choice {
    item: usize,
    start: usize,
    /// Where it ends in the present try.
    end: usize,
}

pub enum Capture<'s> {
    Text(&'s [u8]),
    Position(Value),
}

pub struct Matcher<'s> {
    string: Value,
    subject: &'s [u8],
    pattern: Pattern,
    choices: SmallVec<[Choice; 8]>,
    captures: SmallVec<[(usize, usize); 8]>,
    /// The last match that was found.
    pub found: Range<usize>,
}

impl<'s> Matcher<'s> {
    /// It has no pattern yet. It is large, so it is filled in where it stands.
    #[inline(always)]
    pub fn on(string: &'s Value) -> Matcher<'s> {
        Matcher {
            string: *string,
            subject: bytes_of(string),
            pattern: Pattern::default(),
            choices: SmallVec::new(),
            captures: SmallVec::new(),
            found: 0..0,
        }
    }

    pub fn read_pattern(
        &mut self,
        vm: &mut Machine,
        text: &[u8],
        may_anchor: bool,
    ) -> Result<(), Fault> {
        vm.check_scratch(2 * size_of::<Item>() * text.len())?;
        vm.pay(prices::PATTERN_BYTES.of(text.len()))?;
        self.pattern.read(text, may_anchor);
        self.captures.resize(self.pattern.captures.into(), (0, 0));
        Ok(())
    }

    pub fn is_anchored(&self) -> bool {
        self.pattern.is_anchored
    }

    /// Looks for a match from that offset on. If another match has ended there, an empty one does not count.
    pub fn search(
        &mut self,
        meter: &mut Instalments,
        from: usize,
        follows_a_match: bool,
    ) -> Result<bool, Fault> {
        let first_bytes = self.pattern.first_bytes().filter(|_| !self.is_anchored()).copied();
        let mut start = from;
        let mut effort = 0;
        let is_found = loop {
            let Some(rest) = self.subject.get(start..) else { break false };
            if let Some(first_bytes) = &first_bytes {
                let skipped = rest.iter().position(|&byte| first_bytes.has(byte));
                effort += skipped.unwrap_or(rest.len());
                let Some(skipped) = skipped else { break false };
                start += skipped;
            }
            match self.match_at(meter, start, &mut effort)? {
                Some(end) if end > from || !follows_a_match => {
                    self.found = start..end;
                    break true;
                }
                _ if self.is_anchored() => break false,
                _ => start += 1,
            }
        };
        meter.pay(prices::SEARCH + prices::MATCHING_EFFORT.of(effort))?;
        Ok(is_found)
    }

    /// Where a match that starts there ends.
    #[inline]
    fn match_at(
        &mut self,
        meter: &mut Instalments,
        mut at: usize,
        effort: &mut usize,
    ) -> Result<Option<usize>, Fault> {
        let items = &self.pattern.items[..];
        let subject = self.subject;
        let mut index = 0;
        let choices = &mut self.choices;
        let captures = &mut self.captures[..];
        choices.clear();
        while let Some(item) = items.get(index) {
            let rest = &subject[at..];
            let mut choose = |length: usize| {
                if choices.len() == MOST_CHOICES {
                    return Err(errors::in_library(meter.vm, "pattern too complex"));
                }
                choices.push(Choice { item: index, start: at, end: at + length });
                Ok(Some(length))
            };
            let taken = match item {
                Item::One(set) => set.has_first_of(rest).then_some(1),
                Item::Optional(set) | Item::Most(set) | Item::Fewest(set)
                    if !set.has_first_of(rest) =>
                {
                    Some(0)
                }
                Item::Optional(_) => choose(1)?,
                Item::Fewest(_) => choose(0)?,
                Item::Most(set) => {
                    choose(rest.iter().position(|&byte| !set.has(byte)).unwrap_or(rest.len()))?
                }
                &Item::Open(capture) => {
                    captures[usize::from(capture)].0 = at;
                    Some(0)
                }
                &Item::Close(capture) => {
                    captures[usize::from(capture)].1 = at;
                    Some(0)
                }
                &Item::Again(capture) if self.pattern.positions >> capture & 1 == 1 => None,
                &Item::Again(capture) => {
                    let (start, end) = captures[usize::from(capture)];
                    *effort += (end - start).min(rest.len()) / 8;
                    rest.starts_with(&subject[start..end]).then_some(end - start)
                }
                &Item::Balanced(opener, _) if rest.first() != Some(&opener) => None,
                &Item::Balanced(opener, closer) => {
                    let length = balanced_length(rest, opener, closer);
                    *effort += length.unwrap_or(rest.len());
                    length
                }
                Item::Frontier(set) => {
                    let before = subject[..at].last().copied().unwrap_or(0);
                    (!set.has(before) && set.has(rest.first().copied().unwrap_or(0))).then_some(0)
                }
                Item::End => rest.is_empty().then_some(0),
                Item::Flawed(flaw) => return Err(errors::in_library(meter.vm, flaw)),
            };
            *effort += ITEM_EFFORT + taken.unwrap_or(0);
            if let Some(taken) = taken {
                index += 1;
                at += taken;
                continue;
            }
            if *effort > EFFORT_ON_CREDIT {
                meter.pay(prices::MATCHING_EFFORT.of(std::mem::take(effort)))?;
            }
            let Some(choice) = choices.last_mut() else { return Ok(None) };
            let has_another = if let Item::Fewest(set) = &items[choice.item] {
                choice.end += 1;
                set.has_first_of(&subject[choice.end..])
            } else {
                choice.end -= 1;
                choice.end > choice.start
            };
            index = choice.item + 1;
            at = choice.end;
            if !has_another {
                choices.pop();
            }
        }
        Ok(Some(at))
    }

    /// A capture of the last match, from 0. If the pattern has none, the whole match stands for the first.
    #[inline]
    pub fn capture(&self, vm: &mut Machine, capture: u8) -> Result<Capture<'s>, Fault> {
        let flaw = match self.captures.get(usize::from(capture)) {
            None if capture == 0 => return Ok(Capture::Text(&self.subject[self.found.clone()])),
            None => Flaw::NoSuchCapture(capture + 1),
            Some(_) if self.pattern.unfinished >> capture & 1 == 1 => {
                Flaw::Stated("unfinished capture")
            }
            Some((start, _)) if self.pattern.positions >> capture & 1 == 1 => {
                return Ok(Capture::Position(Value::count(start + 1)));
            }
            Some(&(start, end)) => return Ok(Capture::Text(&self.subject[start..end])),
        };
        Err(errors::in_library(vm, flaw))
    }

    #[inline]
    pub fn captured_value(&self, vm: &mut Machine, capture: u8) -> BuiltinResult {
        match self.capture(vm, capture)? {
            Capture::Text(text) => substring(vm, self.string, text),
            Capture::Position(position) => Ok(position),
        }
    }

    /// The values, and then the captures, as one. If there are neither, it is the whole match.
    pub fn results(&self, vm: &mut Machine, first: &[Value]) -> BuiltinResult {
        if first.is_empty() && self.pattern.captures <= 1 {
            return self.captured_value(vm, 0);
        }
        making_several(vm, |vm| {
            let mut results = values::List::from_slice(first);
            for capture in 0..self.pattern.captures {
                results.push(self.captured_value(vm, capture)?);
            }
            pack(vm, &results)
        })
    }
}

/// The text starts with the opener.
fn balanced_length(text: &[u8], opener: u8, closer: u8) -> Option<usize> {
    let mut depth = 1_usize;
    let closes = |&byte: &u8| {
        if byte == closer {
            depth -= 1;
        } else if byte == opener {
            depth += 1;
        }
        depth == 0
    };
    text[1..].iter().position(closes).map(|inside| inside + 2)
}
