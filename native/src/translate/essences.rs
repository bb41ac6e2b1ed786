//! Doing the common case of a builtin in line. Its [`Essence`] names that case, as `Floor` does for
//! `math.floor`. Any other builtin is called directly.

use super::comparisons::Relation;
use super::emit::Condition;
use super::flow::Edge;
use super::guards::{Operand, STRING};
use super::numbers::{Mixing, Operation};
use super::state::{Form, Held};
use super::{Translator, Word};
use crate::thunks::HOST;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{AbiParam, InstBuilder, Signature};
use ozk_kernel::builtins::{Arithmetic, Builtin, Essence};
use ozk_kernel::tier::Types;
use ozk_kernel::{Machine, prices};
use ozk_store::layout::table::METATABLE;
use ozk_store::layout::{ADDRESS_SHIFT, first_slot, tag};
use ozk_store::{Kind, Value};
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

const ASCII: usize = 128;
/// Where a long string has its bytes, after its header and its hash.
const FIRST_BYTE: usize = 16;

/// What the builtin gives for each ASCII character. There is one table for each such builtin.
fn results_for_ascii(builtin: &Builtin) -> &'static [Value; ASCII] {
    static TABLES: Mutex<BTreeMap<&str, &[Value; ASCII]>> = Mutex::new(BTreeMap::new());
    let mut tables = TABLES.lock().unwrap_or_else(PoisonError::into_inner);
    tables.entry(builtin.name).or_insert_with(|| {
        let mut machine = Machine::default();
        Box::leak(Box::new(std::array::from_fn(|code| {
            let result = (builtin.run)(&mut machine, &[Value::count(code)]);
            result.ok().filter(|result| !result.is_pointer()).expect("that is its essence")
        })))
    })
}

impl Translator<'_, '_> {
    /// Gives the ways that carry the builtin's result. The current way goes on where it has to be
    /// run.
    pub(super) fn essence_of(&mut self, builtin: &Builtin, inputs: &[Operand]) -> Vec<Edge> {
        let likely = inputs.iter().fold(Types::NONE, |all, input| all | input.likely);
        let held: Vec<Held> = inputs.iter().map(|input| input.held).collect();
        let mut others = Vec::new();
        let result = builtin.essence.and_then(|essence| match (essence, &held[..]) {
            (Essence::NewCell, &[content]) => Some(self.make(Kind::Cell, &[Some(content)]).0),
            (Essence::OfAscii, &[code]) => Some(self.of_ascii(builtin, code, &mut others)),
            (Essence::OfType(name), &[value]) => self.of_type(name, value, likely, &mut others),
            (Essence::Byte, &[string, position]) => {
                let byte = self.byte_at(string, position, &mut others);
                Some(Held::word(self.shifted_up(byte, 1), Types::INT))
            }
            (Essence::Letter, &[string, first, last]) => {
                Some(self.letter(string, [first, last], &mut others))
            }
            _ if self.attempt.falls_back => None,
            (Essence::SetMetatable, &[table, metatable]) if likely == Types::TABLE => {
                Some(self.set_metatable(table, metatable))
            }
            (Essence::Itself, &[value]) if !likely.meets(Types::VAR | Types::SUBTLE) => {
                self.guard_types(value, likely);
                Some(value)
            }
            (Essence::Equal, &[a, b]) if likely.is_within(Types::UNIQUE) => {
                self.guard_types(a, inputs[0].likely);
                self.guard_types(b, inputs[1].likely);
                let is_same = self.same(a, b);
                Some(self.boolean(is_same))
            }
            (Essence::OfFloats(function), [_, _]) => self.of_floats(function, inputs),
            (Essence::FirstOfLoop | Essence::LoopRuns, &[first, second, step]) => {
                (likely == Types::INT).then(|| self.of_a_loop(essence, [first, second, step]))
            }
            (_, &[number]) if likely == Types::INT => self.of_an_integer(essence, number),
            (_, &[number]) if likely == Types::FLOAT => self.of_a_float(essence, number),
            (_, [_, _, ..]) if matches!(likely, Types::INT | Types::FLOAT) => {
                self.of_several(essence, &held, likely)
            }
            _ => None,
        });
        let Some(result) = result else { return Vec::new() };
        let in_line = self.park_with(result);
        self.join(others);
        vec![in_line]
    }

    fn of_ascii(&mut self, builtin: &Builtin, code: Held, others: &mut Vec<Edge>) -> Held {
        let doubled = self.word_of(code);
        let beyond = self.masked(doubled, !(2 * ASCII as i64 - 2));
        others.push(self.branch_off_seldom(Condition::Unless(beyond)));
        let table = self.address(results_for_ascii(builtin));
        let index = self.integer_of(code);
        let result = self.indexed(table, index);
        Held::word(self.load(result, 0), Types::UNIQUE)
    }

    fn of_type(
        &mut self,
        name: fn(Types) -> Option<Value>,
        value: Held,
        likely: Types,
        others: &mut Vec<Edge>,
    ) -> Option<Held> {
        let classes = [Types::TABLE, Types::NUMBER, STRING, Types::PROCEDURE].into_iter();
        let named: Vec<(Types, Value)> = classes
            .filter(|class| class.meets(likely))
            .filter_map(|class| Some((class, name(class)?)))
            .collect();
        let mut left = named.iter().fold(likely, |left, &(class, _)| left - class);
        if self.attempt.falls_back {
            left |= Types::OTHER;
        }
        let mut ways = Vec::new();
        for (number, &(class, name)) in named.iter().enumerate() {
            let otherwise = self.case(value, class, number + 1 < named.len() || !left.is_empty());
            ways.push(self.park_with(Held::constant(name)));
            self.resume(otherwise);
        }
        if named.is_empty() {
            return None;
        }
        others.push(self.park());
        Some(self.join_carried(ways))
    }

    /// The byte of a string at a position from 1, as a plain number.
    fn byte_at(&mut self, string: Held, position: Held, others: &mut Vec<Edge>) -> Word {
        others.push(self.branch_on_types(position, Types::INT));
        let index = self.integer_of(position);
        let offset = self.plus(index, -1);
        let mut ways = Vec::new();
        for form in [Types::LONG_STRING, Types::SHORT_STRING] {
            let otherwise = self.branch_on_types(string, form);
            let length = self.bytes_of_string(string, form);
            let is_within = self.compare(offset, IntCC::UnsignedLessThan, length);
            others.push(self.branch_off_seldom(is_within));
            let byte = if form == Types::LONG_STRING {
                let address = self.address_of(string);
                let place = self.sum(address, offset);
                self.load_u8(place, FIRST_BYTE)
            } else {
                // The tag comes first.
                let word = self.word_of(string);
                let places = self.shifted_up(index, 3);
                let from_there = self.cursor.ins().ushr(word, places);
                self.masked(from_there, 0xFF)
            };
            ways.push(self.park_with(Held::word(byte, Types::ANY)));
            self.resume_seldom(otherwise);
        }
        others.push(self.park());
        let byte = self.join_carried(ways);
        self.word_of(byte)
    }

    fn letter(&mut self, string: Held, [first, last]: [Held; 2], others: &mut Vec<Edge>) -> Held {
        let is_one = self.same(first, last);
        others.push(self.branch(is_one));
        let byte = self.byte_at(string, first, others);
        // A string with a zero in it is never an immediate.
        others.push(self.branch_off_seldom(Condition::When(byte)));
        let payload = self.shifted_up(byte, ADDRESS_SHIFT.into());
        Held::word(self.plus(payload, tag::HASHED as i64), Types::SHORT_STRING)
    }

    fn set_metatable(&mut self, table: Held, metatable: Held) -> Held {
        self.guard_types(table, Types::TABLE);
        self.guard_types(metatable, Types::TABLE);
        self.guard_no_metatable(table);
        let address = self.address_of(table);
        let slot = self.plus(address, 8 * (first_slot(Kind::Table) + METATABLE) as i64);
        self.write_slot(table, slot, metatable);
        table
    }

    fn of_an_integer(&mut self, essence: Essence, held: Held) -> Option<Held> {
        use Essence::*;
        if !matches!(essence, Floor | Ceiling | Negation | Magnitude | ToFloat) {
            return None;
        }
        self.guard_types(held, Types::INT);
        let word = self.word_of(held);
        let result = match essence {
            // No small integer is too large for an inline float.
            ToFloat => {
                let integer = self.integer_of(held);
                return Some(Held::new(
                    Form::Float(self.cursor.ins().fcvt_from_sint(F64, integer)),
                    Types::FLOAT,
                ));
            }
            Negation | Magnitude => {
                let zero = Held::constant(Value::small(0));
                let negated =
                    self.on_integers(Operation::Shared(Arithmetic::Subtract), [zero, held]);
                if matches!(essence, Negation) {
                    negated
                } else {
                    self.cursor.ins().smax(word, negated)
                }
            }
            _ => word,
        };
        Some(Held::word(result, Types::INT))
    }

    fn of_a_float(&mut self, essence: Essence, held: Held) -> Option<Held> {
        use Essence::*;
        if !matches!(essence, Floor | Ceiling | Negation | Magnitude | SquareRoot | OfFloat(_)) {
            return None;
        }
        self.guard_types(held, Types::FLOAT);
        let float = self.float_of(held);
        let result = match essence {
            Negation => self.cursor.ins().fneg(float),
            Magnitude => self.cursor.ins().fabs(float),
            SquareRoot => self.cursor.ins().sqrt(float),
            OfFloat(function) => self.call_on_floats(function as *const (), &[float]),
            Floor => self.cursor.ins().floor(float),
            _ => self.cursor.ins().ceil(float),
        };
        if !matches!(essence, Floor | Ceiling) {
            return Some(self.inline_float(result));
        }
        let size = self.cursor.ins().fabs(result);
        let bound = self.cursor.ins().f64const(Value::MAX_INT as f64);
        let is_small = self.cursor.ins().fcmp(FloatCC::LessThan, size, bound);
        self.guard(Condition::When(is_small));
        let integer = self.cursor.ins().fcvt_to_sint_sat(I64, result);
        Some(Held::word(self.shifted_up(integer, 1), Types::INT))
    }

    fn of_floats(
        &mut self,
        function: extern "C" fn(f64, f64) -> f64,
        numbers: &[Operand],
    ) -> Option<Held> {
        let are_numbers =
            numbers.iter().all(|number| number.likely.is_within(Types::INT | Types::FLOAT));
        if !are_numbers || !numbers.iter().any(|number| number.likely == Types::FLOAT) {
            return None;
        }
        let as_float = |number: &Operand| self.as_float(number.held, number.likely, Mixing::Always);
        let floats: Vec<Word> = numbers.iter().map(as_float).collect();
        let result = self.call_on_floats(function as *const (), &floats);
        Some(self.inline_float(result))
    }

    /// Calls a function of Rust's that has no effect, and cannot fail.
    fn call_on_floats(&mut self, function: *const (), floats: &[Word]) -> Word {
        let params = vec![AbiParam::new(F64); floats.len()];
        let returns = vec![AbiParam::new(F64)];
        let signature = self.import(Signature { params, returns, call_conv: HOST });
        let function = self.address(function);
        let call = self.cursor.ins().call_indirect(signature, function, floats);
        self.cursor.func.dfg.first_result(call)
    }

    fn of_a_loop(&mut self, essence: Essence, integers: [Held; 3]) -> Held {
        let [first, second, step] = integers.map(|integer| {
            self.guard_types(integer, Types::INT);
            self.word_of(integer)
        });
        self.guard(Condition::When(step));
        if matches!(essence, Essence::FirstOfLoop) {
            return Held::word(first, Types::INT);
        }
        let zero = self.number(0);
        let counts_up = self.cursor.ins().icmp(IntCC::SignedGreaterThan, step, zero);
        let lower = self.cursor.ins().select(counts_up, first, second);
        let upper = self.cursor.ins().select(counts_up, second, first);
        let runs = self.compare(lower, IntCC::SignedLessThanOrEqual, upper);
        self.boolean(runs)
    }

    /// Compares or chooses among numbers that are all integers, or all floats.
    fn of_several(&mut self, essence: Essence, numbers: &[Held], types: Types) -> Option<Held> {
        let (relation, chooses) = match (essence, numbers.len()) {
            (Essence::Least, _) => (Relation::Greater, true),
            (Essence::Greatest, _) => (Relation::Less, true),
            (Essence::Less, 2) => (Relation::Less, false),
            (Essence::LessOrEqual, 2) => (Relation::LessOrEqual, false),
            (Essence::Greater, 2) => (Relation::Greater, false),
            (Essence::GreaterOrEqual, 2) => (Relation::GreaterOrEqual, false),
            _ => return None,
        };
        let mut unboxed = Vec::new();
        for &number in numbers {
            self.guard_types(number, types);
            unboxed.push(if types == Types::INT {
                self.word_of(number)
            } else {
                self.float_of(number)
            });
        }
        let mut best = unboxed[0];
        for &other in &unboxed[1..] {
            let holds = match types {
                Types::INT => self.cursor.ins().icmp(relation.of_integers(), best, other),
                _ => self.cursor.ins().fcmp(relation.of_floats(), best, other),
            };
            if !chooses {
                return Some(self.boolean(Condition::When(holds)));
            }
            best = self.cursor.ins().select(holds, other, best);
        }
        self.spend(prices::VALUES_PASSED.of(numbers.len() - 1));
        Some(Held::new(
            if types == Types::INT { Form::Word(best) } else { Form::Float(best) },
            types,
        ))
    }
}
