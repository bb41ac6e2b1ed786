//! From a file to its tokens, with the directives carried out.

mod remainders;
mod scanner;
mod token;

use std::collections::HashSet;

use ozk_source::{Diagnostic, FileId, Loader, Sources, Span, deeper, resolve};

use crate::SyntaxError;
use scanner::{Item, Scanner};
pub use token::{KEYWORDS, Token, Word};

/// How many `\insert`s one file may lead to. Files that each insert the next twice would
/// otherwise grow exponentially.
const INSERT_LIMIT: usize = 1_000;
/// At most this many comments are warned of for looking like a remainder.
const REMAINDER_LIMIT: usize = 20;

/// The tokens of a file and of what it inserts. The last one is [`Word::End`].
pub fn tokens(
    file: FileId,
    sources: &mut Sources,
    loader: &dyn Loader,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Token>, SyntaxError> {
    let mut lexer = Lexer {
        open_files: vec![resolve("", sources.name(file))],
        sources,
        loader,
        warnings,
        tokens: Vec::new(),
        macros: ["Mozart_1", "Mozart_1_4", "Mozart_1_4_0"].map(String::from).into(),
        conditionals: Vec::new(),
        inserts: 0,
    };
    lexer.file(file)?;
    if let Some(open) = lexer.conditionals.pop() {
        let error = Diagnostic::error("this conditional is never closed");
        return Err(SyntaxError::incomplete(error.label(open.span, "it needs an `\\endif`")));
    }
    lexer.warnings.extend(remainders::warnings(&lexer.tokens, lexer.sources).take(REMAINDER_LIMIT));
    // The end is reported just after the last token, not on a blank line below it.
    let last = lexer.tokens.last().map_or(Span::new(file, 0..0), |token| token.span);
    lexer.tokens.push(Token { word: Word::End, span: Span { start: last.end, ..last } });
    Ok(lexer.tokens)
}

struct Lexer<'a> {
    sources: &'a mut Sources,
    loader: &'a dyn Loader,
    warnings: &'a mut Vec<Diagnostic>,
    tokens: Vec<Token>,
    macros: HashSet<String>,
    conditionals: Vec<Conditional>,
    /// The files that are being read, the innermost last.
    open_files: Vec<String>,
    inserts: usize,
}

struct Conditional {
    span: Span,
    holds: bool,
    /// The text around the conditional is itself kept.
    is_reached: bool,
}

impl Lexer<'_> {
    fn file(&mut self, file: FileId) -> Result<(), SyntaxError> {
        // A copy, because an `\insert` adds to the sources while this text is being read.
        let text = self.sources.text(file).to_owned();
        let mut scanner = Scanner::new(&text, file);
        loop {
            let next = scanner.next();
            let warning = scanner.warnings.pop();
            let is_kept = self.is_kept();
            if is_kept {
                self.warnings.extend(warning);
            }
            match next {
                Ok((Item::Word(Word::End), _)) => return Ok(()),
                Ok((Item::Word(word), span)) if is_kept => self.tokens.push(Token { word, span }),
                Ok((Item::Directive(name), span)) => self.directive(name, span, &mut scanner)?,
                Err(error) if is_kept || error.is_incomplete => return Err(error),
                _ => {}
            }
        }
    }

    fn is_kept(&self) -> bool {
        self.conditionals.last().is_none_or(|innermost| innermost.is_reached && innermost.holds)
    }

    fn directive(
        &mut self,
        name: &str,
        span: Span,
        scanner: &mut Scanner,
    ) -> Result<(), SyntaxError> {
        let mut argument = || match scanner.argument()? {
            (text, _) if text.is_empty() => Err(SyntaxError::from(
                Diagnostic::error(format!("`\\{name}` needs a name")).label(span, "after this"),
            )),
            argument => Ok(argument),
        };
        let unopened =
            || Diagnostic::error(format!("`\\{name}` without `\\ifdef`")).label(span, "");
        match name {
            "ifdef" | "ifndef" => {
                let holds = self.macros.contains(&argument()?.0) == (name == "ifdef");
                self.conditionals.push(Conditional { span, holds, is_reached: self.is_kept() });
            }
            "else" => {
                let innermost = self.conditionals.last_mut().ok_or_else(unopened)?;
                innermost.holds = !innermost.holds;
            }
            "endif" => _ = self.conditionals.pop().ok_or_else(unopened)?,
            _ if !self.is_kept() => {}
            "define" => _ = self.macros.insert(argument()?.0),
            "undef" => _ = self.macros.remove(&argument()?.0),
            "insert" => {
                let (reference, span) = argument()?;
                self.insert(&reference, span)?;
            }
            "switch" | "line" => _ = scanner.take_while(|c| c != '\n'),
            "pushSwitches" | "popSwitches" | "localSwitches" => {}
            _ => {
                let error = Diagnostic::error(format!("unknown directive `\\{name}`"));
                return Err(error.label(span, "").into());
            }
        }
        Ok(())
    }

    fn insert(&mut self, reference: &str, span: Span) -> Result<(), SyntaxError> {
        let refusal = |reason: String| {
            Diagnostic::error(format!("cannot insert `{reference}`")).label(span, reason)
        };
        self.inserts += 1;
        if self.inserts > INSERT_LIMIT {
            return Err(refusal(format!("a file may lead to {INSERT_LIMIT} insertions")).into());
        }
        let path = resolve(self.sources.name(span.file), reference);
        let read = |path: String| self.loader.read(&path).map(|bytes| (path, bytes));
        let (path, bytes) = read(path.clone())
            .or_else(|reason| read(format!("{path}.oz")).map_err(|_| reason))
            .map_err(refusal)?;
        if self.open_files.contains(&path) {
            return Err(refusal("the file would be inserted into itself".to_owned()).into());
        }
        let file = self.sources.add(&path, &bytes).map_err(|error| error.label(span, ""))?;
        self.open_files.push(path);
        deeper(|| self.file(file))?;
        self.open_files.pop();
        Ok(())
    }
}
