//! The descriptor of a language: all that the rest of ozk knows of it.
//!
//! The build script reads the descriptors too, to compile each run-time support. It does so without
//! the feature `services`, so the host and the crates that services need are compiled only once.

#[cfg(feature = "services")]
use ozk_host::{Grants, service::Gates};
use ozk_kernel::Machine;
use ozk_kernel::builtins::Builtin;
use ozk_kernel::definition::{Declared, Steps};
use ozk_kernel::machine::StackEntry;
use ozk_source::{Compiled, Diagnostic, ForeignModule, Importer, Loader};
use ozk_store::Value;

pub struct Language {
    /// The ending of its files, in lower case. Its feature in the `ozk` crate has the same name.
    pub ending: &'static str,
    /// Translates a file, with all those that it names, into the kernel language.
    pub compile: fn(name: &str, source: &[u8], options: &CompileOptions) -> Compiled,
    /// The Oz source of what compiled code calls. It may use Oz's library, and defines one global,
    /// whose name is in lower case so that no Oz program can name it.
    pub runtime: &'static str,
    /// Present if its values are not those of Oz.
    pub extension: Option<Extension>,
    /// Present if its programs can be upgraded.
    pub upgrades: Option<Upgrades>,
    pub services: Services,
}

/// What a language needs whose programs can be upgraded. Its definitions are locations: constants,
/// cells, or fields of other definitions.
pub struct Upgrades {
    /// The name of the function that migrates the old state.
    pub migration: &'static str,
    pub compile: CompileUpgradable,
}

/// As [`Language::compile`], and also gives the top-level definitions. With a plan, the program is
/// the upgrade to this version from an earlier one.
pub type CompileUpgradable =
    fn(&str, &[u8], &CompileOptions, Option<&Steps>) -> (Compiled, Vec<Declared>);

/// What a language adds whose values are not those of Oz.
pub struct Extension {
    pub builtins: &'static [&'static [Builtin]],
    /// Translates the part of its library that is written in the language itself. That may use its
    /// `runtime`, and defines one more global.
    pub library: fn() -> Compiled,
    /// Tells a program's root kell how it was started, before anything runs.
    pub prepare: fn(&mut Machine, &Launch),
    /// Translates a file that an Oz program imports.
    pub module: Translate,
    pub view: View,
    pub prompt: Prompt,
}

pub type Translate =
    fn(path: &str, source: &[u8], Importer, &dyn Loader) -> Result<ForeignModule, Diagnostic>;

/// How a program was started. Asking the host's gates for this would take longer than all the rest
/// of a start.
pub struct Launch<'a> {
    pub program: &'a str,
    pub arguments: &'a [String],
    /// Gives those variables of the environment that the grants cover.
    pub variable: &'a dyn Fn(&str) -> Option<String>,
}

/// How reports and inspections show a language's frames and values.
pub struct View {
    /// Puts a frame of its own in its own terms, and says whether it is worth showing. It leaves
    /// any other as it is.
    pub frame: fn(&mut StackEntry) -> bool,
    /// The value as text of about so many bytes, if the variable is worth showing.
    pub variable: fn(name: &str, Value, bytes: usize) -> Option<String>,
    /// The variables that outlast calls.
    pub state: fn(&Machine) -> Vec<(String, Value)>,
}

/// What an interactive session needs.
pub struct Prompt {
    /// Compiles one input, and says whether the text stops in the middle of a construct.
    pub compile: fn(name: &str, text: &str) -> (Compiled, bool),
    /// The words, or the paths through values, that may be meant by the start of one.
    pub completions: fn(&Machine, word: &str) -> Vec<String>,
}

pub struct CompileOptions<'a> {
    pub loader: &'a dyn Loader,
    /// A language that can run unchecked leaves out its type checker.
    pub untyped: bool,
}

/// The host's side of a language's library.
#[derive(Clone, Copy)]
pub struct Services {
    /// Makes the services of one program. Each gate that it gives is open for the root kell.
    #[cfg(feature = "services")]
    pub gates: fn(&Grants) -> Gates,
}

impl Services {
    pub const NONE: Services = Services {
        #[cfg(feature = "services")]
        gates: |_| Vec::new(),
    };
}
