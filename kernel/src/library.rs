//! The library: modules that are evaluated once, on first use, and shared frozen by all kells.
//!
//! The build script compiles each module to portable code. A module is evaluated and frozen when a
//! program first names one of its exports, so start-up pays only for what is used.

use crate::code;
use crate::machine::{Grant, Machine, Stop};
use crate::portable::Unit;
use ozk_store::{HashMap, Value};
use std::borrow::Cow;
use std::sync::{Mutex, OnceLock, PoisonError};

/// How many levels of a module's records have paths: `List.map`, `Open.file`.
const PATH_DEPTH: usize = 3;

static SHARED: OnceLock<fn() -> &'static Library> = OnceLock::new();

/// A compiled module. Its entry procedure gives a record, whose features are `names`.
pub struct Module {
    pub names: Vec<Cow<'static, str>>,
    pub unit: Cow<'static, [u8]>,
}

struct Entry {
    module: Module,
    exports: OnceLock<Value>,
}

#[derive(Default)]
pub struct Library {
    entries: Vec<Entry>,
    by_name: HashMap<Cow<'static, str>, usize>,
    paths: Mutex<Paths>,
    pub(crate) lowers_plainly: bool,
}

/// The paths of the exports of the modules that were `indexed`. Only packing needs them.
#[derive(Default)]
struct Paths {
    by_value: HashMap<Value, String>,
    indexed: Vec<usize>,
}

impl Library {
    /// The start of the names of its source files, in stack frames and exceptions.
    pub const FILE_PREFIX: &str = "<library>/";
    /// The procedure that holds a lock. Its handler is the one that an abandoned thread still runs.
    pub const LOCK_HOLDER: &str = "WithLock";

    /// For tests, as a later interpreter might be: code that is linked with it gets other ops and
    /// larger frames, and only its calls have ops of their own.
    pub fn lowering_plainly() -> Library {
        Library { lowers_plainly: true, ..Library::default() }
    }

    /// Makes this the library in which the builtins of languages find their run-time support.
    pub fn share(library: fn() -> &'static Library) {
        SHARED.get_or_init(|| library);
    }

    pub fn shared() -> Option<&'static Library> {
        SHARED.get().map(|library| library())
    }

    /// Adds a module, which may use those before it.
    pub fn add(&mut self, module: Module) {
        self.by_name.extend(module.names.iter().map(|name| (name.clone(), self.entries.len())));
        self.entries.push(Entry { module, exports: OnceLock::new() });
    }

    /// Adds the module whose code this is. Evaluating it now means that it cannot fail later.
    pub fn add_unit(&mut self, unit: Unit) -> Result<&Module, String> {
        let bytes = unit.to_bytes();
        let exports = self.evaluate(unit)?.as_record().ok_or("its value is not a record")?;
        let names =
            exports.entries().filter_map(|(name, _)| Some(name.as_atom()?.to_string().into()));
        self.add(Module { names: names.collect(), unit: bytes.into() });
        Ok(&self.entries[self.entries.len() - 1].module)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().flat_map(|entry| &entry.module.names).map(|name| &**name)
    }

    /// The export at a path such as `Map` or `List.map`.
    pub fn get(&self, path: &str) -> Option<Value> {
        let entry = &self.entries[*self.by_name.get(path.split('.').next()?)?];
        let exports = entry.exports.get_or_init(|| {
            let unit = Unit::from_bytes(&entry.module.unit).map_err(|error| error.to_string());
            unit.and_then(|unit| self.evaluate(unit))
                .expect("each module was evaluated when ozk was built")
        });
        path.split('.').try_fold(*exports, |record, feature| record.as_record()?.get_named(feature))
    }

    /// Runs a module's entry procedure, and freezes its result for the life of the process.
    fn evaluate(&self, unit: Unit) -> Result<Value, String> {
        let mut machine = Machine::default();
        let entry =
            code::link(unit, self).map_err(|error| error.to_string())?.entry(&mut machine.store);
        let result = machine.store.new_var();
        machine.kept = result;
        machine.start(entry.ok_or("it has free variables")?, &[result]);
        loop {
            match machine.run(Grant::UNLIMITED).stop {
                Stop::Idle => break,
                Stop::Preempted | Stop::Collected(_) => {}
                Stop::Failed(failure) => {
                    return Err(format!(
                        "{} at {:?}",
                        crate::print::explain(failure.exception).0,
                        failure.stack
                    ));
                }
                _ => return Err("its top level does more than compute".into()),
            }
        }
        machine
            .store
            .immortalise(machine.kept)
            .map_err(|obstacle| format!("its value is not strict: {obstacle:?}"))
    }

    /// A path at which [`Library::get`] gives this frozen value, in this and every later release.
    pub fn path_of(&self, value: Value) -> Option<String> {
        let mut paths = self.paths.lock().unwrap_or_else(PoisonError::into_inner);
        for (index, entry) in self.entries.iter().enumerate() {
            if let Some(&exports) = entry.exports.get().filter(|_| !paths.indexed.contains(&index))
            {
                paths.indexed.push(index);
                index_exports(exports, &mut paths.by_value);
            }
        }
        paths.by_value.get(&value).cloned()
    }
}

fn index_exports(exports: Value, paths: &mut HashMap<Value, String>) {
    let mut level = vec![(String::new(), exports)];
    for _ in 0..PATH_DEPTH {
        for (prefix, parent) in std::mem::take(&mut level) {
            for (feature, field) in
                parent.as_record().into_iter().flat_map(|record| record.entries())
            {
                let Some(feature) = feature.as_atom().filter(|feature| !feature.contains('.'))
                else {
                    continue;
                };
                if field.is_shaped_record() || field.kind().has_identity() {
                    paths.entry(field).or_insert_with(|| format!("{prefix}{}", &*feature));
                    level.push((format!("{prefix}{}.", &*feature), field));
                }
            }
        }
    }
}
