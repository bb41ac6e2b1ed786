//! An interactive session: inputs that are compiled and run one after another in one root kell.

mod completion;

use crate::compile::{Budget, Built};
use crate::host::ProcessHost;
use crate::instance::Terms;
use crate::library::GLOBALS;
use crate::version::Version;
use crate::{CompileError, Limit, Options, Outcome, languages, report};
use ozk_host::Access;
use ozk_kernel::Machine;
use ozk_language::Extension;
use ozk_scheduler::SessionState;
use ozk_store::Value;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

/// What a prompt needs. Each input runs in a new thread, and sees the `declare`s of those before
/// it. An uncaught exception is reported and ends only its thread. Dropping the session stops it.
///
/// ```
/// use ozk::{Options, Progress, Session};
/// use std::time::Duration;
///
/// let mut session = Session::new(&Options::trusted());
/// session.enter("declare X in {Wait X}")?;
/// assert!(matches!(session.wait(Duration::MAX), Progress::Blocked(_)));
/// session.enter("X = 1")?;
/// assert_eq!(session.wait(Duration::MAX), Progress::Done);
/// # Ok::<(), ozk::CompileError>(())
/// ```
pub struct Session {
    root: ozk_scheduler::Session,
    host: Arc<ProcessHost>,
    /// The names that inputs have declared are sorted, and have no repeats.
    declared: Vec<String>,
    inputs: usize,
    /// This describes the session's language, unless that is Oz.
    extension: Option<&'static Extension>,
}

/// How far the latest input of a [`Session`] has got.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// Its thread has ended, and no other can go on.
    Done,
    /// Its thread has ended, but others are computing, sleeping or waiting for the host.
    Background,
    /// Its thread has not ended, and may yet.
    Running,
    /// Only a later input can wake its thread. The text says why, as in "waits for X to be bound".
    Blocked(String),
    /// The session has ended. After a limit, [`Session::interrupt`] lets it try to go on.
    Ended(Outcome),
}

impl Session {
    /// Starts a session. It runs in real time, so a seed in the options is ignored.
    pub fn new(options: &Options) -> Session {
        let host = Arc::new(ProcessHost::new(options, Arc::default(), Default::default()));
        let terms = Terms { seed: None, ..Terms::of_run(options) };
        let root = ozk_scheduler::Session::start(terms.setup(&host));
        Session { root, host, declared: Vec::new(), inputs: 0, extension: None }
    }

    /// As [`Session::new`], in the language whose files have this ending. Only `oz` and `lua` have
    /// sessions.
    pub fn in_language(ending: &str, options: &Options) -> Option<Session> {
        if ending == "oz" {
            return Some(Session::new(options));
        }
        let (extension, settings) = (languages::extension_with_ending(ending)?, options.0.clone());
        let session = Session { extension: Some(extension), ..Session::new(options) };
        session.root.with_root(move |root| languages::prepare(extension, root, "", &settings));
        Some(session)
    }

    /// Compiles an input and starts it. If it ends with an expression, that is shown. Returns
    /// the compiler's warnings.
    pub fn enter(&mut self, text: &str) -> Result<Vec<String>, CompileError> {
        let name = format!("<input {}>", self.inputs + 1);
        let settings = &self.host.options.0;
        let budget = Budget::new(settings);
        budget.pay_for(text.as_bytes())?;
        let loader = budget.loader(|path| {
            settings.provisions.grants.locate(path.as_ref(), Access::Read)?.open_source()
        });
        let options =
            ozk_oz::Options { mode: ozk_oz::Mode::Program, globals: &GLOBALS, loader: &loader };
        let input = match self.extension.map(|own| (own.prompt.compile)(&name, text)) {
            Some((compiled, is_incomplete)) => {
                ozk_oz::CompiledInput { compiled, declared: Vec::new(), is_incomplete }
            }
            None => ozk_oz::compile_input(&name, text, &self.declared, &options),
        };
        self.inputs += usize::from(!input.is_incomplete);
        let Built { code, sources, warnings } =
            budget.build(input.compiled).map_err(|mut error| {
                error.is_incomplete = input.is_incomplete;
                error
            })?;
        // For the excerpts in reports. A file that does not fit has none.
        let mut version = Version::clone(&self.host.version());
        for (file, name) in (0..).zip(sources.names()) {
            drop(version.sources.add(&name, sources.text(file).as_bytes()));
        }
        self.host.set_version(version);
        let warnings =
            warnings.iter().map(|warning| warning.render(&sources, settings.colour)).collect();
        self.declared.extend_from_slice(&input.declared);
        self.declared.sort();
        self.declared.dedup();
        let is_in_oz = self.extension.is_none();
        self.root.with_root(move |machine| {
            let main = code.entry(&mut machine.store).expect("an input has no free variables");
            if is_in_oz {
                start(machine, main, &input.declared)
            } else {
                machine.start_main(main, &[])
            }
        });
        Ok(warnings)
    }

    /// Waits until no thread can go on, but no longer than `patience`.
    pub fn wait(&self, patience: Duration) -> Progress {
        match self.root.wait(patience) {
            SessionState::Quiet(None) => Progress::Done,
            SessionState::Quiet(Some(blocked)) => Progress::Blocked(report::activity(&blocked)),
            SessionState::Busy { main_is_unfinished: true } => Progress::Running,
            SessionState::Busy { main_is_unfinished: false } => Progress::Background,
            SessionState::Ended(outcome) => Progress::Ended(match outcome {
                ozk_scheduler::Halt::Exited(status) => Outcome::Exited(status),
                ozk_scheduler::Halt::Exceeded(limit) => Outcome::Exceeded(Limit::of(limit)),
                _ => {
                    self.host.system.console.error().map_or(Outcome::Failed, Outcome::OutputFailed)
                }
            }),
        }
    }

    /// Terminates the latest input's thread, and every thread of the root kell that is computing
    /// or sleeping. Declarations, other waiting threads and subkells stay.
    pub fn interrupt(&self) {
        self.root.interrupt();
    }
}

/// The machine keeps a record of the declared variables. The new ones are made here, so the next
/// input can use them even if this one has not had its first turn.
fn start(machine: &mut Machine, main: Value, declared: &[String]) {
    let (earlier, store) = (machine.kept, &mut machine.store);
    let fresh: Vec<(&str, Value)> =
        declared.iter().map(|name| (name.as_str(), store.new_var())).collect();
    let entries = earlier.as_record().into_iter().flat_map(|record| record.entries());
    let mut all: BTreeMap<String, Value> =
        entries.filter_map(|(name, value)| Some((name.as_atom()?.to_string(), value))).collect();
    all.extend(fresh.iter().map(|&(name, value)| (name.to_owned(), value)));
    let all: Vec<(&str, Value)> = all.iter().map(|(name, &value)| (name.as_str(), value)).collect();
    machine.kept = store.named_record("declared", &[], &all);
    let fresh = store.named_record("declared", &[], &fresh);
    machine.start_main(main, &[earlier, fresh]);
}

impl std::fmt::Debug for Session {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Session").field("declared", &self.declared).finish_non_exhaustive()
    }
}
