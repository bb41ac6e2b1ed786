//! The files of a program: the first, and those beside it that it is seen to require.
//!
//! Those are compiled into it. So it has them wherever it is started or resumed, with or without a
//! grant to read them.

use crate::lexer::{self, Lexer, TokenKind};
use crate::parser;
use crate::syntax::{Chunk, SyntaxError};
use ozk_source::{Diagnostic, Loader, Severity, Sources, resolve};
use std::borrow::Cow;
use std::collections::BTreeSet;

/// The modules that need no file.
const STANDARD: [&str; 11] =
    ["_G", "coroutine", "debug", "io", "math", "os", "ozk", "package", "string", "table", "utf8"];

pub struct Files {
    pub first: Chunk,
    pub required: Vec<Required>,
    pub warnings: Vec<Diagnostic>,
}

pub struct Required {
    pub name: String,
    pub path: String,
    pub chunk: Chunk,
}

/// A string has the bytes that its file has, unless that is UTF-16, in which no Lua is written.
pub fn text_of(file: &[u8]) -> Cow<'_, [u8]> {
    if matches!(file, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]) {
        return lexer::without_preamble(ozk_source::decode(file).as_bytes()).to_vec().into();
    }
    lexer::without_preamble(file).into()
}

pub fn diagnostic(error: SyntaxError, sources: &Sources) -> Diagnostic {
    let place = error.place;
    let span = sources.span(place).or_else(|| sources.line(place.file, place.line));
    let diagnostic = Diagnostic::error(error.to_string()).label(span.unwrap_or_default(), "");
    match error.hint {
        Some(hint) => diagnostic.help(hint),
        None => diagnostic,
    }
}

/// Also adds the names that the file requires.
fn parse(
    path: &str,
    bytes: &[u8],
    sources: &mut Sources,
    names: &mut Vec<String>,
) -> Result<Chunk, Diagnostic> {
    let (file, text) = (sources.add(path, bytes)?, text_of(bytes));
    let chunk = parser::parse(&text, file).map_err(|error| diagnostic(error, sources))?;
    add_required_names(&text, names);
    Ok(chunk)
}

/// Finds `require "a"`, `require("a")` and `pcall(require, "a")`.
fn add_required_names(text: &[u8], names: &mut Vec<String>) {
    let (mut lexer, mut follows_require) = (Lexer::new(text, 0), false);
    while let Some(token) = lexer.next_token().ok().filter(|token| token.kind != TokenKind::End) {
        follows_require = match token.kind {
            TokenKind::Name("require") => true,
            TokenKind::Fixed("(" | ",") => follows_require,
            TokenKind::String(name) if follows_require => {
                names.extend(String::from_utf8(name));
                false
            }
            _ => false,
        };
    }
}

/// A required file that is missing or wrong is left to `require`, since the program may expect that.
pub fn read(
    path: &str,
    bytes: &[u8],
    sources: &mut Sources,
    loader: &dyn Loader,
) -> Result<Files, Diagnostic> {
    let mut names = Vec::new();
    let first = parse(path, bytes, sources, &mut names)?;
    let mut files = Files { first, required: Vec::new(), warnings: Vec::new() };
    let mut seen: BTreeSet<String> = STANDARD.map(String::from).into();
    while let Some(name) = names.pop() {
        if !seen.insert(name.clone()) {
            continue;
        }
        let stem = name.replace('.', "/");
        let found =
            [format!("./{stem}.lua"), format!("./{stem}/init.lua")].iter().find_map(|file| {
                // As `require` would spell it, so that messages are the same however it is found.
                let path = resolve(path, file);
                let path = if path.starts_with('/') { path } else { format!("./{path}") };
                loader.read(&path).ok().map(|bytes| (path, bytes))
            });
        let Some((path, bytes)) = found else { continue };
        match parse(&path, &bytes, sources, &mut names) {
            Ok(chunk) => files.required.push(Required { name, path, chunk }),
            Err(error) => files.warnings.push(Diagnostic { severity: Severity::Mistake, ..error }),
        }
    }
    Ok(files)
}
