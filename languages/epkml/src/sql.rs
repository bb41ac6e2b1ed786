//! Turns the references in a query into parameters, so that no value is ever read as SQL.
//!
//! SQLite's own placeholders, such as `?` and `:x`, are refused.

use crate::like;
use crate::phrase::{Piece, Reference};

pub struct Query {
    /// With `?1`, `?2` and so on.
    pub sql: String,
    pub parameters: Vec<Parameter>,
}

pub struct Parameter {
    pub reference: Reference,
    /// It stood between quotes, so it is text even if it looks like a number.
    pub is_text: bool,
}

#[derive(Debug, PartialEq)]
pub enum Fault {
    InName(Reference),
    /// This starts a parameter of SQLite's own, which would get the value of some reference.
    Placeholder(char),
    /// SQLite would take it for the end of the query.
    Nul,
}

#[derive(Clone, Copy, PartialEq)]
enum Within {
    Code,
    /// A string, whose opening quote is at `start`.
    Quotes {
        quote: char,
        start: usize,
        is_split: bool,
    },
    /// A name between brackets or backquotes.
    Name(char),
    LineComment,
    BlockComment,
}

/// `'%$word$%'` becomes `('%' || ?1 || '%')`.
pub fn query(pieces: Vec<Piece>) -> Result<Query, Fault> {
    let (mut sql, mut parameters, mut within) = (String::new(), Vec::new(), Within::Code);
    for piece in pieces {
        let reference = match piece {
            Piece::Text(text) => {
                within = copy(&text, within, &mut sql)?;
                continue;
            }
            Piece::Reference(reference) => reference,
        };
        let number = parameters.len() + 1;
        match within {
            Within::Code => sql += &format!(" ?{number} "),
            Within::Quotes { quote, start, is_split } => {
                if !is_split {
                    let opening = sql.split_off(start + 1);
                    sql.pop();
                    sql += "('";
                    sql += &if quote == '"' { requoted(&opening) } else { opening };
                }
                sql += &format!("' || ?{number} || '");
                within = Within::Quotes { quote, start, is_split: true };
            }
            Within::Name(_) => return Err(Fault::InName(reference)),
            Within::LineComment | Within::BlockComment => continue,
        }
        parameters.push(Parameter { reference, is_text: within != Within::Code });
    }
    Ok(Query { sql: like::with_values_as_text(&sql), parameters })
}

/// What stood between double quotes, for single ones.
fn requoted(text: &str) -> String {
    text.replace("\"\"", "\"").replace('\'', "''")
}

/// Adds the text to `sql`, and gives where its end lies.
fn copy(text: &str, mut within: Within, sql: &mut String) -> Result<Within, Fault> {
    let mut characters = text.chars().peekable();
    while let Some(c) = characters.next() {
        let start = sql.len();
        let is_in_word = sql.ends_with(|last: char| last.is_alphanumeric() || "_$".contains(last));
        sql.push(c);
        let mut takes = |next| characters.next_if_eq(&next).map(|next| sql.push(next)).is_some();
        within = match (within, c) {
            (_, '\0') => return Err(Fault::Nul),
            (Within::Code, '$') if is_in_word => within,
            (Within::Code, '?' | ':' | '@' | '#' | '$') => return Err(Fault::Placeholder(c)),
            (Within::Code, '\'' | '"') => Within::Quotes { quote: c, start, is_split: false },
            (Within::Code, '[') => Within::Name(']'),
            (Within::Code, '`') => Within::Name('`'),
            (Within::Code, '-') if takes('-') => Within::LineComment,
            (Within::Code, '/') if takes('*') => Within::BlockComment,
            (Within::Quotes { quote, is_split, .. }, _) if c == quote => {
                let is_doubled = takes(quote);
                if is_split && !(is_doubled && quote == '\'') {
                    sql.truncate(start);
                    *sql += if is_doubled { "\"" } else { "')" };
                }
                if is_doubled { within } else { Within::Code }
            }
            (Within::Quotes { is_split: true, .. }, '\'') => {
                sql.push('\'');
                within
            }
            (Within::Name(end), _) if c == end => Within::Code,
            (Within::LineComment, '\n') => Within::Code,
            (Within::BlockComment, '*') if takes('/') => Within::Code,
            _ => within,
        };
    }
    Ok(within)
}

#[cfg(test)]
mod tests {
    use super::Fault;
    use crate::markup::Written;

    fn rewritten(text: &str) -> Result<(String, Vec<bool>), Fault> {
        let written = Written { text: text.into(), span: Default::default(), is_verbatim: false };
        let query = super::query(crate::phrase::pieces(&written))?;
        Ok((query.sql, query.parameters.iter().map(|parameter| parameter.is_text).collect()))
    }

    #[test]
    fn each_reference_becomes_a_parameter() {
        for (written, sql, are_texts) in [
            ("a<$x$1", "a< ?1 1", &[false][..]),
            (
                "'it''s %$x$''$y$' $z$",
                "('it''s %' || ?1 || '''' || ?2 || '')  ?3 ",
                &[true, true, false],
            ),
            (r#""a'""$x$'""" "b""#, r#"('a''"' || ?1 || '''"') "b""#, &[true]),
            ("-- it's $x$\n/* ' $x$ */[a']$y$", "-- it's \n/* '  */[a'] ?1 ", &[false]),
            ("a$1, '?', [:b] -- @c", "a$1, '?', [:b] -- @c", &[]),
            ("'$.a', '$.b'", "'$.a', '$.b'", &[]),
        ] {
            assert_eq!(rewritten(written), Ok((sql.into(), are_texts.into())));
        }
    }

    #[test]
    fn a_name_cannot_be_a_parameter() {
        for written in ["[$x$]", "`a$x$`"] {
            assert!(matches!(rewritten(written), Err(Fault::InName(_))));
        }
    }

    #[test]
    fn what_sqlite_would_misread_is_refused() {
        for (written, first) in [("a = $x AND $y$", '$'), ("?, $y$", '?'), (":x", ':'), ("@x", '@')]
        {
            assert_eq!(rewritten(written), Err(Fault::Placeholder(first)));
        }
        assert_eq!(rewritten("SELECT 1;\0 SELECT 2"), Err(Fault::Nul));
    }
}
