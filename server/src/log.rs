//! The last lines that a component printed, and what happened to it. They are stored with its state.

use crate::now_ms;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

const MOST_LINES: usize = 500;
const MOST_BYTES: usize = 64 << 10;
const LONGEST_LINE: usize = 2000;

#[derive(Debug, Default, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Log(VecDeque<Line>);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Line {
    /// From 1, with a gap where lines were dropped.
    pub number: u64,
    pub time_ms: u64,
    pub from: Source,
    pub text: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    Component,
    Server,
}

impl Log {
    pub fn add(&mut self, from: Source, text: &str) {
        if text.is_empty() {
            return;
        }
        let (first, time_ms) = (self.0.back().map_or(0, |line| line.number) + 1, now_ms());
        let dropped = text.lines().count().saturating_sub(MOST_LINES);
        for (number, line) in (first..).zip(text.lines()).skip(dropped) {
            let kept = &line[..line.floor_char_boundary(LONGEST_LINE)];
            let text = if kept.len() < line.len() { format!("{kept}...") } else { kept.into() };
            self.0.push_back(Line { number, time_ms, from, text });
        }
        let mut bytes = 0;
        let newest = self.0.iter().rev().take(MOST_LINES).take_while(|line| {
            bytes += line.text.len();
            bytes <= MOST_BYTES
        });
        let surplus = self.0.len() - newest.count();
        self.0.drain(..surplus);
    }

    pub fn after(&self, number: u64) -> Vec<&Line> {
        self.0.iter().filter(|line| line.number > number).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_the_newest_lines_within_its_bounds() {
        let mut log = Log::default();
        log.add(Source::Component, &(1..=2000).map(|n| format!("{n}\n")).collect::<String>());
        let lines = log.after(0);
        assert_eq!((lines.len(), lines[0].number, &*lines[0].text), (500, 1501, "1501"));
        assert_eq!(log.after(1999).len(), 1);

        log.add(Source::Component, &("é".repeat(5000) + "\n").repeat(100));
        let lines = log.after(0);
        assert_eq!((lines.len(), lines[31].number, lines[31].text.len()), (32, 2100, 2003));
    }
}
