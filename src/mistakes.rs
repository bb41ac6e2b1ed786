//! Holds a program's uses of the library against what the library has.

use crate::library::LIBRARY;
use ozk_kernel::code::routine_of;
use ozk_oz::library::OPEN_MODULE;
use ozk_source::Diagnostic;
use ozk_source::uses::{LibraryUse, Signature};
use ozk_store::{Record, Store};

/// As many as the front end reports of its own.
const MOST_MISTAKES: usize = 20;

pub fn in_uses(uses: &[LibraryUse]) -> impl Iterator<Item = Diagnostic> {
    uses.iter().filter_map(mistake).take(MOST_MISTAKES)
}

fn mistake(LibraryUse { path, span, call }: &LibraryUse) -> Option<Diagnostic> {
    let mut value = LIBRARY.get(path.first()?)?;
    for (index, feature) in path.iter().enumerate().skip(1) {
        // `Host`, a class and an object have features that only a run can know.
        let module = value.as_record().filter(|_| value.is_shaped_record())?;
        match module.get_named(feature) {
            Some(field) => value = field,
            // A call's path is noted by itself too, and has its mistake there.
            None if call.is_some() => return None,
            None => {
                return Some(absent(module, &written(&path[..index]), feature).label(*span, ""));
            }
        }
    }
    // The library's code lives as long as the process, so any store stands for it.
    let store = Store::default();
    let procedure = &routine_of(&store, value)?.portable;
    let signature =
        Signature { arity: procedure.arity as usize, is_function: procedure.is_function };
    call.and_then(|call| call.mistake(&written(path), signature, *span))
}

fn written(path: &[String]) -> String {
    path.join(".").replacen(OPEN_MODULE, "Open", 1)
}

fn absent(module: Record, name: &str, feature: &str) -> Diagnostic {
    let features = module.entries().filter_map(|(feature, _)| Some(feature.as_atom()?.to_string()));
    let features: Vec<String> = features.collect();
    let mistake = Diagnostic::mistake(format!("the library has no `{name}.{feature}`"));
    match ozk_source::near_miss(feature, features.iter().map(String::as_str)) {
        Some(meant) => mistake.help(format!("did you mean `{name}.{meant}`?")),
        None => mistake.help(format!("`{name}` has {}", features.join(", "))),
    }
}
