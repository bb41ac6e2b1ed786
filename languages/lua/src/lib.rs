//! Lua 5.4: its translation to the kernel language, and its library.
//!
//! A Lua value is a value of the store: `nil` is `unit`, a string is a hashed string, a table is a
//! table, a function is a procedure, and a coroutine or a userdata is a handle. Operators and most
//! of the library are builtins, in `builtins`. Whatever calls back is written in Lua, in `library/`,
//! so that a program can be saved inside a callback. What needs the host is written in Oz, in
//! `runtime/`. The library's tables are made only for the first code that could see them.
//!
//! | Module | Job |
//! | --- | --- |
//! | `files` | finds the files of a program, through a `Loader`, since the compiler does no I/O |
//! | `lexer`, `parser`, `syntax` | make a chunk, whose names and jumps are resolved |
//! | `upgrade` | finds a chunk's top-level definitions, and how they depend on each other |
//! | `lower` | translates a chunk to the kernel language's imperative statements |
//! | `builtins` | are the operators and the library. `builtins::crossing` converts values |
//! | `role`, `view` | say what a frame is to a walk of the stack, and to a report |
//! | `numerals`, `directive` | read and write numbers |

mod builtins;
mod directive;
mod files;
mod lexer;
mod lower;
mod numerals;
mod parser;
mod role;
mod syntax;
mod upgrade;
mod view;

use ozk_kernel::Library;
use ozk_kernel::definition::{Declared, Steps};
use ozk_kernel::syntax::Program;
use ozk_language::{CompileOptions, Extension, Language, Prompt, Services, Upgrades, View};
use ozk_source::{Compiled, Diagnostic, FileId, ForeignModule, Importer, Loader, Sources};
use syntax::SyntaxError;

pub const LANGUAGE: Language = Language {
    ending: "lua",
    compile,
    runtime: include_str!("../runtime/host.oz"),
    extension: Some(Extension {
        builtins: builtins::TABLES,
        library,
        prepare: builtins::prepare,
        module,
        view: View { frame: view::frame, variable: view::variable, state: view::state },
        prompt: Prompt { compile: compile_input, completions: view::completions },
    }),
    upgrades: Some(Upgrades { migration: upgrade::MIGRATION, compile: compile_upgradable }),
    services: Services::NONE,
};

macro_rules! library_files {
    ($($name:literal),* $(,)?) => {
        &[$((concat!("lua/", $name), include_str!(concat!("../library/", $name)))),*]
    };
}

const LIBRARY: &[(&str, &str)] = library_files![
    "base.lua",
    "calendar.lua",
    "coroutine.lua",
    "entries.lua",
    "errors.lua",
    "host.lua",
    "http.lua",
    "io.lua",
    "kells.lua",
    "math.lua",
    "operators.lua",
    "os.lua",
    "ozk.lua",
    "package.lua",
    "reading.lua",
    "sort.lua",
    "start.lua",
    "streams.lua",
    "string.lua",
    "table.lua",
];

fn compile(name: &str, source: &[u8], options: &CompileOptions) -> Compiled {
    compile_upgradable(name, source, options, None).0
}

/// A chunk that returns something is a component, and any other is a script. With a plan, the
/// program is the upgrade to this source.
fn compile_upgradable(
    name: &str,
    source: &[u8],
    options: &CompileOptions,
    plan: Option<&Steps>,
) -> (Compiled, Vec<Declared>) {
    let mut sources = Sources::new();
    let files = match files::read(name, source, &mut sources, options.loader) {
        Ok(files) => files,
        Err(error) => return (Compiled::refused(error, sources), Vec::new()),
    };
    let (program, definitions) = lower::script(&files, sources.names(), plan);
    let compiled = Compiled {
        program: Some(program),
        is_functor: files.first.main.body.returns_values(),
        diagnostics: files.warnings,
        sources,
        ..Compiled::default()
    };
    (compiled, definitions)
}

fn module(
    path: &str,
    source: &[u8],
    importer: Importer,
    loader: &dyn Loader,
) -> Result<ForeignModule, Diagnostic> {
    let files = files::read(path, source, importer.sources, loader)?;
    let (definition, variables) = lower::module(&files, path, importer.variables);
    Ok(ForeignModule { definition, variables, warnings: files.warnings })
}

/// An input is a list of expressions, or else statements. It is unfinished if either may go on.
fn compile_input(name: &str, text: &str) -> (Compiled, bool) {
    let mut sources = Sources::new();
    let file = match sources.add(name, text.as_bytes()) {
        Ok(file) => file,
        Err(error) => return (Compiled::refused(error, sources), false),
    };
    let is_at_the_end = |error: &SyntaxError| error.near.as_deref() == Some("<eof>");
    let chunk = parser::parse_expressions(text.as_bytes(), file).or_else(|as_expressions| {
        parser::parse(text.as_bytes(), file)
            .map_err(|error| if is_at_the_end(&as_expressions) { as_expressions } else { error })
    });
    let is_unfinished = chunk.as_ref().is_err_and(is_at_the_end);
    (finish(chunk.map(|chunk| lower::input(&chunk, sources.names())), sources), is_unfinished)
}

fn library() -> Compiled {
    let mut sources = Sources::new();
    let chunks = LIBRARY.iter().map(|(name, text)| {
        let name = Library::FILE_PREFIX.to_owned() + name;
        let file: FileId = sources.add(&name, text.as_bytes()).expect("the library is small");
        parser::parse(text.as_bytes(), file)
    });
    let chunks: Result<Vec<_>, _> = chunks.collect();
    finish(chunks.and_then(|chunks| lower::library(&chunks, sources.names())), sources)
}

fn finish(program: Result<Program, SyntaxError>, sources: Sources) -> Compiled {
    match program {
        Ok(program) => Compiled { program: Some(program), sources, ..Compiled::default() },
        Err(error) => Compiled::refused(files::diagnostic(error, &sources), sources),
    }
}
