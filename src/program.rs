//! Compiling a program, and running it to its end.

use crate::host::ProcessHost;
use crate::library::LIBRARY;
use crate::{Limit, Outcome, Run, RunOptions, Statistics, languages, report};
use ozk_kernel::Machine;
use ozk_kernel::code::{Linked, link};
use ozk_scheduler::{Schedule, Settings, Tree};
use ozk_source::{Diagnostic, Loader, NoFiles, Sources};
use std::fmt;
use std::path::Path;
use std::sync::Arc;

/// A compiled script or functor. It can be run any number of times, from any thread.
#[derive(Clone)]
pub struct Program {
    pub(crate) code: Linked,
    pub(crate) sources: Arc<Sources>,
    warnings: Vec<Diagnostic>,
}

/// Why a program could not be read or compiled. It displays with excerpts of the source.
pub struct CompileError {
    sources: Box<Sources>,
    diagnostics: Vec<Diagnostic>,
    is_incomplete: bool,
}

pub(crate) struct Files;

impl Loader for Files {
    fn read(&self, path: &str) -> Result<Vec<u8>, String> {
        read_source(Path::new(path))
    }
}

/// Reads at most one byte more than the front end accepts, so that `/dev/zero` is an error too.
fn read_source(path: &Path) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path)
        .map(|file| std::io::Read::take(file, ozk_source::SIZE_LIMIT as u64 + 1));
    file.and_then(|mut file| std::io::Read::read_to_end(&mut file, &mut bytes))
        .map(|_| bytes)
        .map_err(|error| error.to_string())
}

/// Turns what the front end has made into linked code.
pub(crate) fn build(
    compiled: ozk_oz::Compiled,
    is_incomplete: bool,
) -> Result<Program, CompileError> {
    let (sources, mut diagnostics) = (compiled.sources, compiled.diagnostics);
    if let Some(program) = compiled.program {
        let unit = ozk_kernel::compile(&program, &LIBRARY).map_err(|error| {
            let diagnostic = Diagnostic::error(error.message);
            sources
                .span(error.place)
                .into_iter()
                .fold(diagnostic, |diagnostic, span| diagnostic.label(span, ""))
        });
        ozk_source::discard(program);
        match unit
            .and_then(|unit| link(unit, &LIBRARY).map_err(|invalid| Diagnostic::error(invalid.0)))
        {
            Ok(code) => {
                return Ok(Program { code, sources: Arc::new(sources), warnings: diagnostics });
            }
            Err(diagnostic) => diagnostics.push(diagnostic),
        }
    }
    Err(CompileError { sources: Box::new(sources), diagnostics, is_incomplete })
}

impl Program {
    /// Compiles Oz source, which may not insert or import other files. `name` is for reports.
    pub fn compile(name: &str, source: impl AsRef<[u8]>) -> Result<Program, CompileError> {
        Program::compile_with(name, source.as_ref(), &NoFiles)
    }

    /// Compiles a file, with the files that it inserts and imports.
    pub fn open(path: impl AsRef<Path>) -> Result<Program, CompileError> {
        let name = path.as_ref().to_string_lossy();
        let source = read_source(path.as_ref()).map_err(|reason| CompileError {
            sources: Box::new(Sources::new()),
            diagnostics: vec![Diagnostic::error(format!("cannot read {name}: {reason}"))],
            is_incomplete: false,
        })?;
        Program::compile_with(&name, &source, &Files)
    }

    fn compile_with(
        name: &str,
        source: &[u8],
        loader: &dyn Loader,
    ) -> Result<Program, CompileError> {
        let compiled = languages::translate(name, source, &languages::Options { loader });
        build(compiled, false)
    }

    /// The compiler's warnings, each with an excerpt of the source.
    pub fn warnings(&self, colour: bool) -> Vec<String> {
        self.warnings.iter().map(|warning| warning.render(&self.sources, colour)).collect()
    }

    /// Runs the program until it exits, crosses a limit, or no thread can go on. The program is
    /// trusted: it has the authority of this process.
    pub fn run(&self, options: RunOptions) -> Run {
        let mut root = Box::<Machine>::default();
        root.stress = options.stress;
        let main = self.code.entry(&mut root.store).expect("a program has no free variables");
        root.start_main(main);
        let schedule =
            options.seed.map_or_else(|| Schedule::Parallel(options.pool()), Schedule::Seeded);
        let (limits, colour) = (options.limits_or_ceiling(), options.colour);
        let host = Arc::new(ProcessHost::new(options, Arc::clone(&self.sources)));
        let tree = Tree::start(
            root,
            Settings {
                host_gates: host.gates(),
                host: host.clone(),
                library: &LIBRARY,
                schedule,
                limits,
            },
        );

        let outcome = match (tree.wait(), host.output_error()) {
            (_, Some(error)) => Outcome::OutputFailed(error),
            (ozk_scheduler::Outcome::Finished, _) => Outcome::Finished,
            (ozk_scheduler::Outcome::Exited(status), _) => Outcome::Exited(status),
            (ozk_scheduler::Outcome::Failed | ozk_scheduler::Outcome::OutputFailed, _) => {
                Outcome::Failed
            }
            (ozk_scheduler::Outcome::Exceeded(limit), _) => Outcome::Exceeded(Limit::of(limit)),
            (ozk_scheduler::Outcome::Deadlock(blocked, more), _) => {
                Outcome::Deadlock(report::deadlock(&blocked, more, &self.sources, colour))
            }
        };
        let ozk_scheduler::Statistics {
            fuel, peak_memory, kells, rendez_vous, collections, ..
        } = tree.statistics();
        Run {
            outcome,
            statistics: Statistics { fuel, peak_memory, kells, rendez_vous, collections },
        }
    }
}

impl CompileError {
    /// Whether an input of a [`Session`](crate::Session) stops in the middle of a construct, so
    /// that more lines could mend it.
    pub fn is_incomplete(&self) -> bool {
        self.is_incomplete
    }

    /// The errors, and any warnings, as they display, or with a terminal's colours.
    pub fn render(&self, colour: bool) -> String {
        self.diagnostics
            .iter()
            .map(|diagnostic| diagnostic.render(&self.sources, colour))
            .collect::<Vec<_>>()
            .join("\n\n")
    }
}

impl fmt::Display for CompileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

impl fmt::Debug for CompileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for CompileError {}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program").field("files", &self.sources.names()).finish_non_exhaustive()
    }
}
