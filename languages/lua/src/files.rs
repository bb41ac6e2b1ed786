//! The files of a program: the first, and those beside it that it is seen to require.
//!
//! Those are compiled into it. So it has them wherever it is started or resumed, with or without a
//! grant to read them.

use crate::lexer::{self, Lexer, Token, TokenKind};
use crate::parser;
use crate::syntax::{Chunk, Place, SyntaxError};
use ozk_source::{Diagnostic, FileId, Loader, Severity, Sources, resolve};
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

/// The modules that need no file.
const STANDARD: [&str; 11] =
    ["_G", "coroutine", "debug", "io", "math", "os", "ozk", "package", "string", "table", "utf8"];

/// The globals that are made only for a script that has their name among its words.
const OPTIONAL: [&str; 7] = ["arg", "coroutine", "io", "math", "os", "table", "utf8"];
/// With one of these, a script can reach any global. The functions that load code see to that themselves.
const REFLECTIVE: [&str; 4] = ["_ENV", "_G", "debug", "package"];

/// The tokens of `.require("a")`.
const LONGEST_PHRASE: usize = 5;

pub struct Files {
    pub first: Chunk,
    /// The optional globals that it can reach, or `None` for all.
    pub globals: Option<BTreeSet<&'static str>>,
    pub required: Vec<Required>,
    pub warnings: Vec<Diagnostic>,
}

pub struct Required {
    pub name: String,
    pub path: String,
    pub chunk: Chunk,
    /// The names that it requires in turn.
    pub requires: Vec<String>,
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

/// What the words of some files say.
#[derive(Default)]
struct Mentions {
    /// The names in `require "a"`, `require("a")` and `pcall(require, "a")`.
    required: Vec<String>,
    /// Those of the first two forms, which the program cannot do without, and where each first stands.
    needed: BTreeMap<String, Place>,
    /// The names in `preload.a`, `loaded["a"]` and so on, which need no file.
    provided: BTreeSet<String>,
    globals: Option<BTreeSet<&'static str>>,
}

impl Mentions {
    fn add(&mut self, text: &[u8], file: FileId) {
        let mut lexer = Lexer::new(text, file);
        let mut follows_require = false;
        let mut latest = Vec::<Token>::new();
        while let Ok(token) = lexer.next_token() {
            follows_require = match &token.kind {
                TokenKind::Name(name) => {
                    self.add_name(name);
                    *name == "require"
                }
                TokenKind::Fixed("(" | ",") => follows_require,
                TokenKind::String(name) if follows_require => {
                    self.required.extend(String::from_utf8(name.clone()));
                    false
                }
                _ => false,
            };
            let is_last = token.kind == TokenKind::End;
            latest.push(token);
            latest.drain(..latest.len().saturating_sub(LONGEST_PHRASE));
            self.add_phrase(&latest);
            if is_last {
                break;
            }
        }
    }

    /// Looks at what the last of the tokens ends.
    fn add_phrase(&mut self, tokens: &[Token]) {
        use TokenKind::{Fixed, Name, String as Text};
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let kinds: Vec<&TokenKind> = tokens.iter().map(|token| &token.kind).collect();
        match kinds[..] {
            [.., Fixed("." | ":"), Name("require"), Text(_)]
            | [.., Fixed("." | ":"), Name("require"), Fixed("("), Text(_), Fixed(")")] => {}
            [.., Name("require"), Text(name)] => {
                self.needed.entry(text(name)).or_insert(tokens[tokens.len() - 1].place);
            }
            [.., Name("require"), Fixed("("), Text(name), Fixed(")")] => {
                self.needed.entry(text(name)).or_insert(tokens[tokens.len() - 2].place);
            }
            [.., Name("preload" | "loaded"), Fixed("."), Name(name)] => {
                self.provided.insert((*name).into());
            }
            [.., Name("preload" | "loaded"), Fixed("["), Text(name)] => {
                self.provided.insert(text(name));
            }
            _ => {}
        }
    }

    fn add_name(&mut self, name: &str) {
        if REFLECTIVE.contains(&name) {
            self.globals = None;
        } else if let Some(globals) = &mut self.globals {
            globals.extend(OPTIONAL.into_iter().find(|&own| own == name));
        }
    }
}

fn parse(
    path: &str,
    bytes: &[u8],
    sources: &mut Sources,
    mentions: &mut Mentions,
) -> Result<Chunk, Diagnostic> {
    let file = sources.add(path, bytes)?;
    let text = text_of(bytes);
    let chunk = parser::parse(&text, file).map_err(|error| diagnostic(error, sources))?;
    mentions.add(&text, file);
    Ok(chunk)
}

/// A required file that is missing or wrong is left to `require`, since the program may expect that.
pub fn read(
    path: &str,
    bytes: &[u8],
    sources: &mut Sources,
    loader: &dyn Loader,
) -> Result<Files, Diagnostic> {
    let mut mentions = Mentions { globals: Some(BTreeSet::new()), ..Mentions::default() };
    let first = parse(path, bytes, sources, &mut mentions)?;
    let mut files = Files {
        first,
        globals: mentions.globals.take(),
        required: Vec::new(),
        warnings: Vec::new(),
    };
    let mut seen: BTreeSet<String> = STANDARD.map(String::from).into();
    let mut absent = Vec::new();
    while let Some(name) = mentions.required.pop() {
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
        let Some((path, bytes)) = found else {
            absent.push(name);
            continue;
        };
        let known = mentions.required.len();
        match parse(&path, &bytes, sources, &mut mentions) {
            Ok(chunk) => {
                let requires = mentions.required[known..].to_vec();
                files.required.push(Required { name, path, chunk, requires });
            }
            Err(error) => {
                loader.note_missing(error.clone());
                files.warnings.push(Diagnostic { severity: Severity::Mistake, ..error });
            }
        }
    }
    for name in absent.iter().filter(|name| !mentions.provided.contains(*name)) {
        let Some(&place) = mentions.needed.get(name) else { continue };
        let stem = name.replace('.', "/");
        let reason = format!("neither {stem}.lua nor {stem}/init.lua can be read");
        let error = Diagnostic::error(format!("module '{name}' not found"));
        loader.note_missing(error.label(sources.span(place).unwrap_or_default(), reason));
    }
    Ok(files)
}
