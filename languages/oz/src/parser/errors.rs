//! The wording of syntax errors.

use ozk_source::uses::AMPERSANDS_HELP;
use ozk_source::{Diagnostic, Span};

use super::{Parsed, Parser};
use crate::SyntaxError;
use crate::lexer::{KEYWORDS, Word};

fn keyword_help(key: &str) -> String {
    format!("`{key}` is a keyword; the atom is written '{key}'")
}

impl Parser<'_> {
    pub(super) fn expected(&self, what: &str) -> SyntaxError {
        let error = Diagnostic::error(format!("expected {what}, found {}", self.found()));
        self.here(error.label(self.span(), format!("expected {what}")))
    }

    /// The construct begun at `opener` does not go on with `key`.
    pub(super) fn missing(&self, key: &str, opener: Span) -> SyntaxError {
        let construct = self.text(opener);
        let is_closer = matches!(key, "end" | ")" | "]" | "}");
        let mut error = if is_closer && *self.word() == Word::End {
            Diagnostic::error(format!("this `{construct}` is never closed"))
                .label(opener, format!("the file ends before its `{key}`"))
        } else {
            Diagnostic::error(format!("expected `{key}`, found {}", self.found()))
                .label(self.span(), format!("expected `{key}`"))
                .label(opener, format!("for this `{construct}`"))
        };
        if let Some(suspect) = self.took_an_outer_end(opener).filter(|_| key == "end") {
            let text = self.text(suspect);
            error = error.label(suspect, format!("by the indentation, this `{text}` lacks `end`"));
        }
        self.here(error)
    }

    /// A token that can neither continue nor start anything at the top of a file.
    pub(super) fn stray(&self) -> SyntaxError {
        let label = match self.key() {
            "end" | ")" | "]" | "}" => "nothing is open here",
            "in" => "no `declare` or `local` comes before this",
            _ => "expected a statement or `declare`",
        };
        self.here(
            Diagnostic::error(format!("unexpected {}", self.found())).label(self.span(), label),
        )
    }

    pub(super) fn empty_body(&self) -> SyntaxError {
        let mut error = self.expected("a statement or an expression");
        if matches!(self.key(), "end" | "else" | "elseif" | "[]" | "catch" | "finally") {
            error.diagnostic.help = Some("a body cannot be empty: write `skip`".to_owned());
        }
        error
    }

    pub(super) fn unsupported(&self) -> SyntaxError {
        let key = self.key();
        let error = Diagnostic::error(format!("`{key}` is not supported"))
            .label(self.span(), "this belongs to constraint programming, which ozk leaves out");
        match key {
            "not" => error.help("to negate a boolean, write `{Not X}`"),
            "or" => error.help("to combine booleans, write `X orelse Y`"),
            _ => error,
        }
        .into()
    }

    /// An atom is never a statement, so `kell {K}` in a body can only be a slip.
    pub(super) fn refuse_spaced_kell(&self) -> Parsed<()> {
        if self.at_kell_keyword() && self.at_braced_name() && !self.touches("{") {
            return Err(Diagnostic::error("a space separates `kell` from its name")
                .label(self.span(), "this is read as an atom")
                .help("write `kell{K} ... end`")
                .into());
        }
        Ok(())
    }

    /// A character is never a statement, so `&&` before another phrase can only be a slip.
    pub(super) fn refuse_ampersands(&self) -> Parsed<()> {
        if self.text(self.span()) == "&&" && self.ahead(1).word.starts_phrase() {
            let error = Diagnostic::error("`&&` is not an operator").label(self.span(), "");
            return Err(error.help(AMPERSANDS_HELP).into());
        }
        Ok(())
    }

    /// `R.class` starts a class, so the error may come long after it.
    pub(super) fn blame_keyword_after_dot(&self, mut error: SyntaxError) -> SyntaxError {
        let line = |span: Span| (span.file, self.sources.place(span).line);
        let suspect = self.tokens[..=self.position].windows(2).rev().find_map(|pair| {
            let (dot, next) = (&pair[0], &pair[1]);
            let Word::Key(key) = next.word else { return None };
            let follows_dot = dot.word == Word::Key(".") && dot.span.end == next.span.start;
            (follows_dot && key != "self" && KEYWORDS.contains(&key)).then_some((key, next.span))
        });
        let Some((key, span)) = suspect else { return error };
        if self.closed.iter().any(|&(opener, end)| opener == span && line(end) == line(span)) {
            return error;
        }
        if error.diagnostic.span() != Some(span) {
            error.diagnostic.labels.retain(|label| label.span != span);
            error.diagnostic = error.diagnostic.label(span, "this is read as a keyword");
        }
        error.diagnostic.help = Some(keyword_help(key));
        error
    }

    /// Completes an error about the current token with a hint for the usual slips.
    fn here(&self, mut diagnostic: Diagnostic) -> SyntaxError {
        let key = self.key();
        let follows = |earlier| {
            self.position > 0 && self.tokens[self.position - 1].word == Word::Key(earlier)
        };
        diagnostic.help = match key {
            "=" if follows("!") => Some("not-equal is written `\\=`".to_owned()),
            "/" if follows("/") || self.touches("/") => {
                Some("a comment starts with `%`".to_owned())
            }
            "<=" => Some("less-or-equal is written `=<`".to_owned()),
            "-" => Some("negation is written `~`, as in `~1`".to_owned()),
            "[]" if diagnostic.message.contains("expression") || self.precedes_closer() => {
                Some("the empty list is written `nil`".to_owned())
            }
            "|" if follows("|") => Some("to combine booleans, write `X orelse Y`".to_owned()),
            ";" => Some("statements are separated by space alone".to_owned()),
            "declare" => Some("`declare` is for the top of a file; inside, use `local`".to_owned()),
            _ if KEYWORDS.contains(&key)
                && (self.key_ahead(1) == ":" || self.precedes_closer() || follows(".")) =>
            {
                (key != "end").then(|| keyword_help(key))
            }
            _ => None,
        };
        SyntaxError { diagnostic, is_incomplete: *self.word() == Word::End }
    }

    fn precedes_closer(&self) -> bool {
        matches!(self.key_ahead(1), ")" | "]" | "}")
    }

    /// The first construct within the one at `opener` whose `end` stands to the left of it.
    fn took_an_outer_end(&self, opener: Span) -> Option<Span> {
        let indentation = |span: Span| {
            let line = self.sources.line(span.file, self.sources.place(span).line);
            let text = self.text(line.unwrap_or(span));
            let blanks = text.chars().take(200).take_while(|c| c.is_whitespace());
            blanks.map(|blank| if blank == '\t' { 8 } else { 1 }).sum::<usize>()
        };
        self.closed
            .iter()
            .filter(|(inner, _)| inner.file == opener.file && inner.start > opener.start)
            .find(|(inner, end)| indentation(*end) < indentation(*inner))
            .map(|(inner, _)| *inner)
    }

    fn found(&self) -> String {
        match self.word() {
            Word::End => "the end of the file".to_owned(),
            _ => {
                let line = self.text(self.span()).lines().next().unwrap_or_default();
                format!("`{}`", &line[..line.floor_char_boundary(40)])
            }
        }
    }

    pub(super) fn text(&self, span: Span) -> &str {
        &self.sources.text(span.file)[span.range()]
    }
}
