//! Loading a unit: verify it, make its constants, freeze them, and lower its code.

use super::{CodeObject, Lowered, Routine, builtin_value, lower::lower, routine_of};
use crate::portable::{self, Arity, Constant, Invalid, Liveness, Procedure, Unit, verify};
use crate::{Library, builtins};
use num_bigint::BigInt;
use ozk_store::{HashMap, Kind, Layout, Region, Store, Value};
use std::sync::Arc;

/// The bytes that an op takes, with its share of the tables around it.
const BYTES_PER_OP: usize = 40;

/// A unit that is ready to run, in any number of stores.
#[derive(Clone)]
pub struct Linked {
    /// A frozen tuple that starts with the code object of each procedure.
    table: Value,
    procedures: usize,
    region: Arc<Region>,
}

impl Linked {
    /// The code object of a procedure, for `store` to hold.
    pub fn code(&self, index: usize, store: &mut Store) -> Option<Value> {
        store.pin(Arc::clone(&self.region));
        (index < self.procedures).then(|| self.table.slot(1 + index))
    }

    /// The first procedure as a value, unless it has free variables.
    pub fn entry(&self, store: &mut Store) -> Option<Value> {
        let code = self.code(0, store).filter(|&code| {
            routine_of(store, code).is_some_and(|routine| routine.portable.captures == 0)
        })?;
        Some(store.make(Kind::Procedure, &[code]))
    }
}

/// About the memory that linking `procedure` will take, before any of it is taken.
pub fn bytes_to_link(procedure: &Procedure) -> usize {
    let constants = procedure
        .constants
        .iter()
        .map(|constant| if let Constant::Chars(text) = constant { 16 * text.len() } else { 16 });
    (2 * procedure.bytes() + BYTES_PER_OP * procedure.code.len() + constants.sum::<usize>())
        .saturating_add(Liveness::words_for(procedure).saturating_mul(8))
}

pub fn link(unit: Unit, library: &Library) -> Result<Linked, Invalid> {
    let in_procedure = |procedure: &Procedure, Invalid(reason)| {
        Invalid(format!("in procedure {:?}: {reason}", procedure.name))
    };
    let mut maker = Maker {
        store: Store::default(),
        library,
        atoms: HashMap::default(),
        hashed: HashMap::default(),
        shapes: HashMap::default(),
    };
    let mut table: Vec<Value> =
        unit.procedures.iter().map(|_| maker.store.blank_code(CodeObject::WORDS)).collect();
    let mut livenesses = Vec::with_capacity(unit.procedures.len());
    for procedure in &unit.procedures {
        livenesses.push(verify(procedure, &unit).map_err(|error| in_procedure(procedure, error))?);
        maker.tables(procedure, &mut table).map_err(|error| in_procedure(procedure, error))?;
    }
    let table = maker.store.make_with(Kind::Tuple, 1 + table.len(), |slot| {
        slot.checked_sub(1).map_or(Value::UNIT, |index| table[index])
    });
    let (table, region) = maker.store.freeze(table).expect("constants are strict");

    let procedures = unit.procedures.len();
    let mut frozen = table.slots().skip(1 + procedures);
    let routines: Box<[Routine]> = (unit.procedures.into_iter().zip(livenesses))
        .map(|(portable, liveness)| {
            let constants = frozen.by_ref().take(portable.constants.len()).collect();
            let layouts = portable
                .layouts
                .iter()
                .zip(frozen.by_ref())
                .map(|(layout, head)| with_head(head, layout.width()))
                .collect();
            let children =
                portable.children.iter().map(|&child| table.slot(1 + child as usize)).collect();
            let builtins =
                portable.builtins.iter().filter_map(|name| builtins::find(name)).collect();
            let mut routine = Routine {
                portable,
                liveness,
                children,
                constants,
                layouts,
                builtins,
                lowered: Lowered::default(),
                unit: table,
                last_callers: Default::default(),
                tier_state: Default::default(),
            };
            routine.lowered = lower(&routine, library.lowers_plainly);
            routine
        })
        .collect();
    let mut bytes = 0;
    for (routine, code) in routines.iter().zip(table.slots().skip(1)) {
        CodeObject::fill(code, routine);
        bytes += size_of::<Routine>()
            + routine.portable.bytes()
            + routine.liveness.bytes()
            + BYTES_PER_OP * routine.lowered.ops.len();
    }
    region.attach(routines, bytes);
    Ok(Linked { table, procedures, region })
}

/// A layout's shape, or else its label.
fn head_of(layout: Layout) -> Value {
    if let Layout::Shape(shape) = layout { shape } else { layout.label() }
}

fn with_head(head: Value, width: usize) -> Layout {
    if head.is(Kind::Shape) { Layout::Shape(head) } else { Layout::tuple(head, width) }
}

/// Makes constants. Equal atoms, hashed strings and shapes of one unit are one object, so they
/// match by address.
struct Maker<'l> {
    store: Store,
    library: &'l Library,
    atoms: HashMap<String, Value>,
    hashed: HashMap<Vec<u8>, Value>,
    shapes: HashMap<Vec<Value>, Layout>,
}

impl Maker<'_> {
    /// Appends the procedure's constants, then the heads of its layouts.
    fn tables(&mut self, procedure: &Procedure, table: &mut Vec<Value>) -> Result<(), Invalid> {
        let first = table.len();
        let mut layouts: Vec<Option<Layout>> = vec![None; procedure.layouts.len()];
        let mut layout_at =
            |maker: &mut Self, index: usize, constants: &[Value]| match layouts[index] {
                Some(layout) => Ok(layout),
                None => maker
                    .layout(&procedure.layouts[index], constants)
                    .inspect(|&layout| layouts[index] = Some(layout)),
            };
        for constant in &procedure.constants {
            let missing =
                |what: &str, name: &str| Invalid(format!("this release has no {what} {name:?}"));
            let value = match constant {
                Constant::Int(n) => self.store.int(*n),
                Constant::BigInt(bytes) => self.store.big_int(&BigInt::from_signed_bytes_le(bytes)),
                Constant::Float(bits) => self.store.float(f64::from_bits(*bits)),
                Constant::Atom(text) => self.atom(text),
                Constant::False => Value::FALSE,
                Constant::True => Value::TRUE,
                Constant::Unit => Value::UNIT,
                Constant::Chars(text) => self.store.chars(text),
                Constant::Text(text) => self.store.text(text),
                Constant::Hashed(bytes) => {
                    let strings = self.hashed.entry(bytes.clone());
                    *strings.or_insert_with(|| self.store.hashed(bytes))
                }
                Constant::Builtin(name) => {
                    builtin_value(name).ok_or_else(|| missing("builtin", name))?
                }
                Constant::Global(path) => {
                    self.library.get(path).ok_or_else(|| missing("library export", path))?
                }
                Constant::Record { layout, fields } => {
                    let layout = layout_at(self, *layout as usize, &table[first..])?;
                    self.store.record_with(layout, |index| table[first + fields[index] as usize])
                }
            };
            table.push(value);
        }
        for index in 0..procedure.layouts.len() {
            let layout = layout_at(self, index, &table[first..])?;
            table.push(head_of(layout));
        }
        Ok(())
    }

    fn atom(&mut self, text: &str) -> Value {
        Value::try_atom(text).unwrap_or_else(|| {
            *self.atoms.entry(text.into()).or_insert_with(|| self.store.atom(text))
        })
    }

    fn layout(
        &mut self,
        layout: &portable::Layout,
        constants: &[Value],
    ) -> Result<Layout, Invalid> {
        let parts: Vec<Value> =
            layout.parts().map(|index| constants[index as usize].plain()).collect();
        let (label, features) = (parts[0], &parts[1..]);
        let ascending = || features.is_sorted_by(|a, b| a.compare_keys(*b).is_lt());
        if !label.is_literal()
            || !features.iter().all(|feature| feature.is_feature())
            || !ascending()
        {
            return Err(Invalid("a layout is malformed".into()));
        }
        Ok(match layout.arity {
            Arity::Tuple(width) => Layout::tuple(label, width as usize),
            Arity::Features(_) => *self
                .shapes
                .entry(parts.clone())
                .or_insert_with(|| self.store.layout(label, features.iter().copied())),
        })
    }
}
