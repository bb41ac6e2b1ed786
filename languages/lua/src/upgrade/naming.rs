//! The names by which two versions' definitions are matched, and which reports show.

use super::{DefinitionId, GLOBALS, Home, Key, Source, TopLevel};
use crate::syntax::Chunk;
use ozk_kernel::definition::{self, STATEMENTS};
use ozk_store::HashMap;

/// The table of definitions has entries of its own under these.
const RESERVED: [&str; 2] = ["export", STATEMENTS];

fn is_a_name(key: &str) -> bool {
    !key.is_empty() && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

impl TopLevel<'_> {
    pub(super) fn name_all(&mut self, chunk: &Chunk) {
        let owners = self.owners_of_blocks(chunk);
        let mut occurrences: HashMap<String, usize> =
            RESERVED.iter().map(|&name| (name.to_owned(), 1)).collect();
        for id in 0..self.definitions.len() {
            let definition = &self.definitions[id];
            if !definition.is_needed {
                continue;
            }
            let name = match (&definition.home, owners.get(&definition.block)) {
                _ if id == GLOBALS => definition::GLOBALS.to_owned(),
                (&Home::Local(local), Some(owner)) => {
                    format!("{owner}.{}", chunk.variables[local].name)
                }
                (&Home::Local(local), None) => chunk.variables[local].name.clone(),
                (Home::Exports, _) => "(exports)".to_owned(),
                (Home::Part(parent, key), _) => self.name_of_part(id, *parent, key),
            };
            let count = occurrences.entry(name.clone()).or_default();
            *count += 1;
            self.definitions[id].name = if *count == 1 { name } else { format!("{name}#{count}") };
        }
    }

    fn name_of_part(&self, id: DefinitionId, parent: DefinitionId, key: &Key) -> String {
        let is_worth_showing = !self.definitions[id].is_alias;
        let table = match self.definitions[parent].home {
            Home::Exports if is_worth_showing => "exports",
            _ => &self.definitions[parent].name,
        };
        let Key::Field(key) = key else { return format!("{table}.metatable") };
        match String::from_utf8_lossy(key) {
            key if is_a_name(&key) && parent == GLOBALS => key.into_owned(),
            key if is_a_name(&key) => format!("{table}.{key}"),
            key if parent == GLOBALS => format!("_G[{key:?}]"),
            key => format!("{table}[{key:?}]"),
        }
    }

    /// The locals of a `do` block are named after the first function that it defines for the outside,
    /// so that they do not depend on the blocks before it.
    fn owners_of_blocks(&self, chunk: &Chunk) -> HashMap<usize, String> {
        let mut owners = HashMap::default();
        for definition in self.definitions.iter().filter(|own| own.is_needed) {
            let Source::Function(function) = definition.source else { continue };
            let mentioned =
                definition.survey.mentions.iter().filter_map(|own| self.locals.get(&own.path.root));
            let is_outside = |block: usize| match definition.home {
                Home::Local(_) => definition.block != block,
                _ => true,
            };
            let blocks = mentioned.map(|&id| self.definitions[id].block);
            for block in blocks.filter(|&block| block != 0 && is_outside(block)) {
                owners.entry(block).or_insert_with(|| match definition.home {
                    Home::Local(local) => chunk.variables[local].name.clone(),
                    _ => function.name.replace(':', "."),
                });
            }
        }
        owners
    }
}
