//! From the files of a program to one tree, by recursive descent. Parsing stops at the first error.
//!
//! Line ends mean nothing: a statement ends where the next token cannot go on with it.

mod declarations;
mod expressions;
mod rules;

use std::collections::HashSet;

use ozk_source::parse::{Parse, Parsed, expected};
use ozk_source::{Diagnostic, FileId, Loader, Sources, Span, resolve};

use crate::lexer::{Token, Word, token};
use crate::syntax::{Id, Name, Node, Program};

/// Reads each file once, however often it is imported.
pub fn program(
    name: &str,
    bytes: &[u8],
    sources: &mut Sources,
    loader: &dyn Loader,
) -> Parsed<Program> {
    let mut program = Program::default();
    let mut known = HashSet::from([resolve("", name)]);
    let mut pending = vec![sources.add(name, bytes)?];
    while let Some(file) = pending.pop() {
        for import in Parser::new(file, sources.text(file), &mut program).file()? {
            // Beside the importing file, or else in the working folder.
            let [near, far] = [sources.name(file), ""].map(|from| resolve(from, &import.text));
            let load = |path: String| match known.contains(&path) {
                true => Ok(None),
                false => loader.read(&path).map(|bytes| Some((path, bytes))),
            };
            let loaded = load(near).or_else(|reason| load(far).map_err(|_| reason));
            let loaded = loaded.map_err(|reason| {
                Diagnostic::error(format!("cannot import `{}`: {reason}", import.text))
                    .label(import.span, "")
            })?;
            if let Some((path, bytes)) = loaded {
                pending.push(sources.add(&path, &bytes)?);
                known.insert(path);
            }
        }
    }
    if !program.functions.iter().any(|function| function.is_main()) {
        let warning = format!("`{name}` has no `main`, so it can be imported but not run");
        program.warnings.push(Diagnostic::warning(warning));
    }
    Ok(program)
}

struct Parser<'a> {
    file: FileId,
    text: &'a str,
    program: &'a mut Program,
    next: Token,
    /// Where what has been read ends.
    end: usize,
    depth: usize,
}

impl Parse for Parser<'_> {
    fn symbol(&self) -> &'static str {
        if let Word::Symbol(symbol) = self.next.word { symbol } else { "" }
    }

    fn span(&self) -> Span {
        Span::new(self.file, self.next.range.clone())
    }

    fn advance(&mut self) -> Span {
        let span = self.span();
        (self.end, self.next) = (self.next.range.end, self.second());
        span
    }

    fn unexpected(&self, wanted: &str) -> Diagnostic {
        match &self.next.word {
            Word::Fault(message) => Diagnostic::error(message).label(self.span(), ""),
            Word::End => expected(wanted, "", Span::new(self.file, self.end..self.end)),
            _ => expected(wanted, &self.text[self.next.range.clone()], self.span()),
        }
    }

    fn depth(&mut self) -> &mut usize {
        &mut self.depth
    }
}

impl<'a> Parser<'a> {
    fn new(file: FileId, text: &'a str, program: &'a mut Program) -> Self {
        Parser { file, text, program, next: token(text, 0), end: 0, depth: 0 }
    }

    /// The token after the next.
    fn second(&self) -> Token {
        token(self.text, self.next.range.end)
    }

    /// Whether a name is next, and one of these follows it.
    fn is_name_before(&self, symbols: &[&str]) -> bool {
        self.next.word == Word::Name
            && matches!(self.second().word, Word::Symbol(symbol) if symbols.contains(&symbol))
    }

    /// From `start` to the end of what has been read.
    fn since(&self, start: Span) -> Span {
        Span { end: (self.end as u32).max(start.start), ..start }
    }

    fn add(&mut self, node: Node, start: Span) -> Id {
        self.program.add(node, self.since(start))
    }

    fn take(&mut self, word: Word, wanted: &str) -> Parsed<Name> {
        if self.next.word != word {
            return Err(self.unexpected(wanted));
        }
        Ok(Name { text: self.text[self.next.range.clone()].to_owned(), span: self.advance() })
    }

    fn name(&mut self) -> Parsed<Name> {
        self.take(Word::Name, "a name in lower case")
    }

    fn capitalised(&mut self) -> Parsed<Name> {
        self.take(Word::Capitalised, "a name with a capital letter")
    }

    fn variable(&mut self) -> Parsed<Id> {
        let Name { text, span } = self.name()?;
        Ok(self.program.add(Node::Variable(text), span))
    }

    fn string(&mut self) -> Parsed<Name> {
        let Word::String(text) = &self.next.word else { return Err(self.unexpected("a string")) };
        Ok(Name { text: text.clone(), span: self.advance() })
    }

    /// Any number, between these brackets.
    fn list_in<T>(
        &mut self,
        [opener, closer]: [&str; 2],
        parse: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        if self.symbol() != opener {
            return Err(self.unexpected(&format!("`{opener}`")));
        }
        self.bracketed(closer, parse)
    }

    /// Any number, one after another, between braces.
    fn braced<T>(&mut self, mut parse: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let (opener, mut items) = (self.span(), Vec::new());
        self.expect("{")?;
        while self.symbol() != "}" && self.next.word != Word::End {
            items.push(parse(self)?);
        }
        self.close("}", opener).map(|()| items)
    }

    /// `name = expression`
    fn setting(&mut self) -> Parsed<(Name, Id)> {
        let name = self.name()?;
        self.expect("=")?;
        Ok((name, self.expression()?))
    }
}

const ROUND: [&str; 2] = ["(", ")"];
const SQUARE: [&str; 2] = ["[", "]"];
