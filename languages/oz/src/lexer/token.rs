//! The words of Oz.

use ozk_kernel::syntax::{Constant, Literal};
use ozk_source::Span;

use crate::ast::Name;

pub struct Token {
    pub word: Word,
    pub span: Span,
}

#[derive(Clone, PartialEq)]
pub enum Word {
    /// A keyword or a piece of punctuation.
    Key(&'static str),
    Variable(Name),
    /// An atom, a number, a string, `true`, `false` or `unit`.
    Constant(Constant),
    End,
}

impl Word {
    pub fn atom(text: String) -> Word {
        Word::Constant(Constant::Literal(Literal::Atom(text)))
    }

    /// The meaning of an unquoted word that starts in lower case.
    pub fn lower_case(text: &str) -> Word {
        match text {
            "true" => Word::Constant(Constant::Literal(Literal::True)),
            "false" => Word::Constant(Constant::Literal(Literal::False)),
            "unit" => Word::Constant(Constant::Literal(Literal::Unit)),
            _ => match KEYWORDS.binary_search(&text) {
                Ok(index) => Word::Key(KEYWORDS[index]),
                Err(_) => Word::atom(text.to_owned()),
            },
        }
    }

    pub fn as_atom(&self) -> Option<&str> {
        match self {
            Word::Constant(Constant::Literal(Literal::Atom(text))) => Some(text),
            _ => None,
        }
    }

    /// Followed at once by `(`, it is the label of a record.
    pub fn can_be_label(&self) -> bool {
        matches!(self, Word::Variable(_) | Word::Constant(Constant::Literal(_)))
    }

    pub fn can_be_feature(&self) -> bool {
        self.can_be_label() || matches!(self, Word::Constant(Constant::Int(_)))
    }

    pub fn starts_phrase(&self) -> bool {
        match self {
            Word::Key(key) => PHRASE_STARTERS.contains(key),
            Word::Variable(_) | Word::Constant(_) => true,
            Word::End => false,
        }
    }
}

/// The keywords, sorted for a binary search.
pub const KEYWORDS: &[&str] = &[
    "andthen", "at", "attr", "case", "catch", "choice", "class", "cond", "declare", "define",
    "dis", "div", "do", "else", "elsecase", "elseif", "elseof", "end", "export", "fail", "feat",
    "finally", "for", "from", "fun", "functor", "if", "import", "in", "local", "lock", "meth",
    "mod", "not", "of", "or", "orelse", "prepare", "proc", "prop", "raise", "require", "self",
    "skip", "then", "thread", "try",
];

/// Longest first, so that the first match is the longest.
pub const PUNCTUATION: &[&str] = &[
    "...", ":::", "\\=:", "=<:", ">=:", "..", "::", ":=", "[]", "<-", "<=", "!!", "==", "\\=",
    "=<", ">=", "=:", "<:", ">:", "(", ")", "[", "]", "{", "}", "|", "#", ":", "=", ".", "^", "$",
    "!", "_", "~", "+", "-", "*", "/", "@", ",", "<", ">", ";",
];

const PHRASE_STARTERS: &[&str] = &[
    "{", "(", "[", "_", "$", "!", "~", "@", "!!", "case", "choice", "class", "cond", "dis", "fail",
    "for", "fun", "functor", "if", "local", "lock", "not", "or", "proc", "raise", "self", "skip",
    "thread", "try",
];
