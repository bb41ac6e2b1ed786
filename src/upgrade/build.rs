//! Compiling the two versions for an upgrade, while the program runs on.

use super::plan::Plan;
use crate::compile::{Budget, Built};
use crate::languages;
use crate::version::Version;
use crate::{Error, Options};
use ozk_kernel::code::Linked;
use ozk_kernel::definition::{Declared, STATEMENTS, Steps, VERSION_MARK, as_given};
use ozk_kernel::machine::{Files, Pairing, Versions};
use ozk_language::CompileOptions;
use ozk_source::{Compiled, Diagnostic, ForeignModule, Importer, Loader, Sources};
use std::collections::{HashMap, HashSet};

pub struct NewVersion {
    pub code: Linked,
    pub version: Version,
    pub versions: Versions,
}

/// The files as the program read them when it was compiled.
struct Remembered<'s>(&'s Sources);

impl Loader for Remembered<'_> {
    fn read(&self, path: &str) -> Result<Vec<u8>, String> {
        let file = self.0.names().iter().position(|name| name == path || as_given(name) == path);
        file.map(|file| self.0.bytes(file as u32).into()).ok_or_else(|| "it was not there".into())
    }

    fn translate(
        &self,
        path: &str,
        source: &[u8],
        importer: Importer,
    ) -> Option<Result<ForeignModule, Diagnostic>> {
        Some((languages::extension(path)?.module)(path, source, importer, self))
    }
}

fn compile(sources: &Sources, steps: Option<&Steps>) -> (Compiled, Vec<Declared>) {
    let options = CompileOptions { loader: &Remembered(sources), untyped: false };
    let (compiled, definitions) =
        languages::translate(sources.name(0), sources.bytes(0), &options, steps);
    (compiled, definitions.unwrap_or_default())
}

/// The definitions that are filled in by different statements than before. Only the old source can
/// tell.
pub fn refilled(old: &Version, new: &[Declared]) -> HashSet<String> {
    let has_same_statements = old.definitions.iter().flatten().any(|old| {
        old.name == STATEMENTS
            && new.iter().any(|new| new.name == STATEMENTS && new.hash == old.hash)
    });
    let filled: HashMap<&str, _> =
        new.iter().filter_map(|new| Some((&*new.name, new.filling?))).collect();
    if has_same_statements || filled.is_empty() || old.sources.names().is_empty() {
        return HashSet::new();
    }
    let former = compile(&old.sources, None).1.into_iter();
    let differs =
        |old: &Declared| filled.get(&*old.name).is_some_and(|&new| old.filling != Some(new));
    former.filter(differs).map(|old| old.name).collect()
}

/// Compiles the new version again, as the plan's steps. A file that has the name of an earlier
/// version's is renamed, so that a frame of the old code is never shown with a line of the new.
pub fn build(
    old: &Version,
    new: &Version,
    plan: &Plan,
    options: &Options,
) -> Result<NewVersion, Error> {
    let upgrades = old.upgrades.saturating_add(1);
    let mut compiled = compile(&new.sources, Some(&plan.steps)).0;
    let mut sources = Sources::new();
    for (file, mut name) in (0..).zip(compiled.sources.names()) {
        if old.file_names.contains(&name) {
            name = format!("{name}{VERSION_MARK}{})", upgrades.saturating_add(1));
        }
        drop(sources.add(&name, compiled.sources.text(file).as_bytes()));
    }
    if let Some(program) = &mut compiled.program {
        program.files = sources.names();
    }
    let Built { code, .. } = Budget::new(&options.0).build(compiled)?;
    let mut file_names = [&old.file_names[..], &new.file_names].concat();
    file_names.sort();
    file_names.dedup();

    // An image has only the procedures that are in use, and not those around them.
    let has_source = !old.sources.names().is_empty();
    let former = has_source
        .then(|| Budget::new(&options.0).build(compile(&old.sources, Some(&Steps::default())).0));
    let former = former.and_then(Result::ok).map(|built| built.code);
    let files = Files { old: old.sources.names(), all: file_names.clone() };
    let versions = Versions {
        pairing: Pairing::new(former.as_ref(), &code, files),
        unavailable: plan.unavailable.iter().cloned().collect(),
        threads_state: Default::default(),
    };
    let definitions = Some(plan.definitions.clone());
    let version =
        Version { sources, upgrades, file_names, is_functor: new.is_functor, definitions };
    Ok(NewVersion { code, version, versions })
}
