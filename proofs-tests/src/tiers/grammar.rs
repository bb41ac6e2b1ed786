//! Text from a grammar and a seed.
//!
//! A grammar's line is `sort : form ¦ form ...`. In a form, `<sort>` stands for a phrase of that sort.
//! Forms after a `+`, in place of the colon, nest, so they are left out once the text is deep enough.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use std::collections::HashMap;

#[derive(Default)]
struct Forms {
    ending: Vec<&'static str>,
    nesting: Vec<&'static str>,
}

pub struct Writer {
    random: Xoshiro256PlusPlus,
    sorts: HashMap<&'static str, Forms>,
}

impl Writer {
    pub fn new(seed: u64) -> Writer {
        Writer { random: Xoshiro256PlusPlus::seed_from_u64(seed), sorts: HashMap::new() }
    }

    pub fn learn(&mut self, grammar: &'static str) {
        for line in grammar.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
            let (sort, rest) = line.split_at(line.find([':', '+']).expect("a line has its mark"));
            let forms = self.sorts.entry(sort.trim()).or_default();
            let list = if rest.starts_with(':') { &mut forms.ending } else { &mut forms.nesting };
            list.extend(rest[1..].split('¦').map(str::trim));
        }
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.random.random_range(0..bound)
    }

    /// Fills the form in, with phrases that nest about so deeply.
    pub fn write(&mut self, form: &str, depth: usize) -> String {
        let (mut text, mut rest) = (String::new(), form);
        while let Some((before, after)) = rest.split_once('<') {
            text += before;
            let named = after.split_once('>').filter(|(sort, _)| self.sorts.contains_key(sort));
            let Some((sort, after)) = named else {
                text.push('<');
                rest = after;
                continue;
            };
            let Forms { ending, nesting } = &self.sorts[sort];
            let choices = ending.len() + if depth == 0 { 0 } else { nesting.len() };
            let form = ending.iter().chain(nesting).nth(self.random.random_range(0..choices));
            let (form, deeper) = (*form.expect("it is among them"), depth.saturating_sub(1));
            let depth = if deeper > 0 && self.below(3) == 0 { deeper - 1 } else { deeper };
            text += &self.write(form, depth);
            rest = after;
        }
        text + rest
    }

    /// A few of one tame form, and then any of the wild sort.
    pub fn drifting(&mut self, tame: &str, wild: &str, separator: &str) -> String {
        let count = 2 + self.below(3);
        let items: Vec<String> =
            (0..8).map(|index| self.write(if index < count { tame } else { wild }, 1)).collect();
        items.join(separator)
    }
}
