//! Generated programs, which must do just the same in native code as in the interpreter.
//!
//! Each has a few small functions, and calls them first with tame values and then with wild ones.
//! So native code is made for the first kind, and its guards meet the second.

mod grammar;
mod lua;
mod oz;

use ozk::{Image, Options, Outcome, Program, Run};
use ozk_kernel::tier::Mode;
use std::path::Path;

/// It ends a program that goes round for ever.
const FUEL: u64 = 30_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Language {
    Oz,
    Lua,
}

/// All of a run that must not depend on the tier.
#[derive(Debug, PartialEq)]
pub struct Trace {
    outcome: Outcome,
    output: String,
    fuel: u64,
    collections: u64,
    peak_memory: u64,
}

#[derive(Debug, Default)]
pub struct Tally {
    pub programs: u64,
    /// Those that were also packed in one tier and resumed in the other.
    pub resumed: u64,
    pub compilations: u64,
    /// Of the programs' calls of their own functions, those that gave a value, and those that raised.
    pub results: u64,
    pub exceptions: u64,
}

impl Language {
    pub fn generate(self, seed: u64) -> String {
        match self {
            Language::Oz => oz::program(seed),
            Language::Lua => lua::program(seed),
        }
    }

    fn compile(self, source: &str) -> Result<Program, String> {
        let name = if self == Language::Oz { "generated.oz" } else { "generated.lua" };
        Program::compile(name, source).map_err(|error| error.to_string())
    }
}

impl From<Run> for Trace {
    fn from(Run { outcome, output, statistics, .. }: Run) -> Trace {
        let (fuel, collections) = (statistics.fuel, statistics.collections);
        Trace { outcome, output, fuel, collections, peak_memory: statistics.peak_memory }
    }
}

impl Tally {
    /// Runs the program of a seed in the interpreter and in native code: whole, and cut in two.
    /// `image` is a file that it may use. An error says what has differed.
    pub fn check(
        &mut self,
        language: Language,
        seed: u64,
        mode: Mode,
        image: &Path,
    ) -> Result<(), String> {
        let program = language.compile(&language.generate(seed))?;
        let options = |mode| {
            let options = Options::new().seed(seed).fuel(FUEL).memory(64 << 20);
            options.capture_output().stderr(std::io::sink()).native_mode(mode)
        };
        let whole = Trace::from(program.run(&options(None)));
        self.compare("the whole run", &whole, program.run(&options(Some(mode))))?;
        self.programs += 1;
        self.results += whole.output.lines().filter(|line| line.starts_with("true")).count() as u64;
        self.exceptions +=
            whole.output.lines().filter(|line| line.starts_with("false")).count() as u64;

        let fuel = seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) % whole.fuel.max(1);
        let first_part = |mode| {
            drop(std::fs::remove_file(image));
            let run = program.run(&options(mode).fuel(fuel).checkpoint(image));
            (run, std::fs::read(image).map(Image::from).ok())
        };
        let ((interpreted, by_the_interpreter), (native, by_native_code)) =
            (first_part(None), first_part(Some(mode)));
        self.compare("the first part", &interpreted.into(), native)?;
        let Some((by_the_interpreter, by_native_code)) = by_the_interpreter.zip(by_native_code)
        else {
            return Ok(());
        };
        let resume =
            |image: &Image, mode| image.resume(&options(mode)).map_err(|error| error.to_string());
        let rest = Trace::from(resume(&by_the_interpreter, None)?);
        self.resumed += 1;
        // An image's code is compiled anew, which takes most of the time.
        if seed.is_multiple_of(4) {
            self.compare(
                "the rest, in native code",
                &rest,
                resume(&by_the_interpreter, Some(mode))?,
            )?;
        }
        self.compare("the rest, after native code", &rest, resume(&by_native_code, None)?)
    }

    fn compare(&mut self, what: &str, expected: &Trace, run: Run) -> Result<(), String> {
        self.compilations += run.native.compilations;
        let seen = Trace::from(run);
        if seen == *expected {
            return Ok(());
        }
        let mut lines = expected.output.lines().zip(seen.output.lines()).enumerate();
        Err(match lines.find(|(_, (own, other))| own != other) {
            Some((number, (own, other))) => {
                format!("{what}: line {} is {other:?}, not {own:?}", number + 1)
            }
            None => format!("{what}: {seen:?}\nis not {expected:?}"),
        })
    }
}
