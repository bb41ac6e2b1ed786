//! The last lines that a component printed, and what happened to it. They are stored with its state.
//!
//! Each call and each subkell has its own unfinished line, and the root's background threads share one.

use crate::now_ms;
use ozk::Printer;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, VecDeque};

const MOST_LINES: usize = 500;
const MOST_BYTES: usize = 64 << 10;
const LONGEST_LINE: usize = 2000;
const MOST_OPEN_LINES: usize = 1024;
/// A line that no call has begun, and that has had no end for this long, is logged as it is.
const LINE_PATIENCE_MS: u64 = 60_000;
const CALL: &str = "call ";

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

/// What a log has gained and lost.
#[derive(Serialize, Deserialize)]
pub struct LogChange {
    /// The number of the first line that it still has.
    first: u64,
    added: Vec<Line>,
}

/// Lines that have begun and not ended, by who is printing them. They are stored with the image.
#[derive(Debug, Default, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct OpenLines(BTreeMap<String, OpenLine>);

#[derive(Debug, Clone, Serialize, Deserialize)]
struct OpenLine {
    began_ms: u64,
    text: String,
}

/// Puts the pieces that a component prints together, until a log takes the lines.
#[derive(Default)]
pub struct Printout {
    pub open: OpenLines,
    lines: VecDeque<String>,
    /// How many came before those, and would not have stayed in the log.
    dropped: u64,
}

fn name_of(printer: Printer) -> String {
    match printer {
        Printer::Call(id) => format!("{CALL}{id}"),
        Printer::Subkell(id) => format!("kell {id}"),
        Printer::Background => "root".into(),
        _ => "machine".into(),
    }
}

/// Keeps enough of a long line to tell that it is too long.
fn extend(line: &mut String, piece: &str) {
    let room = (LONGEST_LINE + 1).saturating_sub(line.len());
    line.push_str(&piece[..piece.ceil_char_boundary(room)]);
}

impl Printout {
    pub fn resuming(open: OpenLines) -> Printout {
        Printout { open, ..Printout::default() }
    }

    pub fn print(&mut self, printer: Printer, text: &str) {
        for piece in text.split_inclusive('\n') {
            let mut line = (self.open.0.remove(&name_of(printer)))
                .unwrap_or_else(|| OpenLine { began_ms: now_ms(), text: String::new() });
            if let Some(piece) = piece.strip_suffix('\n') {
                extend(&mut line.text, piece.strip_suffix('\r').unwrap_or(piece));
                self.push(line.text);
                continue;
            }
            extend(&mut line.text, piece);
            if self.open.0.len() < MOST_OPEN_LINES {
                self.open.0.insert(name_of(printer), line);
            } else {
                self.push(line.text);
            }
        }
    }

    /// The call has ended, so its last line will get no more.
    pub fn end_call(&mut self, id: u64) {
        if let Some(line) = self.open.0.remove(&name_of(Printer::Call(id))) {
            self.push(line.text);
        }
    }

    pub fn end_all(&mut self) {
        for line in std::mem::take(&mut self.open.0).into_values() {
            self.push(line.text);
        }
    }

    fn push(&mut self, line: String) {
        self.lines.push_back(line);
        if self.lines.len() > MOST_LINES {
            self.lines.pop_front();
            self.dropped += 1;
        }
    }

    pub fn move_to(&mut self, log: &mut Log) {
        let stale_before = now_ms().saturating_sub(LINE_PATIENCE_MS);
        let is_stale = |name: &String, line: &mut OpenLine| {
            line.began_ms < stale_before && !name.starts_with(CALL)
        };
        self.lines.extend(self.open.0.extract_if(.., is_stale).map(|(_, line)| line.text));
        let lines = std::mem::take(&mut self.lines);
        let dropped = std::mem::take(&mut self.dropped);
        if !lines.is_empty() {
            log.add_lines(Source::Component, dropped, lines.iter().map(String::as_str));
        }
    }
}

impl Log {
    pub fn add(&mut self, from: Source, text: &str) {
        let dropped = text.lines().count().saturating_sub(MOST_LINES);
        self.add_lines(from, dropped as u64, text.lines().skip(dropped));
    }

    fn add_lines<'l>(&mut self, from: Source, dropped: u64, lines: impl Iterator<Item = &'l str>) {
        let last = self.last_number();
        let time_ms = now_ms();
        for (number, line) in (last + dropped + 1..).zip(lines) {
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

    /// About what it takes in memory.
    pub fn bytes(&self) -> usize {
        self.0.iter().map(|line| size_of::<Line>() + line.text.len()).sum()
    }

    pub fn last_number(&self) -> u64 {
        self.0.back().map_or(0, |line| line.number)
    }

    /// Since the line with this number was its last.
    pub fn change_after(&self, number: u64) -> Option<LogChange> {
        let first = self.0.front().filter(|_| self.last_number() > number)?.number;
        Some(LogChange { first, added: self.after(number).into_iter().cloned().collect() })
    }

    pub fn apply(&mut self, LogChange { first, added }: LogChange) {
        while self.0.pop_front_if(|line| line.number < first).is_some() {}
        self.0.extend(added);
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

    #[test]
    fn pieces_make_lines_of_bounded_length_and_a_stale_one_is_logged_as_it_is() {
        let mut printout = Printout::default();
        let mut log = Log::default();
        printout.print(Printer::Background, "no end");
        printout.print(Printer::Call(1), "slow");
        for _ in 0..5000 {
            printout.print(Printer::Subkell(1), "é");
        }
        printout.print(Printer::Subkell(1), "\n");
        for line in printout.open.0.values_mut() {
            line.began_ms -= 2 * LINE_PATIENCE_MS;
        }
        printout.move_to(&mut log);
        let texts: Vec<&str> = log.after(0).iter().map(|line| &*line.text).collect();
        assert_eq!(texts, [&("é".repeat(1000) + "..."), "no end"]);
    }
}
