//! From tokens to a chunk. It stops at the first error, and words it as Lua's own would, since
//! programs read what `load` says.

mod expressions;
mod scopes;
mod statements;

use crate::lexer::{Lexer, Token, TokenKind, quoted};
use crate::syntax::{
    Block, Chunk, Function, LabelId, Place, Statement, StatementKind, SyntaxError, Variable,
};
use ozk_source::{FileId, deeper};
use scopes::FunctionScope;

/// Blocks, functions and brackets may nest this deeply.
const DEEPEST_NESTING: usize = 200;

type Parsed<T> = Result<T, SyntaxError>;

struct Parser<'s> {
    lexer: Lexer<'s>,
    token: Token<'s>,
    /// The one after it, if that has been looked at.
    ahead: Option<Token<'s>>,
    nesting: usize,
    /// The height of the tallest expression so far in the function that is being read.
    tallest: usize,
    /// Outermost first. The first stands for the host, and has only `_ENV`.
    functions: Vec<FunctionScope<'s>>,
    variables: Vec<Variable>,
    labels: Vec<usize>,
    jumps: Vec<LabelId>,
}

pub fn parse(source: &[u8], file: FileId) -> Parsed<Chunk> {
    parse_as(source, file, Parser::block)
}

/// A list of expressions, as the chunk that returns them.
pub fn parse_expressions(source: &[u8], file: FileId) -> Parsed<Chunk> {
    parse_as(source, file, |parser| {
        let place = parser.token.place;
        let statement = Statement { kind: StatementKind::Return(parser.expressions()?), place };
        parser.take(";")?;
        Ok(Block { statements: vec![statement], last_labels: Vec::new(), end: parser.token.place })
    })
}

fn parse_as<'s>(
    source: &'s [u8],
    file: FileId,
    body: fn(&mut Parser<'s>) -> Parsed<Block>,
) -> Parsed<Chunk> {
    let mut lexer = Lexer::new(source, file);
    let token = lexer.next_token()?;
    let mut parser = Parser {
        lexer,
        token,
        ahead: None,
        nesting: 0,
        tallest: 0,
        functions: vec![FunctionScope::default()],
        variables: Vec::new(),
        labels: Vec::new(),
        jumps: Vec::new(),
    };
    let environment = parser.new_variable("_ENV", None);
    parser.bring_into_scope(&[environment])?;
    let place = Place { file, ..Place::default() };
    parser.begin_function(true, place);
    let body = body(&mut parser)?;
    if parser.token.kind != TokenKind::End {
        return parser.error("<eof> expected");
    }
    parser.end_function()?;
    let name = "main chunk".to_owned();
    let main = Function { name, parameters: Vec::new(), has_rest: true, body, place };
    let Parser { variables, labels, jumps, .. } = parser;
    Ok(Chunk { main, variables, labels, jumps })
}

impl<'s> Parser<'s> {
    fn advance(&mut self) -> Parsed<Token<'s>> {
        let next = self.ahead.take().map_or_else(|| self.lexer.next_token(), Ok)?;
        Ok(std::mem::replace(&mut self.token, next))
    }

    fn is_followed_by(&mut self, fixed: &'static str) -> Parsed<bool> {
        let ahead = self.ahead.take().map_or_else(|| self.lexer.next_token(), Ok)?;
        Ok(self.ahead.insert(ahead).kind == TokenKind::Fixed(fixed))
    }

    /// The keyword or symbol that comes next, or else nothing.
    fn fixed(&self) -> &'static str {
        if let TokenKind::Fixed(fixed) = self.token.kind { fixed } else { "" }
    }

    fn take(&mut self, fixed: &str) -> Parsed<bool> {
        let is_next = self.fixed() == fixed;
        if is_next {
            self.advance()?;
        }
        Ok(is_next)
    }

    fn expect(&mut self, fixed: &str) -> Parsed<()> {
        if self.take(fixed)? { Ok(()) } else { self.error(format!("'{fixed}' expected")) }
    }

    /// Takes the word that closes what `opener` has opened at `place`.
    fn close(&mut self, closer: &str, opener: &str, place: Place) -> Parsed<()> {
        if self.fixed() == closer || place.line == self.token.place.line {
            return self.expect(closer);
        }
        self.error(format!("'{closer}' expected (to close '{opener}' at line {})", place.line))
    }

    fn name(&mut self) -> Parsed<&'s str> {
        let TokenKind::Name(name) = self.token.kind else { return self.error("<name> expected") };
        self.advance()?;
        Ok(name)
    }

    fn error<T>(&self, message: impl Into<String>) -> Parsed<T> {
        let hint = match self.token.text {
            b"!" => Some("write `~=` for \"is not equal\", and `not` for a negation"),
            b"&" => Some("write `and` for a conjunction"),
            b"|" => Some("write `or` for a disjunction"),
            b"//" => Some("a comment starts with `--`"),
            b"+" | b"-" | b"*" | b".." => {
                Some("to change a variable, write it out, as in `x = x + 1`")
            }
            b"=" => Some("write `==` to compare"),
            _ => None,
        };
        let near = Some(quoted(self.token.text));
        Err(SyntaxError { near, hint, ..SyntaxError::new(message, self.token.place) })
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting == DEEPEST_NESTING {
            return self.error(format!("nesting overflow (limit is {DEEPEST_NESTING})"));
        }
        self.nesting += 1;
        let parsed = deeper(|| parse(self));
        self.nesting -= 1;
        parsed
    }
}
