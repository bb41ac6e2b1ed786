//! All that these tests know of the scheduler's interface: compile a program, and run it on a pool.

use crate::transcript::Transcript;
use ozk_kernel::code::{Linked, link};
use ozk_kernel::portable::Unit;
use ozk_kernel::{Library, Machine};
use ozk_oz::{Mode, Options};
use ozk_races::{Halt, Schedule, Tree};
use std::sync::{Arc, LazyLock};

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

pub struct Run(Arc<Tree>, Arc<Transcript>);

impl Run {
    pub fn start(program: &Linked, pool: &Pool) -> Run {
        let (mut root, transcript) = (Box::<Machine>::default(), Arc::<Transcript>::default());
        let main = program.entry(&mut root.store).unwrap();
        root.start_main(main, &[]);
        let settings = transcript.setup(&LIBRARY, Schedule::Parallel(pool.clone()));
        Run(Tree::start(root, settings), transcript)
    }

    /// What it has printed, on one line. It must finish.
    pub fn output(self) -> String {
        let outcome = self.0.wait();
        let output = self.1.text().split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(matches!(outcome, Halt::Finished), "{outcome:?} after {output:?}");
        output
    }
}
