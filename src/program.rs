//! A compiled program.

use crate::compile::{Budget, Built};
use crate::options::Settings;
use crate::version::Version;
use crate::{CompileError, Component, Error, Limit, Options, Run, languages};
use ozk_host::Access;
use ozk_kernel::code::Linked;
use ozk_kernel::definition::Declared;
use ozk_language::{CompileOptions, Extension};
use ozk_source::Diagnostic;
use std::fmt;
use std::io::{Cursor, Read};
use std::path::Path;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

/// A compiled script or functor. It can be run or started any number of times, from any thread,
/// and all its instances share its code.
#[derive(Clone)]
pub struct Program(pub(crate) Arc<Compiled>);

pub(crate) struct Compiled {
    pub code: Linked,
    pub version: Arc<Version>,
    pub definitions: Vec<Declared>,
    warnings: Vec<Diagnostic>,
    /// An error for each file that it needs, and does not have.
    missing: Vec<Diagnostic>,
    /// Why it can only be started as a component, if that is so.
    pub cannot_run: Option<&'static str>,
    /// Its top level may go on for as long as the component lives.
    pub publishes_early: bool,
    pub extension: Option<&'static Extension>,
    /// What a run pays for having been compiled. It is nothing for all but very large programs.
    pub fuel: u64,
    pub time: Duration,
}

impl Program {
    /// Compiles source that need not be trusted, within the limits of [`Options::new`]. It may
    /// not insert or import files. `name` is for reports, and its ending chooses the language.
    pub fn compile(name: &str, source: impl AsRef<[u8]>) -> Result<Program, CompileError> {
        Program::compile_with(name, source, &Options::new())
    }

    /// Compiles within the limits of the options. The source may insert and import the files that
    /// they allow it to read.
    pub fn compile_with(
        name: &str,
        source: impl AsRef<[u8]>,
        options: &Options,
    ) -> Result<Program, CompileError> {
        let budget = Budget::new(&options.0);
        let source = budget.read(source.as_ref()).unwrap_or_default();
        in_time(name.to_owned(), options, None, move |_| Ok(source))
    }

    /// As [`Program::compile_with`], but `read` gives the files that the source inserts, imports or
    /// requires. A path is absolute, or relative to where `name` is, and has `..` only at its
    /// start.
    ///
    /// ```
    /// use ozk::{Options, Program};
    ///
    /// let read = |path: &str| match path {
    ///     "Tax.oz" => Ok(b"functor export rate:Rate define Rate = 20 end".to_vec()),
    ///     _ => Err(std::io::ErrorKind::NotFound.into()),
    /// };
    /// let source = "functor import Tax export rate:Rate define fun {Rate} Tax.rate end end";
    /// let program = Program::compile_files("shop.oz", source, read, &Options::new())?;
    /// program.check_files()?;
    /// assert_eq!(program.start(&Options::new())?.call::<u32>("rate", ())?, 20);
    /// # Ok::<(), ozk::Error>(())
    /// ```
    pub fn compile_files(
        name: &str,
        source: impl AsRef<[u8]>,
        read: impl Fn(&str) -> std::io::Result<Vec<u8>> + Send + 'static,
        options: &Options,
    ) -> Result<Program, CompileError> {
        let source = Budget::new(&options.0).read(source.as_ref()).unwrap_or_default();
        in_time(name.to_owned(), options, Some(Box::new(read)), move |_| Ok(source))
    }

    /// Compiles a trusted file, with all that it inserts and imports.
    pub fn open(path: impl AsRef<Path>) -> Result<Program, CompileError> {
        Program::open_with(path, &Options::trusted())
    }

    /// As [`Program::compile_with`]. The options need not allow reading the file itself.
    pub fn open_with(path: impl AsRef<Path>, options: &Options) -> Result<Program, CompileError> {
        let path = path.as_ref().to_owned();
        in_time(path.to_string_lossy().into_owned(), options, None, move |budget| {
            budget.read(std::fs::File::open(path)?)
        })
    }

    /// As [`Program::compile_with`], for source that is still to be read, such as standard input.
    pub fn read(
        name: &str,
        source: impl Read + Send + 'static,
        options: &Options,
    ) -> Result<Program, CompileError> {
        in_time(name.to_owned(), options, None, move |budget| budget.read(source))
    }

    /// The compiler's warnings, each with an excerpt of the source.
    pub fn warnings(&self, colour: bool) -> Vec<String> {
        self.0
            .warnings
            .iter()
            .map(|warning| warning.render(&self.0.version.sources, colour))
            .collect()
    }

    /// Refuses a program in which some call is sure to raise an error if it is reached: the library
    /// has no such procedure, or it takes another number of arguments. Such a program still runs,
    /// with those among its [warnings](Program::warnings).
    ///
    /// ```
    /// let program = ozk::Program::compile("slip.oz", "{Show {List.lenght nil}}")?;
    /// assert!(program.check().unwrap_err().to_string().contains("did you mean `List.length`?"));
    /// # Ok::<(), ozk::Error>(())
    /// ```
    pub fn check(&self) -> Result<(), CompileError> {
        CompileError::of_mistakes(&self.0.warnings, &self.0.version.sources).map_or(Ok(()), Err)
    }

    /// Refuses a program that imports or requires a file which could not be read. Such a program
    /// still runs, until it needs that file. One that Lua's `pcall` requires may be absent.
    pub fn check_files(&self) -> Result<(), CompileError> {
        CompileError::of_mistakes(&self.0.missing, &self.0.version.sources).map_or(Ok(()), Err)
    }

    /// The name and the text of each of its files, the first one first.
    pub fn files(&self) -> Vec<(String, String)> {
        self.0.version.to_facts().files
    }

    /// Runs the program until it exits, crosses a limit, or no thread can go on.
    ///
    /// ```
    /// use ozk::{Limit, Options, Outcome, Program};
    ///
    /// let program = Program::compile("spin.oz", "{Show hello} for do skip end")?;
    /// let run = program.run(&Options::new().fuel(100_000).capture_output());
    /// assert_eq!(run.outcome, Outcome::Exceeded(Limit::Fuel));
    /// assert_eq!(run.output, "hello\n");
    /// # Ok::<(), ozk::Error>(())
    /// ```
    pub fn run(&self, options: &Options) -> Run {
        crate::run::from_the_start(self, options)
    }

    /// Starts the program as a component, whose exports can be called. This waits for a functor's
    /// body to finish, or for a Lua chunk that returns a table. A script has no exports, and goes
    /// on in the background. So does a program in INI, Iota or DL, whose top-level functions are
    /// its exports.
    ///
    /// # Errors
    /// If the body raises an exception, crosses a limit, or does not finish in time.
    pub fn start(&self, options: &Options) -> Result<Component, Error> {
        Component::start(self, options)
    }
}

type Reading = std::io::Result<Vec<u8>>;
/// Stands in for the file system.
type Files = Box<dyn Fn(&str) -> Reading + Send>;

/// With a timeout, compiles on another thread. If that is left behind, its budget still ends it.
fn in_time(
    name: String,
    options: &Options,
    files: Option<Files>,
    read: impl FnOnce(&Budget) -> Reading + Send + 'static,
) -> Result<Program, CompileError> {
    let settings = Arc::clone(&options.0);
    let work = move || compile(&name, &settings, files, read);
    let Some(timeout) = options.0.timeout.filter(|_| options.0.seed.is_none()) else {
        return work();
    };
    let (sender, receiver) = mpsc::channel();
    ozk_host::spawn(move || drop(sender.send(work())));
    receiver.recv_timeout(timeout.max(FREE_TIME)).unwrap_or_else(|failure| {
        Err(match failure {
            mpsc::RecvTimeoutError::Timeout => CompileError::exceeded(Limit::Time),
            mpsc::RecvTimeoutError::Disconnected => {
                CompileError::plain("the compiler has failed".into())
            }
        })
    })
}

/// What a compilation may take, however short the timeout is.
const FREE_TIME: Duration = Duration::from_millis(250);

fn compile(
    name: &str,
    settings: &Settings,
    files: Option<Files>,
    read: impl FnOnce(&Budget) -> Reading,
) -> Result<Program, CompileError> {
    let (budget, began) = (Budget::new(settings), Instant::now());
    let source = read(&budget)
        .map_err(|error| CompileError::plain(format!("cannot read {name}: {error}")))?;
    if source.get(..4).is_some_and(ozk_pickler::is_image) {
        return Err(CompileError::plain(format!(
            "{name} is an image, which is resumed and not compiled"
        )));
    }
    budget.pay_for(&source)?;
    let loader = budget.loader(|path| -> std::io::Result<Box<dyn Read>> {
        let grants = &settings.provisions.grants;
        Ok(match &files {
            Some(files) => Box::new(Cursor::new(files(&ozk_source::resolve("", path))?)),
            None => Box::new(grants.locate(Path::new(path), Access::Read)?.open_source()?),
        })
    });
    let (compiled, definitions) = languages::translate(
        name,
        &source,
        &CompileOptions { loader: &loader, untyped: settings.untyped },
        None,
    );
    let ozk_source::Compiled { is_functor, publishes_early, cannot_run, .. } = compiled;
    let Built { code, sources, warnings } = budget.build(compiled)?;
    let version = Arc::new(Version::first(sources, is_functor, definitions.as_deref()));
    let time = if settings.seed.is_some() {
        Duration::ZERO
    } else {
        began.elapsed().saturating_sub(FREE_TIME)
    };
    let definitions = definitions.unwrap_or_default();
    Ok(Program(Arc::new(Compiled {
        code,
        version,
        definitions,
        warnings,
        missing: budget.missing.take(),
        cannot_run,
        publishes_early,
        extension: languages::extension(name),
        fuel: budget.fuel().1,
        time,
    })))
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program")
            .field("files", &self.0.version.sources.names())
            .finish_non_exhaustive()
    }
}
