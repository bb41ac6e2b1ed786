//! A guest's words, made fit to show.

use ozk_store::{HashMap, HashSet, Id, Name, Sort};

/// A text is cut at this many bytes, since a guest chooses it, and many frames may share it.
pub const LONGEST_TEXT: usize = 200;

/// Control characters could drive a terminal, and those that reorder text could mislead.
pub fn sanitize(text: &str) -> String {
    let needs_escaping =
        |c: char| c.is_control() || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    let kept = &text[..text.floor_char_boundary(LONGEST_TEXT)];
    let mut shown = String::new();
    for c in kept.chars() {
        match c {
            '\t' => shown.push(' '),
            _ if needs_escaping(c) => shown.extend(c.escape_default()),
            _ => shown.push(c),
        }
    }
    shown + if kept.len() < text.len() { "..." } else { "" }
}

pub fn label(name: &Name) -> String {
    name.label.as_deref().map_or("unnamed".into(), sanitize)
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
        self.in_source.entry(gate).or_insert_with(|| sanitize(name));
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
            (Sort::HostGate, Some(label)) => format!("Host.{}", sanitize(label)),
            _ => self.name(gate.id),
        }
    }
}
