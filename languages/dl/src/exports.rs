//! The top-level functions as exports. `runtime/calls.oz` says what a shape is.

use std::collections::BTreeMap;

use ozk_kernel::syntax::Term as Operand;
use ozk_source::emit::{Emit, atom, text};
use ozk_source::exports::{Exports, opaque};
use ozk_source::{Span, deeper};

use crate::syntax::{Id, Program, Term};
use crate::types::{Head, Type, Types};

/// No call has more arguments.
const MOST_PARAMETERS: usize = 64;

/// For each name whose last definition at the top of the files is a function, that definition.
pub fn functions(program: &Program) -> BTreeMap<&str, Id> {
    let (mut latest, mut pending) = (BTreeMap::new(), vec![program.main]);
    while let Some(id) = pending.pop() {
        match &program.terms[id.0].0 {
            Term::File(terms) => pending.extend(terms.iter().rev()),
            Term::Define(name, value) => {
                latest.insert(&**name, (id, *value));
            }
            _ => {}
        }
    }
    let is_abstraction = |id: Id| matches!(program.terms[id.0].0, Term::Abstraction { .. });
    let is_function =
        |id: Id, value: Id| match (program.defined_types.get(&id.0), &program.terms[value.0].0) {
            (Some(&found), _) => program.types.view(found).0 == Head::Arrow,
            (None, Term::Fix { body, .. }) => is_abstraction(*body),
            (None, _) => is_abstraction(value),
        };
    let functions = latest.into_iter().filter(|&(_, (id, value))| is_function(id, value));
    functions.map(|(name, (id, _))| (name, id)).collect()
}

/// The list of a shape for each arrow of the definition's type.
pub fn parameters(
    code: &mut impl Emit,
    exports: &mut Exports<Type>,
    program: &Program,
    definition: Id,
) -> Operand {
    let (mut shapes, mut rest) = (Vec::new(), program.defined_types.get(&definition.0).copied());
    while let Some((Head::Arrow, parts)) = rest.map(|rest| program.types.view(rest))
        && shapes.len() < MOST_PARAMETERS
    {
        shapes.push(shape(code, exports, &program.types, parts[0]));
        rest = Some(parts[1]);
    }
    code.list(if shapes.is_empty() { vec![atom("any")] } else { shapes }, Span::default())
}

fn shape(code: &mut impl Emit, exports: &mut Exports<Type>, types: &Types, of: Type) -> Operand {
    let (of, (head, parts), span) = (types.find(of), types.view(of), Span::default());
    if let Some(known) = exports.known(code, &of, parts.len()) {
        return known;
    }
    let parts = if head == Head::Arrow { &[][..] } else { &parts };
    let mut shapes: Vec<_> =
        parts.iter().map(|&part| deeper(|| shape(code, exports, types, part))).collect();
    let made = match head {
        Head::Unknown => atom("any"),
        Head::Base("kind") => opaque(code, "a type"),
        Head::Base(name) => atom(name),
        Head::Arrow => opaque(code, "a function"),
        Head::Labeled(label) => code.tuple("labeled", vec![text(&label), shapes.remove(0)], span),
        Head::List => code.tuple("list", shapes, span),
        Head::Tuple => {
            let components = code.list(shapes, span);
            code.tuple("tuple", vec![components], span)
        }
        Head::Union(names) => {
            let fields = names.iter().map(|name| atom(name)).zip(shapes).collect();
            let alternatives = code.record("alternatives", fields, span);
            code.tuple("union", vec![alternatives], span)
        }
    };
    exports.remember(of, made)
}
