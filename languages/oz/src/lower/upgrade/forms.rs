//! What the form of a top-level phrase says of the definition that it makes.

use ozk_kernel::definition::Shape;
use ozk_source::deeper;

use crate::ast::{Kind, Name, Phrase};

/// Whether a phrase's value follows from those of the variables in it, and making it has no effect.
pub fn is_formula(phrase: &Phrase) -> bool {
    deeper(|| match &phrase.kind {
        Kind::Variable(_) | Kind::Escaped(_) | Kind::Constant(_) => true,
        Kind::Chain { first, links } => {
            is_formula(first) && links.iter().all(|link| is_formula(&link.operand))
        }
        Kind::Prefix { operand, .. } => is_formula(operand),
        Kind::Record(record) if record.is_open => false,
        Kind::Record(_) | Kind::List { .. } => {
            let mut all = true;
            phrase.kind.for_each_part(|part| all &= is_formula(part));
            all
        }
        _ => false,
    })
}

/// The variable that the phrase makes a procedure or a class, if that is all that it does.
pub fn code(phrase: &Phrase) -> Option<(&Name, Shape)> {
    let (name, definition) = match &phrase.kind {
        Kind::Procedure(procedure) => (&procedure.name, phrase),
        Kind::Class(class) => (class.name.as_ref()?, phrase),
        Kind::Equation(sides) if sides.len() == 2 => (&sides[0], &sides[1]),
        _ => return None,
    };
    let shape = match &definition.kind {
        Kind::Procedure(procedure) => Shape::Procedure {
            arity: (procedure.parameters.len() + usize::from(procedure.is_function)) as u32,
        },
        Kind::Class(_) => Shape::Class,
        _ => return None,
    };
    if let Kind::Variable(name) = &name.kind { Some((name, shape)) } else { None }
}
