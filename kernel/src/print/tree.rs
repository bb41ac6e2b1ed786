//! How records and lists print.

use super::{Inside, Limits, Meter, Style, leaf};
use crate::prices;
use ozk_store::{HashSet, Kind, Record, Value};

pub(super) const ELLIPSIS: &str = ",,,";

/// A cycle is unrolled down to the depth limit, as in Mozart, if that takes no more than this.
/// One that branches would never end, so it is printed again, with `,,,` where it closes.
const UNROLLED_BYTES: usize = 256 * 1024;

/// What remains to be printed. `depth` is the number of levels left for the values in it.
enum Task {
    Text(&'static str),
    Value {
        value: Value,
        depth: usize,
    },
    /// The fields of `label(...)`, from `next` on.
    Fields {
        record: Record,
        next: usize,
        depth: usize,
    },
    /// The operands of `a#b#c`, from `next` on.
    Operands {
        record: Record,
        next: usize,
        depth: usize,
    },
    /// The elements of `[a b c]` after the first.
    Elements {
        rest: Value,
        depth: usize,
    },
    /// `a|b|c`, of which `left` more heads may be shown.
    Links {
        rest: Value,
        left: usize,
        depth: usize,
    },
    /// This record no longer encloses what is printed.
    Leave(Value),
}

struct Printer<'a, M> {
    out: &'a mut String,
    meter: &'a mut M,
    limits: Limits,
    style: Style,
    tasks: Vec<Task>,
    /// The records being printed, if cycles are cut.
    enclosing: Option<HashSet<Value>>,
}

/// Writes the value to `out`, which is empty. After a refusal, `out` has the text so far.
pub(crate) fn render<M: Meter>(
    value: Value,
    limits: Limits,
    style: Style,
    meter: &mut M,
    out: &mut String,
) -> Result<(), M::Refusal> {
    let mut printer = Printer { out, meter, limits, style, tasks: Vec::new(), enclosing: None };
    printer.limits.bytes = limits.bytes.min(UNROLLED_BYTES);
    printer.print(value)?;
    if printer.out.len() > UNROLLED_BYTES && limits.bytes > UNROLLED_BYTES {
        printer.out.clear();
        printer.limits = limits;
        printer.enclosing = Some(HashSet::default());
        printer.print(value)?;
    }
    if out.len() > limits.bytes {
        out.truncate(out.floor_char_boundary(limits.bytes));
        out.push_str(ELLIPSIS);
    }
    Ok(())
}

impl<M: Meter> Printer<'_, M> {
    /// Stops as soon as the text is longer than the limit.
    fn print(&mut self, value: Value) -> Result<(), M::Refusal> {
        self.tasks.clear();
        self.tasks.push(Task::Value { value, depth: self.limits.depth });
        while self.out.len() <= self.limits.bytes
            && let Some(task) = self.tasks.pop()
        {
            match task {
                Task::Text(text) => self.out.push_str(text),
                Task::Value { value, depth } => self.value(value.resolve(), depth)?,
                Task::Fields { record, next, depth } => self.field(record, next, depth),
                Task::Operands { record, next, depth } => self.operand(record, next, depth)?,
                Task::Elements { rest, depth } => self.element(rest, " ", depth),
                Task::Links { rest, left, depth } => self.link(rest, left, depth)?,
                Task::Leave(record) => {
                    if let Some(enclosing) = &mut self.enclosing {
                        enclosing.remove(&record);
                    }
                }
            }
        }
        Ok(())
    }

    fn room(&self) -> usize {
        self.limits.bytes.saturating_sub(self.out.len()).saturating_add(1)
    }

    fn charge(&mut self, fuel: u64, more_text: usize) -> Result<(), M::Refusal> {
        let enclosing = self.enclosing.as_ref().map_or(0, |enclosing| enclosing.capacity());
        let scaffolding =
            self.tasks.capacity() * size_of::<Task>() + enclosing * size_of::<Value>();
        self.meter.charge(fuel, self.out.len() + more_text + scaffolding)
    }

    fn leaf(&mut self, value: Value) -> Result<(), M::Refusal> {
        let (room, before) = (self.room(), self.out.len());
        let (fuel, bytes) = leaf::cost(value, room);
        self.charge(fuel, bytes)?;
        leaf::write(self.out, value, self.style, room, self.meter)?;
        // The name of a procedure or a class is not in the estimate.
        self.charge(prices::BYTES_PRINTED.of(self.out.len() - before), 0)
    }

    fn value(&mut self, value: Value, depth: usize) -> Result<(), M::Refusal> {
        let is_failed = value.is(Kind::Failed) && self.style.verbose;
        let record = value.as_record().filter(|record| record.width() > 0);
        if record.is_none() && !is_failed {
            if depth > 0
                && let Some(inside) = self.meter.inside(value)
            {
                return self.state(inside, depth - 1);
            }
            return self.leaf(value);
        }
        self.charge(prices::RECORD_PRINTED, 0)?;
        if let Some(enclosing) = &mut self.enclosing {
            if !enclosing.insert(value) {
                self.out.push_str(ELLIPSIS);
                return Ok(());
            }
            self.tasks.push(Task::Leave(value));
        }
        // The depth for the parts, or `None` if they are left out. Without a record, it has failed.
        let inner = depth.checked_sub(1).filter(|_| self.limits.width > 0);
        match (record, inner) {
            (None, None) => self.out.push_str("_<failed value: ,,,>"),
            (None, Some(depth)) => {
                self.out.push_str("_<failed value: ");
                self.tasks.extend([Task::Text(">"), Task::Value { value: value.slot(0), depth }]);
            }
            (_, None) if value.is_cons() => self.out.push_str(",,,|,,,"),
            (_, Some(depth)) if value.is_cons() => {
                if self.is_bracketed(value)? {
                    self.element(value, "[", depth);
                } else {
                    self.tasks.push(Task::Links { rest: value, left: self.limits.width, depth });
                }
            }
            (Some(record), Some(depth)) if self.is_infix(value) => {
                self.tasks.push(Task::Operands { record, next: 0, depth })
            }
            (Some(record), _) => {
                self.leaf(record.label())?;
                match inner {
                    Some(depth) => self.tasks.push(Task::Fields { record, next: 0, depth }),
                    None => self.out.push_str("(,,,)"),
                }
            }
        }
        Ok(())
    }

    fn state(&mut self, inside: Inside, depth: usize) -> Result<(), M::Refusal> {
        self.out.push_str(&inside.opening);
        self.tasks.push(Task::Text(if inside.is_whole { ">" } else { " ,,,>" }));
        for (key, value) in inside.parts.into_iter().rev() {
            self.tasks.push(Task::Value { value, depth });
            if let Some(value) = key {
                self.tasks.extend([Task::Text(":"), Task::Value { value, depth }]);
            }
            self.tasks.push(Task::Text(" "));
        }
        self.charge(prices::RECORD_PRINTED, 0)
    }

    fn field(&mut self, record: Record, next: usize, depth: usize) {
        if next == record.width().min(self.limits.width) {
            return self.out.push_str(if next < record.width() { " ,,,)" } else { ")" });
        }
        self.out.push(if next == 0 { '(' } else { ' ' });
        self.tasks.push(Task::Fields { record, next: next + 1, depth });
        self.tasks.push(Task::Value { value: record.field(next), depth });
        let layout = record.layout();
        let is_positional =
            layout.feature(0) == Value::small(1) && layout.feature(next) == Value::count(next + 1);
        if !is_positional {
            self.tasks
                .extend([Task::Text(":"), Task::Value { value: layout.feature(next), depth }]);
        }
    }

    fn operand(&mut self, record: Record, next: usize, depth: usize) -> Result<(), M::Refusal> {
        if next > 0 {
            self.out.push('#');
        }
        if next + 1 < record.width() {
            self.tasks.push(Task::Operands { record, next: next + 1, depth });
        }
        let operand = record.field(next).resolve();
        let needs_parentheses = self.is_infix(operand) || self.is_linked(operand)?;
        self.push_operand(operand, needs_parentheses, depth);
        Ok(())
    }

    fn element(&mut self, rest: Value, separator: &str, depth: usize) {
        let Some((value, rest)) = rest.resolve().as_cons() else { return self.out.push(']') };
        self.out.push_str(separator);
        self.tasks.extend([Task::Elements { rest, depth }, Task::Value { value, depth }]);
    }

    fn link(&mut self, rest: Value, left: usize, depth: usize) -> Result<(), M::Refusal> {
        match rest.resolve().as_cons() {
            // The last tail is at the list's own level.
            None => self.tasks.push(Task::Value { value: rest, depth: depth + 1 }),
            Some(_) if left == 0 => self.out.push_str(",,,|,,,"),
            Some((head, rest)) => {
                self.tasks.extend([Task::Links { rest, left: left - 1, depth }, Task::Text("|")]);
                let needs_parentheses = self.is_linked(head.resolve())?;
                self.push_operand(head, needs_parentheses, depth);
            }
        }
        Ok(())
    }

    fn push_operand(&mut self, value: Value, in_parentheses: bool, depth: usize) {
        if in_parentheses {
            self.out.push('(');
            self.tasks.push(Task::Text(")"));
        }
        self.tasks.push(Task::Value { value, depth });
    }

    /// Whether the value prints as `a#b`.
    fn is_infix(&self, value: Value) -> bool {
        value.is_boxed_tuple()
            && value.slot(0) == Value::HASH
            && (2..=self.limits.width).contains(&(value.slot_count() - 1))
    }

    /// Whether the value prints as `a|b`.
    fn is_linked(&mut self, value: Value) -> Result<bool, M::Refusal> {
        Ok(value.is_cons() && !self.is_bracketed(value)?)
    }

    /// Whether the list prints as `[a b]`. One that is too long for the text may be taken for either.
    fn is_bracketed(&mut self, list: Value) -> Result<bool, M::Refusal> {
        let mut rest = list;
        for _ in 0..self.limits.width.min(self.room()) {
            let Some((_, tail)) = rest.as_cons() else { break };
            self.meter.charge(prices::LINK_FOLLOWED, 0)?;
            rest = tail.resolve();
        }
        Ok(rest.is_nil())
    }
}

#[cfg(test)]
mod tests {
    use crate::print::{Limits, show};
    use ozk_store::{Store, Value};

    const NODE: Value = Value::atom("f");
    const WIDE: Limits = Limits { depth: 1000, width: 1000, bytes: 1 << 26 };

    #[test]
    fn a_graph_with_many_paths_is_cut_at_the_byte_limit() {
        let mut store = Store::default();
        let graph = (0..200).fold(Value::NIL, |below, _| store.tuple(NODE, &[below, below]));
        let text = show(graph, Limits { bytes: 100, ..WIDE });
        assert_eq!(text, "f(".repeat(50) + ",,,");
    }

    #[test]
    fn a_cycle_that_branches_is_cut_where_it_closes() {
        let mut store = Store::default();
        let var = store.new_var();
        let cycle = store.tuple(NODE, &[var, var]);
        store.bind(var, cycle);
        assert_eq!(show(cycle, WIDE), "f(,,, ,,,)");
    }

    #[test]
    fn depth_needs_no_stack() {
        let mut store = Store::default();
        let deep = (0..300_000).fold(Value::NIL, |below, _| store.tuple(NODE, &[below]));
        assert_eq!(show(deep, Limits { depth: usize::MAX, ..WIDE }).len(), 3 * 300_000 + 3);
    }
}
