//! What `Show` prints, for the values whose text needs no quoting and no operators.

use super::step::{Halt, unsettled};
use super::store::Store;
use super::value::{Simple, Sort, Value};

/// A value that nests deeper than this is taken for cyclic.
pub const DEPTH: usize = 50;

pub fn text(store: &Store, value: &Value, depth: usize) -> Result<String, Halt> {
    match store.resolve(value) {
        Value::Simple(simple) => simple_text(simple),
        Value::Cell(_) => Ok("<Cell>".to_owned()),
        Value::Packed(_) => Ok("<Packed>".to_owned()),
        Value::Record(record) if depth > 0 => {
            let mut fields = Vec::new();
            for ((feature, field), position) in record.fields.iter().zip(1..) {
                let field = text(store, field, depth - 1)?;
                fields.push(match *feature == Simple::Int(position) {
                    true => field,
                    false => format!("{}:{field}", simple_text(feature)?),
                });
            }
            Ok(format!("{}({})", simple_text(&record.label)?, fields.join(" ")))
        }
        _ => Err(unsettled("the text of a variable, a procedure or a cycle")),
    }
}

fn simple_text(simple: &Simple) -> Result<String, Halt> {
    Ok(match simple {
        Simple::Int(int) => int.to_string().replace('-', "~"),
        Simple::Atom(atom) if needs_no_quotes(atom) => atom.to_string(),
        Simple::Bool(truth) => truth.to_string(),
        Simple::Unit => "unit".to_owned(),
        Simple::Name(name) if name.sort == Sort::Name => "<N>".to_owned(),
        Simple::Name(name) => format!("<{:?}>", name.sort),
        Simple::Atom(text) | Simple::Library(text) => {
            return Err(unsettled(format!("the text of {text}")));
        }
    })
}

fn needs_no_quotes(atom: &str) -> bool {
    atom.starts_with(|first: char| first.is_ascii_lowercase())
        && atom.chars().all(|each| each.is_ascii_alphanumeric())
        && !ozk_oz::KEYWORDS.contains(&atom)
}
