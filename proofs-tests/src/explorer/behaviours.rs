//! All that a program may do, as an automaton over the lines that it prints.
//!
//! Output labels the edges and is no part of a state, so interleavings that differ only in what
//! they have printed share their states.

use std::collections::BTreeSet;

/// How a run ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ending {
    Finished,
    /// An unnamed thread of the root kell had an uncaught exception.
    Failed,
    /// The main thread can never go on.
    Deadlock,
}

/// What can be seen of one run.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Observation {
    pub lines: Vec<String>,
    pub ending: Ending,
}

#[derive(Debug, Default)]
pub(super) struct State {
    pub edges: Vec<(Option<String>, usize)>,
    /// Empty unless the run is over.
    pub endings: Vec<Ending>,
}

/// The first state is the initial one.
#[derive(Debug, Default)]
pub struct Behaviours {
    pub(super) states: Vec<State>,
}

type States = BTreeSet<usize>;

impl Behaviours {
    pub fn state_count(&self) -> usize {
        self.states.len()
    }

    pub fn allows(&self, seen: &Observation) -> bool {
        let reached = seen.lines.iter().fold(self.start(), |from, line| self.after(&from, line));
        self.endings(&reached).contains(&seen.ending)
    }

    /// The observations of at most `longest` lines. The search stops once it has `enough`.
    pub fn observations(&self, longest: usize, enough: usize) -> BTreeSet<Observation> {
        let (mut found, mut pending) = (BTreeSet::new(), vec![(Vec::new(), self.start())]);
        while let Some((lines, states)) = pending.pop().filter(|_| found.len() < enough) {
            let endings = self.endings(&states).into_iter();
            found.extend(endings.map(|ending| Observation { lines: lines.clone(), ending }));
            let next: BTreeSet<&String> = self.edges(&states).flat_map(|(line, _)| line).collect();
            for line in next.into_iter().filter(|_| lines.len() < longest) {
                let longer = lines.iter().chain([line]).cloned().collect();
                pending.push((longer, self.after(&states, line)));
            }
        }
        found
    }

    /// Whether two programs may do just the same.
    pub fn is_same_as(&self, other: &Behaviours) -> bool {
        let (mut compared, mut pending) = (BTreeSet::new(), vec![(self.start(), other.start())]);
        while let Some((ours, theirs)) = pending.pop() {
            if self.endings(&ours) != other.endings(&theirs) {
                return false;
            }
            if compared.insert((ours.clone(), theirs.clone())) {
                let edges = self.edges(&ours).chain(other.edges(&theirs));
                let next: BTreeSet<&String> = edges.flat_map(|(line, _)| line).collect();
                pending
                    .extend(next.iter().map(|l| (self.after(&ours, l), other.after(&theirs, l))));
            }
        }
        true
    }

    fn start(&self) -> States {
        self.silently_from(vec![0])
    }

    fn edges(&self, from: &States) -> impl Iterator<Item = &(Option<String>, usize)> {
        from.iter().flat_map(|&state| &self.states[state].edges)
    }

    fn endings(&self, states: &States) -> BTreeSet<Ending> {
        states.iter().flat_map(|&state| &self.states[state].endings).copied().collect()
    }

    fn after(&self, from: &States, line: &str) -> States {
        let printing = self.edges(from).filter(|(own, _)| own.as_deref() == Some(line));
        self.silently_from(printing.map(|(_, target)| *target).collect())
    }

    fn silently_from(&self, mut pending: Vec<usize>) -> States {
        let mut reached = States::new();
        while let Some(state) = pending.pop() {
            if reached.insert(state) {
                let silent = self.states[state].edges.iter().filter(|(line, _)| line.is_none());
                pending.extend(silent.map(|(_, target)| *target));
            }
        }
        reached
    }
}
