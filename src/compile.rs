//! From source to linked code, within limits.
//!
//! A front end takes time and memory in proportion to the words that it reads, so each file is
//! paid for as it is read. Code can be far larger than its source, so it is paid for as it is made.

use crate::Limit;
use crate::library::LIBRARY;
use crate::options::Settings;
use ozk_kernel::code::{Linked, link};
use ozk_kernel::{machine, prices};
use ozk_source::{Diagnostic, ForeignModule, Importer, Loader, SIZE_LIMIT, Severity, Sources};
use std::cell::{Cell, RefCell};
use std::fmt;
use std::io::{self, Read};

/// Upper bounds on what the front ends take.
const BYTES_PER_WORD: usize = 700;
const BYTES_PER_CHARACTER: usize = 48;
/// Every compilation has this many bytes for nothing, so that a small program can run under tiny
/// limits.
const ALLOWANCE: usize = 24 << 20;

/// Why a program could not be read or compiled. It displays with excerpts of the source.
pub struct CompileError {
    sources: Box<Sources>,
    diagnostics: Vec<Diagnostic>,
    limit: Option<Limit>,
    pub(crate) is_incomplete: bool,
}

/// The memory that one compilation may take, which its fuel bounds too.
pub struct Budget {
    room: usize,
    used: Cell<usize>,
    /// `room` comes from this limit.
    limit: Limit,
    /// A program may link to these functions of the embedder's.
    functions: Vec<String>,
    /// An error for each file that the program needs, and could not have.
    pub missing: RefCell<Vec<Diagnostic>>,
}

pub struct Built {
    pub code: Linked,
    pub sources: Sources,
    pub warnings: Vec<Diagnostic>,
}

impl Budget {
    pub fn new(settings: &Settings) -> Budget {
        // A run that is saved when its fuel runs out must first get to start.
        let of_fuel = if settings.checkpoint.is_some() || settings.pauses_for_fuel {
            usize::MAX
        } else {
            prices::COMPILER_BYTES.bought_by(settings.bound(machine::Limit::Fuel))
        };
        let limit = if of_fuel < settings.memory() { Limit::Fuel } else { Limit::Memory };
        Budget {
            room: of_fuel.min(settings.memory()).saturating_add(ALLOWANCE),
            used: Cell::new(0),
            limit,
            functions: settings.provisions.functions.keys().cloned().collect(),
            missing: RefCell::default(),
        }
    }

    /// For a program that compiles as it runs. It pays all the fuel, and one unit more than it has
    /// if that is too little.
    pub fn of_caller(fuel: u64, memory: usize) -> Budget {
        let of_fuel = prices::COMPILER_BYTES.bought_by(fuel.saturating_add(1));
        let of_memory = memory.saturating_add(ALLOWANCE);
        let limit = if of_fuel < of_memory { Limit::Fuel } else { Limit::Memory };
        Budget {
            room: of_fuel.min(of_memory),
            used: Cell::new(0),
            limit,
            functions: Vec::new(),
            missing: RefCell::default(),
        }
    }

    fn left(&self) -> usize {
        self.room.saturating_sub(self.used.get())
    }

    fn take(&self, bytes: usize) -> Result<(), CompileError> {
        self.used.set(self.used.get().saturating_add(bytes));
        if self.used.get() > self.room { Err(CompileError::exceeded(self.limit)) } else { Ok(()) }
    }

    /// What it has used, and how much of that is past the allowance.
    pub fn fuel(&self) -> (u64, u64) {
        let used = self.used.get().min(self.room);
        (prices::COMPILER_BYTES.of(used), prices::COMPILER_BYTES.of(used.saturating_sub(ALLOWANCE)))
    }

    /// Reads no more than is enough to cross the budget, so that an endless file is an error too.
    pub fn read(&self, file: impl Read) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let most = (self.left() / BYTES_PER_CHARACTER).min(SIZE_LIMIT) + 1;
        file.take(most as u64).read_to_end(&mut bytes).map(|_| bytes)
    }

    pub fn pay_for(&self, source: &[u8]) -> Result<(), CompileError> {
        let is_letter = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
        let words = source
            .chunk_by(|a, b| is_letter(a) && is_letter(b))
            .filter(|word| !word[0].is_ascii_whitespace());
        self.take(BYTES_PER_CHARACTER.saturating_mul(source.len()))?;
        self.take(BYTES_PER_WORD.saturating_mul(words.count()))
    }

    /// A loader of the files that `open` gives, each of which is paid for.
    pub fn loader<F: Read>(&self, open: impl Fn(&str) -> io::Result<F>) -> impl Loader {
        let read = move |path: &str| {
            let bytes = open(path)
                .and_then(|file| self.read(file))
                .map_err(|error| ozk_host::service::reason(&error))?;
            self.pay_for(&bytes).map(|()| bytes).map_err(|_| "it is too large".to_owned())
        };
        Paying { read, budget: self }
    }

    /// Turns what a front end has made into linked code.
    pub fn build(&self, compiled: ozk_source::Compiled) -> Result<Built, CompileError> {
        let (sources, mut diagnostics) = (compiled.sources, compiled.diagnostics);
        if compiled.program.is_some() && !compiled.library_uses.is_empty() {
            diagnostics.extend(crate::mistakes::in_uses(&compiled.library_uses));
            diagnostics.sort_by_key(Diagnostic::span);
        }
        let unit = compiled.program.map(|program| {
            let unit = ozk_kernel::compile_within(&program, &LIBRARY, self.left());
            ozk_source::discard(program);
            unit
        });
        match unit {
            Some(Ok((unit, bytes))) => match self.take(bytes).map(|()| link(unit, &LIBRARY))? {
                Ok(code) => return Ok(Built { code, sources, warnings: diagnostics }),
                Err(invalid) => diagnostics.push(Diagnostic::error(invalid.0)),
            },
            Some(Err(error)) if error.is_too_large => self.take(usize::MAX)?,
            Some(Err(error)) => {
                let mut diagnostic = Diagnostic::error(error.message);
                if let Some(span) = sources.span(error.place) {
                    diagnostic = diagnostic.label(span, "");
                }
                diagnostics.push(diagnostic);
            }
            // A file that was too large to read has crossed the budget, and that is the real cause.
            None => self.take(0)?,
        }
        Err(CompileError {
            sources: Box::new(sources),
            diagnostics,
            limit: None,
            is_incomplete: false,
        })
    }
}

struct Paying<'a, F> {
    read: F,
    budget: &'a Budget,
}

impl<F: Fn(&str) -> Result<Vec<u8>, String>> Loader for Paying<'_, F> {
    fn read(&self, path: &str) -> Result<Vec<u8>, String> {
        (self.read)(path)
    }

    fn note_missing(&self, error: Diagnostic) {
        self.budget.missing.borrow_mut().push(error);
    }

    fn host_functions(&self) -> &[String] {
        &self.budget.functions
    }

    fn translate(
        &self,
        path: &str,
        source: &[u8],
        importer: Importer,
    ) -> Option<Result<ForeignModule, Diagnostic>> {
        Some((crate::languages::extension(path)?.module)(path, source, importer, self))
    }
}

impl CompileError {
    pub(crate) fn plain(message: String) -> CompileError {
        CompileError {
            sources: Box::default(),
            diagnostics: vec![Diagnostic::error(message)],
            limit: None,
            is_incomplete: false,
        }
    }

    /// A program's warnings, if any of them is a mistake. Those become errors.
    pub(crate) fn of_mistakes(warnings: &[Diagnostic], sources: &Sources) -> Option<CompileError> {
        let mut diagnostics = warnings.to_vec();
        for mistake in diagnostics.iter_mut().filter(|each| each.severity == Severity::Mistake) {
            mistake.severity = Severity::Error;
        }
        diagnostics.iter().any(Diagnostic::is_error).then(|| CompileError {
            sources: Box::new(sources.clone()),
            diagnostics,
            limit: None,
            is_incomplete: false,
        })
    }

    pub(crate) fn exceeded(limit: Limit) -> CompileError {
        CompileError {
            limit: Some(limit),
            ..CompileError::plain(format!("compiling the program would cross its {limit} limit"))
        }
    }

    /// The limit that the compilation would have crossed, if that is why it failed.
    pub fn limit(&self) -> Option<Limit> {
        self.limit
    }

    /// Whether an input of a [`Session`](crate::Session) stops in the middle of a construct, so
    /// that more lines could mend it.
    pub fn is_incomplete(&self) -> bool {
        self.is_incomplete
    }

    /// The errors, and any warnings, as they display, or with a terminal's colours.
    pub fn render(&self, colour: bool) -> String {
        let rendered =
            self.diagnostics.iter().map(|diagnostic| diagnostic.render(&self.sources, colour));
        rendered.collect::<Vec<_>>().join("\n\n")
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
