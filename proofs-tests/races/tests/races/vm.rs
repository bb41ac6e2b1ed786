//! All that these tests know of the scheduler's interface: compile a program, and run it on a pool.

use ozk_kernel::code::{Linked, link};
use ozk_kernel::machine::{Limits, Stream};
use ozk_kernel::portable::Unit;
use ozk_kernel::{Library, Machine};
use ozk_oz::{Mode, Options};
use ozk_races::{FailureReport, Host, Outcome, Responder, Schedule, Settings, Tree};
use ozk_store::Message;
use std::sync::{Arc, LazyLock, Mutex};

pub use ozk_races::Pool;

/// The `ozk` crate keeps its own private, and is linked with the other build of the scheduler.
static LIBRARY: LazyLock<Library> = LazyLock::new(|| {
    let mut library = Library::default();
    for (file, source) in ozk_oz::library::LIBRARY {
        library.add_unit(translate(file, source, Mode::Library, &library)).unwrap();
    }
    library
});

fn translate(name: &str, source: &str, mode: Mode, library: &Library) -> Unit {
    let globals: Vec<String> = library.names().map(String::from).collect();
    let options = Options { mode, globals: &globals, loader: &ozk_source::NoFiles };
    let compiled = ozk_oz::compile(name, source.as_bytes(), &options);
    if let Some(diagnostic) = compiled.diagnostics.first() {
        panic!("{}", diagnostic.render(&compiled.sources, false));
    }
    ozk_kernel::compile(&compiled.program.unwrap(), library).unwrap()
}

pub fn compile(name: &str, source: &str) -> Linked {
    link(translate(name, source, Mode::Program, &LIBRARY), &LIBRARY).unwrap()
}

#[derive(Default)]
struct Transcript(Mutex<String>);

impl Host for Transcript {
    fn write(&self, _: Stream, text: &str) -> std::io::Result<()> {
        self.0.lock().unwrap().push_str(text);
        Ok(())
    }

    fn flush(&self) {}

    fn report(&self, failure: &FailureReport) {
        self.0.lock().unwrap().push_str(&failure.message);
    }

    fn call(&self, gate: &str, _: Message, _: Responder) {
        unreachable!("{gate} is not open");
    }
}

pub struct Run(Arc<Tree>, Arc<Transcript>);

impl Run {
    pub fn start(program: &Linked, pool: &Pool) -> Run {
        let (mut root, transcript) = (Box::<Machine>::default(), Arc::<Transcript>::default());
        let main = program.entry(&mut root.store).unwrap();
        root.start_main(main, &[]);
        let settings = Settings {
            host: transcript.clone(),
            library: &LIBRARY,
            schedule: Schedule::Parallel(pool.clone()),
            limits: Limits::default(),
            host_gates: Vec::new(),
        };
        Run(Tree::start(root, settings), transcript)
    }

    /// What it has printed, on one line. It must finish.
    pub fn output(self) -> String {
        let outcome = self.0.wait();
        let output = self.1.0.lock().unwrap().split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(matches!(outcome, Outcome::Finished), "{outcome:?} after {output:?}");
        output
    }
}
