//! Checks portable code, which may come from a hostile image.
//!
//! The machine reads frames without checks on the strength of what is proved here: every index
//! is in range, control never runs off the end, and no local is read before it is written.

use super::{Constant, Field, Instr, Liveness, Local, Operand, Procedure, Unit};
use crate::builtins::{self, Form, Gives};
use ozk_store::HashSet;

pub const MAX_LOCALS: u32 = 64_000;
pub const MAX_ARITY: u32 = 30_000;
pub const MAX_TABLE_OPERANDS: usize = 256;
/// The most bytes in a constant key of a table. A longer one costs more to compare than an
/// instruction pays.
pub const LONGEST_FIELD: usize = 64;
const MAX_INSTRUCTIONS: usize = 1 << 24;
/// Bounds instructions times locals, and with it the time and memory of the analysis.
const MAX_LIVENESS_WORDS: usize = 1 << 25;

/// Why code was refused.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Invalid(pub String);

impl std::fmt::Display for Invalid {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Invalid {}

fn require(holds: bool, otherwise: &str) -> Result<(), Invalid> {
    if holds { Ok(()) } else { Err(Invalid(otherwise.into())) }
}

pub fn verify(procedure: &Procedure, unit: &Unit) -> Result<Liveness, Invalid> {
    check_sizes(procedure)?;
    check_tables(procedure, unit)?;
    for (at, instr) in procedure.code.iter().enumerate() {
        check_operands(procedure, instr)
            .and_then(|()| check_instr(procedure, unit, instr))
            .and_then(|()| check_flow(procedure, at, instr))
            .map_err(|Invalid(reason)| Invalid(format!("instruction {at}: {reason}")))?;
    }
    let liveness = Liveness::of(procedure).ok_or(Invalid("its loops nest too deeply".into()))?;
    let is_given = |local: Local| local < procedure.arity || local == procedure.locals;
    require(liveness.before(0).iter().all(is_given), "a local is read before it is written")?;
    Ok(liveness)
}

fn check_sizes(procedure: &Procedure) -> Result<(), Invalid> {
    require(procedure.arity <= MAX_ARITY, "too many parameters")?;
    require(
        procedure.locals <= MAX_LOCALS && procedure.captures <= MAX_LOCALS,
        "too many variables are live at once",
    )?;
    require(procedure.arity <= procedure.locals, "fewer locals than parameters")?;
    require(!procedure.returns || procedure.arity > 0, "a result without a parameter")?;
    require(!procedure.code.is_empty(), "no instructions")?;
    require(can_be_analysed(procedure), "the procedure is too large")
}

pub fn can_be_analysed(procedure: &Procedure) -> bool {
    procedure.code.len() <= MAX_INSTRUCTIONS && Liveness::words_for(procedure) <= MAX_LIVENESS_WORDS
}

fn is_ordinary(procedure: &Procedure, local: Local) -> bool {
    local < procedure.locals && procedure.result() != Some(local)
}

fn check_tables(procedure: &Procedure, unit: &Unit) -> Result<(), Invalid> {
    let highest_part: Vec<_> =
        procedure.layouts.iter().map(|layout| layout.parts().max().unwrap_or(0) as usize).collect();
    require(
        highest_part.iter().all(|&part| part < procedure.constants.len()),
        "a layout names no constant",
    )?;
    for (index, constant) in procedure.constants.iter().enumerate() {
        if let Constant::Record { layout, fields } = constant {
            let earlier = highest_part.get(*layout as usize).is_some_and(|&part| part < index)
                && fields.iter().all(|&field| (field as usize) < index);
            require(
                earlier && has_width(procedure, *layout, fields.len()),
                "a constant record is malformed",
            )?;
        }
    }
    require(
        procedure.children.iter().all(|&child| (child as usize) < unit.procedures.len()),
        "no such child",
    )?;
    if let Some(name) = procedure.builtins.iter().find(|name| builtins::find(name).is_none()) {
        return Err(Invalid(format!("no builtin is named {name:?}")));
    }
    let mut covered = 0;
    for handler in &procedure.handlers {
        let ordered = covered <= handler.start
            && handler.start < handler.end
            && handler.end <= handler.target;
        let in_range = (handler.target as usize) < procedure.code.len()
            && is_ordinary(procedure, handler.exception);
        require(ordered && in_range, "a handler is malformed")?;
        covered = handler.end;
    }
    Ok(())
}

fn has_width(procedure: &Procedure, layout: u32, width: usize) -> bool {
    procedure.layouts.get(layout as usize).is_some_and(|layout| layout.width() == width)
}

fn check_operands(procedure: &Procedure, instr: &Instr) -> Result<(), Invalid> {
    let mut in_range = true;
    instr.reads(|operand| {
        in_range &= match *operand {
            Operand::Local(local) => is_ordinary(procedure, local),
            Operand::Capture(index) => index < procedure.captures,
            Operand::Constant(index) => (index as usize) < procedure.constants.len(),
        }
    });
    instr.writes(|&local| in_range &= is_ordinary(procedure, local));
    require(in_range, "an operand is out of range")?;
    require(procedure.returns || !instr.uses_result(), "the procedure has no result")
}

fn check_instr(procedure: &Procedure, unit: &Unit, instr: &Instr) -> Result<(), Invalid> {
    let builtin = |index: u32, inputs: usize| {
        let builtin = procedure.builtins.get(index as usize).and_then(|name| builtins::find(name));
        builtin.filter(|builtin| usize::from(builtin.inputs) == inputs).map(|builtin| builtin.gives)
    };
    match instr {
        Instr::Make { layout, fields, .. } => {
            require(
                !fields.is_empty() && has_width(procedure, *layout, fields.len()),
                "the fields do not fit the layout",
            )?;
            require(fresh_fields_are_apart(fields), "a new variable's local is also read")
        }
        Instr::Match { layout, fields, .. } => {
            require(has_width(procedure, *layout, fields.len()), "the fields do not fit the layout")
        }
        Instr::MatchChars { fields, .. } => require(fields.len() == 2, "a cons has two fields"),
        Instr::Closure { child, captures, .. } => {
            let child = procedure
                .children
                .get(*child as usize)
                .map(|&child| &unit.procedures[child as usize]);
            require(
                child.is_some_and(|child| child.captures as usize == captures.len()),
                "the captures do not fit the child",
            )
        }
        Instr::Primitive { builtin: index, arguments, to } => {
            let gives = builtin(*index, arguments.len());
            require(
                gives.is_some_and(|gives| (gives != Gives::Nothing) == to.is_some()),
                "the operands do not fit the builtin",
            )
        }
        Instr::Test { builtin: index, arguments, .. } => require(
            builtin(*index, arguments.len()) == Some(Gives::Truth),
            "the builtin is not a test",
        ),
        Instr::Call { arguments, .. } | Instr::TailCall { arguments, .. } => {
            require(arguments.len() < MAX_ARITY as usize, "too many arguments")
        }
        &Instr::Accept { has_rest, .. } => require(
            procedure.returns && procedure.arity > u32::from(has_rest),
            "the procedure is no such function",
        ),
        Instr::Invoke { spreads, fallback, arguments, .. } => {
            let fallback =
                procedure.builtins.get(*fallback as usize).and_then(|name| builtins::find(name));
            require(
                fallback.is_some_and(|fallback| fallback.form == Form::Fallback),
                "it has no fallback",
            )?;
            check_values(arguments, *spreads)
        }
        Instr::ReturnAll { spreads, values } => check_values(values, *spreads),
        Instr::Count { counter: changed, .. } | Instr::Next { cursor: changed, .. } => {
            require(matches!(changed, Operand::Local(_)), "what it changes is no local")
        }
        Instr::MakeTable { keys, operands, .. } => check_table(procedure, *keys as usize, operands),
        _ => Ok(()),
    }
}

fn check_values(values: &[Operand], spreads: bool) -> Result<(), Invalid> {
    require(!spreads || !values.is_empty(), "there is nothing to spread")?;
    require(values.len() < MAX_ARITY as usize, "too many values")
}

fn check_table(procedure: &Procedure, keys: usize, operands: &[Operand]) -> Result<(), Invalid> {
    require(
        2 * keys <= operands.len() && operands.len() <= MAX_TABLE_OPERANDS,
        "a table is malformed",
    )?;
    let mut seen = HashSet::default();
    let is_new_string = |key: &Operand| match *key {
        Operand::Constant(index) => {
            let key = &procedure.constants[index as usize];
            matches!(key, Constant::Hashed(text) if text.len() <= LONGEST_FIELD) && seen.insert(key)
        }
        _ => false,
    };
    require(operands[..keys].iter().all(is_new_string), "a table's keys are not distinct strings")
}

/// Whether no field reads a local that another gives a new variable, so that a record can be filled
/// in any order.
fn fresh_fields_are_apart(fields: &[Field]) -> bool {
    let mut fresh: Vec<Local> = fields
        .iter()
        .filter_map(|field| if let Field::Fresh(local) = field { Some(*local) } else { None })
        .collect();
    fresh.sort_unstable();
    !fields.iter().any(|field| matches!(field, Field::Value(Operand::Local(local)) if fresh.binary_search(local).is_ok()))
}

fn check_flow(procedure: &Procedure, at: usize, instr: &Instr) -> Result<(), Invalid> {
    let later = at + 1..procedure.code.len();
    require(!instr.falls_through() || !later.is_empty(), "control runs off the end")?;
    if let Some(head) = instr.loop_head() {
        return require(head as usize <= at, "a loop does not go back");
    }
    require(
        instr.branch().is_none_or(|&label| later.contains(&(label as usize))),
        "a jump does not go forward",
    )
}
