//! A guest's words, made fit to show.

use ozk_store::{HashMap, HashSet, Id, Name, Sort};

/// In bytes. A guest chooses its names and lines, and many frames may share one.
pub const LONGEST_TEXT: usize = 200;

/// Control characters could drive a terminal, and those that reorder text could mislead.
pub fn tame(text: &str) -> String {
    let is_wild =
        |c: char| c.is_control() || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    let kept = &text[..text.floor_char_boundary(LONGEST_TEXT)];
    let mut tamed = String::new();
    for c in kept.chars() {
        match c {
            '\t' => tamed.push(' '),
            _ if is_wild(c) => tamed.extend(c.escape_default()),
            _ => tamed.push(c),
        }
    }
    tamed + if kept.len() < text.len() { "..." } else { "" }
}

pub fn label(name: &Name) -> String {
    name.label.as_deref().map_or("unnamed".into(), tame)
}

/// Gives each gate one name throughout, and no two the same.
#[derive(Default)]
pub struct GateNames {
    in_source: HashMap<Id, String>,
    given: HashMap<Id, String>,
    uses: HashMap<String, usize>,
    taken: HashSet<String>,
}

impl GateNames {
    /// The first suggestion for a gate is the one that counts.
    pub fn suggest(&mut self, gate: Id, name: &str) {
        self.in_source.entry(gate).or_insert_with(|| tame(name));
    }

    pub fn name(&mut self, gate: Id) -> String {
        let given = self.given.entry(gate).or_insert_with(|| {
            let base = self.in_source.get(&gate).map_or("unnamed".into(), String::clone);
            let uses = self.uses.entry(base.clone()).or_default();
            loop {
                *uses += 1;
                let name = if *uses == 1 { base.clone() } else { format!("{base}#{uses}") };
                if self.taken.insert(name.clone()) {
                    break name;
                }
            }
        });
        given.clone()
    }

    pub fn name_of(&mut self, gate: &Name) -> String {
        match (gate.sort, &gate.label) {
            (Sort::HostGate, Some(label)) => format!("Host.{}", tame(label)),
            _ => self.name(gate.id),
        }
    }
}
