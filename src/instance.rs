//! A program that is under way: its tree of kells, and its host. Runs and components are both one.

use crate::delta::Journal;
use crate::host::ProcessHost;
use crate::library::LIBRARY;
use crate::version::Version;
use crate::{Error, Limit, Options, Program, Transfer};
use ozk_host::{Purpose, Unsynced};
use ozk_kernel::Machine;
use ozk_kernel::machine::{self, CallId, Limits, TurnRules};
use ozk_pickler::{Capture, Chain, ImageKind, Job, Refusal, Restored, Sections, Surroundings};
use ozk_scheduler::{Captured, Halt, History, Refill, RunMode, Schedule, Setup, Tree, Workload};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::{Duration, Instant};

/// Background work that keeps a call waiting for this long is preempted for calls from then on.
const LONGEST_PATIENCE: Duration = Duration::from_millis(500);

pub struct Instance {
    pub tree: Arc<Tree>,
    pub host: Arc<ProcessHost>,
    pub journal: Mutex<Journal>,
}

/// How a tree is driven, which differs between a run, a component and an image at rest.
pub struct Terms {
    pub limits: Limits,
    pub mode: RunMode,
    pub seed: Option<u64>,
    pub purpose: Purpose,
}

/// A program at one instant. Turning it into bytes holds nothing up.
pub struct Snapshot<C = Capture> {
    pub capture: C,
    history: History,
    version: Arc<Version>,
    surroundings: Surroundings,
    functions: Vec<String>,
    job: Job,
    unsynced: Unsynced,
    /// A call on a file had been made and not yet served, and will raise after a restore.
    pub interrupts_a_file_call: bool,
    pub workload: Workload,
    pub calls: Vec<CallId>,
}

/// An image that has been read and checked, and is not yet in a tree.
pub struct Opened {
    kells: ozk_pickler::Unpacked,
    /// This is absent for the pickle of a packed kell.
    pub program: Option<Box<ozk_pickler::Program>>,
    job: Option<Job>,
    /// This is present if the program is to go on with the chain that it has come from.
    chain: Option<Chain>,
    pub sections: Sections,
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Error {
        match refusal {
            Refusal::Image(reason) => Error::Image(reason),
            Refusal::NoRoom => Error::Exceeded(Limit::Memory),
        }
    }
}

impl Terms {
    pub fn of_component(options: &Options) -> Terms {
        static EPOCH: LazyLock<Instant> = LazyLock::new(Instant::now);
        let settings = &options.0;
        let refill = settings.is_fuel_per_call.then(|| Refill {
            fuel: settings.bound(machine::Limit::Fuel),
            output: settings.bound(machine::Limit::Output),
        });
        let rules = TurnRules {
            fuel: refill
                .filter(|_| !settings.pauses_for_fuel)
                .map_or(u64::MAX, |refill| refill.fuel),
            output: refill.map_or(u64::MAX, |refill| refill.output),
            overlaps: settings.overlaps,
            patience: LONGEST_PATIENCE.min(settings.patience() / 4),
            timeout: settings.patience(),
            keeps_alive: settings.keeps_alive,
            audits: settings.audits_undoing,
            clock: || EPOCH.elapsed(),
        };
        let mode = RunMode {
            pauses_for_fuel: settings.pauses_for_fuel,
            is_component: true,
            patience: settings.timeout,
            turns: Some(rules),
            refill,
            ..RunMode::default()
        };
        Terms { limits: options.0.limits, mode, seed: None, purpose: Purpose::Component }
    }

    /// For an image that is only looked at, or changed and saved again.
    pub fn timeless(options: &Options) -> Terms {
        Terms {
            limits: options.0.limits,
            mode: RunMode { is_timeless: true, ..RunMode::default() },
            seed: None,
            purpose: Purpose::Job { keeper: None },
        }
    }

    pub fn of_run(options: &Options) -> Terms {
        let (settings, mut limits) = (&options.0, options.0.limits);
        limits.bounds[machine::Limit::Time as usize] = settings.timeout.map(milliseconds);
        let saves = settings.checkpoint.is_some();
        Terms {
            limits,
            mode: RunMode { pauses_for_fuel: saves, pauses_for_time: saves, ..RunMode::default() },
            seed: settings.seed,
            purpose: Purpose::Unsaved,
        }
    }

    pub fn setup(&self, host: &Arc<ProcessHost>) -> Setup {
        Setup {
            host_gates: host.system.gates(),
            schedule: self
                .seed
                .map_or_else(|| Schedule::Parallel(host.options.0.pool()), Schedule::Seeded),
            host: host.clone(),
            library: &LIBRARY,
            limits: self.limits,
            native_budget: crate::native::native_budget(
                host.options.0.native,
                host.options.0.memory(),
            ),
        }
    }
}

pub fn milliseconds(time: Duration) -> u64 {
    time.as_millis().try_into().unwrap_or(u64::MAX)
}

pub fn not_a_program() -> Error {
    Error::Image("it is a pickle, which a program loads with Pickle.load".into())
}

impl Opened {
    pub fn read(bytes: &[u8], options: &Options) -> Result<Opened, Error> {
        let (memory, repeats) = (options.0.memory(), options.0.repeats_host_calls);
        let restored = ozk_pickler::restore(&LIBRARY, bytes, memory, options.0.stress, repeats)?;
        Opened::of(restored, None, options)
    }

    pub fn of(
        restored: Restored,
        chain: Option<Chain>,
        options: &Options,
    ) -> Result<Opened, Error> {
        let Restored { kells, holds, sections } = restored;
        let (program, job) = match holds {
            ImageKind::Program(program, job) => (Some(program), Some(job)),
            ImageKind::PackedKell => (None, None),
        };
        if kells.parts.len() as u64 - 1 > options.0.bound(machine::Limit::Kells) {
            return Err(Error::Exceeded(Limit::Kells));
        }
        Ok(Opened { kells, program, job, chain, sections })
    }

    /// As [`Opened::read`], for a user who may be watching.
    pub fn load(bytes: &[u8], options: &Options) -> Result<Opened, Error> {
        options.0.tell(Transfer::Loading);
        let opened = Opened::read(bytes, options);
        options.0.tell(Transfer::Done);
        opened
    }

    /// The host functions that it needs.
    pub fn functions(&self) -> Result<&[String], Error> {
        Ok(&self.program.as_ref().ok_or_else(not_a_program)?.functions)
    }

    /// Refuses an image that could not go on under these options.
    pub fn check_for(self, options: &Options) -> Result<Opened, Error> {
        let provided = &options.0.provisions.functions;
        match self.functions()?.iter().find(|&name| !provided.contains_key(name)) {
            Some(missing) => Err(Error::MissingFunction(missing.clone())),
            None => Ok(self),
        }
    }

    /// The instance is paused. Also gives the calls that were under way.
    pub fn into_instance(mut self, options: &Options, terms: &Terms) -> (Instance, Vec<CallId>) {
        let program = self.program.get_or_insert_default();
        let version = Arc::new(Version::from_facts(std::mem::take(&mut program.version)));
        let host = ProcessHost::new(options, version, std::mem::take(&mut program.surroundings));
        let host = host.serving(terms.purpose, self.job.take());
        self.under(Arc::new(host), terms)
    }

    pub fn under(self, host: Arc<ProcessHost>, terms: &Terms) -> (Instance, Vec<CallId>) {
        let program = self.program.unwrap_or_default();
        let history = History {
            elapsed: Duration::from_nanos(program.elapsed),
            has_failed: program.has_failed,
            calls: program.calls,
        };
        let (tree, calls) = Tree::restore(self.kells, history, terms.setup(&host), terms.mode);
        let journal = Mutex::new(Journal::new(self.chain, host.version()));
        (Instance { tree, host, journal }, calls)
    }
}

impl Instance {
    /// Nothing runs yet.
    pub fn new(program: &Program, options: &Options, terms: &Terms) -> Instance {
        let mut root = Box::<Machine>::default();
        root.stress = options.0.stress;
        let main = program.0.code.entry(&mut root.store).expect("a program has no free variables");
        root.start_main(main, &[]);
        if terms.mode.pauses_for_fuel {
            root.watch_first_step();
        }
        let version = Arc::clone(&program.0.version);
        let url = version.file_names.first().cloned().unwrap_or_default();
        if let Some(extension) = program.0.extension {
            crate::languages::prepare(extension, &mut root, &url, &options.0);
        }
        let host =
            ProcessHost::new(options, version, Surroundings { url, ..Surroundings::default() });
        let host = Arc::new(host.serving(terms.purpose, None));
        let tree = Tree::new(root, terms.setup(&host), terms.mode);
        Instance { tree, host, journal: Mutex::default() }
    }

    pub fn error(&self, halt: Halt) -> Error {
        Error::of(halt, &self.host.version().sources)
    }

    pub fn granted_functions(&self) -> Vec<String> {
        let names = self.host.options.0.provisions.functions.keys();
        names.filter(|name| self.tree.is_gate_open(name)).cloned().collect()
    }

    pub fn snapshot(&self) -> Result<Snapshot, Error> {
        self.snapshot_by(Tree::capture)
    }

    pub fn snapshot_by<C>(
        &self,
        capture: impl FnOnce(&Arc<Tree>) -> Result<Captured<C>, Halt>,
    ) -> Result<Snapshot<C>, Error> {
        let _files_stand_still = self.host.system.file_calls.hold();
        let Captured { capture, history, workload, calls } =
            capture(&self.tree).map_err(|halt| self.error(halt))?;
        let (job, unsynced) = self.host.system.job();
        Ok(Snapshot {
            capture,
            history,
            version: self.host.version(),
            surroundings: self.host.system.surroundings(),
            functions: self.granted_functions(),
            job,
            unsynced,
            interrupts_a_file_call: !self.host.system.file_calls.are_answered(),
            workload,
            calls,
        })
    }
}

impl Snapshot {
    /// For an image that passes through a host which does not have its functions.
    pub fn needing(self, functions: Vec<String>) -> Snapshot {
        Snapshot { functions, ..self }
    }

    pub fn into_bytes(self) -> Result<Vec<u8>, Error> {
        let (capture, program, job) = self.into_facts(true)?;
        Ok(capture.into_file(program, job)?)
    }
}

impl<C> Snapshot<C> {
    pub fn try_map<D>(
        self,
        change: impl FnOnce(C) -> Result<D, Error>,
    ) -> Result<Snapshot<D>, Error> {
        Ok(Snapshot {
            capture: change(self.capture)?,
            history: self.history,
            version: self.version,
            surroundings: self.surroundings,
            functions: self.functions,
            job: self.job,
            unsynced: self.unsynced,
            interrupts_a_file_call: self.interrupts_a_file_call,
            workload: self.workload,
            calls: self.calls,
        })
    }

    /// The output that the image counts on is synced first. A delta needs no version.
    pub fn into_facts(self, with_version: bool) -> Result<(C, ozk_pickler::Program, Job), Error> {
        let Snapshot { capture, history, version, surroundings, functions, job, unsynced, .. } =
            self;
        unsynced.sync()?;
        let program = ozk_pickler::Program {
            version: if with_version { version.to_facts() } else { Default::default() },
            surroundings,
            functions,
            elapsed: history.elapsed.as_nanos().try_into().unwrap_or(u64::MAX),
            has_failed: history.has_failed,
            calls: history.calls,
        };
        Ok((capture, program, job))
    }
}
