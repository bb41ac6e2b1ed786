//! Lua 5.4: its translation to the kernel language, and its library.
//!
//! A Lua value is a value of the store: `nil` is `unit`, a string is a hashed string, a table is a
//! table, a function is a procedure, and a coroutine or a userdata is a handle. Operators and most
//! of the library are builtins, in `builtins`. Whatever calls back is written in Lua, in `library/`,
//! so that it can be frozen inside. What needs the host is written in Oz, in `runtime/`.

mod builtins;
mod directive;
mod lexer;
mod lower;
mod numerals;
mod parser;
mod role;
mod syntax;

use ozk_kernel::Library;
use ozk_kernel::syntax::Program;
use ozk_language::{CompileOptions, Extension, Language, Services};
use ozk_source::{Compiled, Diagnostic, FileId, Sources};
use syntax::SyntaxError;

pub const LANGUAGE: Language = Language {
    ending: "lua",
    compile,
    runtime: include_str!("../runtime/host.oz"),
    extension: Some(Extension { builtins: builtins::TABLES, library }),
    services: Services::NONE,
};

macro_rules! library_files {
    ($($name:literal),* $(,)?) => {
        &[$((concat!("lua/", $name), include_str!(concat!("../library/", $name)))),*]
    };
}

const LIBRARY: &[(&str, &str)] = library_files![
    "base.lua",
    "coroutine.lua",
    "errors.lua",
    "math.lua",
    "operators.lua",
    "sort.lua",
    "start.lua",
    "string.lua",
    "table.lua",
];

fn compile(name: &str, source: &[u8], _: &CompileOptions) -> Compiled {
    let mut sources = Sources::new();
    let file = match sources.add(name, source) {
        Ok(file) => file,
        Err(error) => return Compiled::refused(error, sources),
    };
    // A string has the bytes that its file has, unless that is UTF-16, in which no Lua is written.
    let is_utf_16 = matches!(source, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]);
    let text = if is_utf_16 { sources.text(file).as_bytes() } else { source };
    let program = parser::parse(lexer::without_preamble(text), file)
        .map(|chunk| lower::script(&chunk, sources.names()));
    finish(program, sources)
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
        Err(error) => Compiled::refused(diagnostic(error, &sources), sources),
    }
}

fn diagnostic(error: SyntaxError, sources: &Sources) -> Diagnostic {
    let place = error.place;
    let span = sources.span(place).or_else(|| sources.line(place.file, place.line));
    let diagnostic = Diagnostic::error(error.to_string()).label(span.unwrap_or_default(), "");
    match error.hint {
        Some(hint) => diagnostic.help(hint),
        None => diagnostic,
    }
}
