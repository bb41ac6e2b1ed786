//! What the host knows of the code that a program runs, and how an image holds that.

use ozk_kernel::definition::{Declared, Definition};
use ozk_source::Sources;

#[derive(Clone, Default)]
pub struct Version {
    pub sources: Sources,
    /// How many upgrades have led to it.
    pub upgrades: u64,
    /// The names that the files of this and of earlier versions were given.
    pub file_names: Vec<String>,
    pub is_functor: bool,
    /// Absent in a language that has no upgrades.
    pub definitions: Option<Vec<Definition>>,
}

impl Version {
    pub fn first(sources: Sources, is_functor: bool, definitions: Option<&[Declared]>) -> Version {
        let definitions =
            definitions.map(|definitions| definitions.iter().map(Declared::remembered).collect());
        Version { file_names: sources.names(), sources, upgrades: 0, is_functor, definitions }
    }

    pub fn to_facts(&self) -> ozk_pickler::Version {
        let files = (0..)
            .zip(self.sources.names())
            .map(|(file, name)| (name, self.sources.text(file).to_owned()));
        ozk_pickler::Version {
            upgrades: self.upgrades,
            files: files.collect(),
            file_names: self.file_names.clone(),
            is_functor: self.is_functor,
            definitions: self.definitions.clone(),
        }
    }

    pub fn from_facts(facts: ozk_pickler::Version) -> Version {
        let ozk_pickler::Version { upgrades, files, file_names, is_functor, definitions } = facts;
        let mut sources = Sources::new();
        for (name, text) in &files {
            // If a file does not fit, reports only lack its excerpts.
            drop(sources.add(name, text.as_bytes()));
        }
        Version { sources, upgrades, file_names, is_functor, definitions }
    }
}
