//! Oz's fields, elements, items, attributes and methods.

use super::emit::Condition;
use super::guards::Operand;
use super::state::{Fact, Held};
use super::{Translator, Word};
use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
use ozk_kernel::builtins::objects::{ATTRIBUTES, CLASS, FIRST_ATTRIBUTE, METHODS};
use ozk_kernel::code::op::{Holder, Skip, Slot, Source};
use ozk_kernel::prices;
use ozk_kernel::tier::{Few, Place, Types, is_short_feature, services};
use ozk_store::layout::{SCANNED_WIDTH, first_slot};
use ozk_store::{Kind, Value};

/// The word of a shape at which its features begin, after its label.
const FIRST_FEATURE: usize = first_slot(Kind::Shape) + 1;

/// What an op wants of an item.
#[derive(Clone, Copy)]
pub enum Wanted {
    Item { to: Slot },
    ItemOr { to: Slot, absent: Slot },
    Presence { skip: Skip },
}

impl Translator<'_, '_> {
    /// Goes on to the builtin that a shortcut stands before.
    pub(super) fn miss_the_shortcut(&mut self) {
        self.spend(prices::MISSED_SHORTCUT);
        self.go_ahead(1);
    }

    /// The index of a feature in arity order. It guards that the shape has this very word as a
    /// feature.
    fn position(&mut self, shape: Held, feature: Held, places: Few<Place, 6>) -> Word {
        let address = self.address_of(shape);
        let length = self.length_at(address);
        let wanted = self.word_of(feature);
        let width = self.plus(length, 1 - FIRST_FEATURE as i64);
        let scans = places.is_incomplete || places.iter().next().is_none();
        let (mut found, mut left) = (Vec::new(), places.iter().count());
        for place in places.iter() {
            let Place::Feature { index, steps } = place else { continue };
            left -= 1;
            let branch = Self::branch_or_guard(left > 0 || scans);
            let (narrowest, widest) = match steps {
                0 => (0, SCANNED_WIDTH),
                _ => ((SCANNED_WIDTH + 1).max(1 << (steps - 1)), (1 << steps) - 1),
            };
            let narrowest = narrowest.max(usize::from(index) + 1);
            let excess = self.plus(width, -(narrowest as i64));
            let costs_the_same = self.compare_with(
                excess,
                IntCC::UnsignedLessThanOrEqual,
                (widest - narrowest) as i64,
            );
            let of_another_width = branch(self, costs_the_same);
            let own = self.load(address, 8 * (FIRST_FEATURE + usize::from(index)));
            let is_there = self.compare(own, IntCC::Equal, wanted);
            let elsewhere = branch(self, is_there);
            self.spend(prices::SEARCH_STEPS.of(steps.into()));
            found.push(self.park_with(Held::constant(Value::count(index.into()))));
            self.join(vec![of_another_width, elsewhere]);
        }
        if !self.state.is_dead {
            let index = self.scan(address, width, wanted);
            let doubled = self.shifted_up(index, 1);
            found.push(self.park_with(Held::word(doubled, Types::INT)));
        }
        let position = self.join_carried(found);
        self.integer_of(position)
    }

    fn scan(&mut self, shape: Word, width: Word, feature: Word) -> Word {
        let is_narrow =
            self.compare_with(width, IntCC::UnsignedLessThanOrEqual, SCANNED_WIDTH as i64);
        self.guard(is_narrow);
        let next = self.new_block();
        let further = self.new_block();
        let found = self.new_block();
        let first = self.number(0);
        self.jump(next, &[first]);
        self.cursor.goto_bottom(next);
        let index = self.parameter_of(next);
        let is_within = self.compare(index, IntCC::UnsignedLessThan, width);
        self.guard(is_within);
        let place = self.indexed(shape, index);
        let own = self.load(place, 8 * FIRST_FEATURE);
        let is_there = self.compare(own, IntCC::Equal, feature);
        self.split(is_there, found, further);
        self.cursor.goto_bottom(further);
        let index_after = self.plus(index, 1);
        self.jump(next, &[index_after]);
        self.cursor.goto_bottom(found);
        index
    }

    /// The field under a feature, of a value that has been shown to be a record with a shape.
    pub(super) fn field_under(
        &mut self,
        record: Held,
        feature: Held,
        places: Few<Place, 6>,
    ) -> Held {
        let shape = self.fixed_slot(record, Kind::Record, 0);
        let position = self.position(shape, feature, places);
        let address = self.address_of(record);
        let field = self.indexed(address, position);
        Held::word(self.load(field, 8 * (first_slot(Kind::Record) + 1)), Types::ANY)
    }

    pub(super) fn select(&mut self, to: Slot, a: Slot, feature: Value) {
        let subject = self.resolved(a);
        let index =
            feature.as_small_int().filter(|index| (1..=i64::from(u16::MAX)).contains(index));
        let forms = match index {
            None => Types::RECORD,
            Some(1 | 2) => Types::RECORD | Types::TUPLE | Types::CONS,
            Some(_) => Types::RECORD | Types::TUPLE,
        };
        let likely = self.expect(subject, forms);
        let index = index.unwrap_or(0) as usize;
        for form in [Types::CONS, Types::TUPLE, Types::RECORD]
            .into_iter()
            .filter(|form| likely.meets(*form))
        {
            let otherwise = self.branch_on_types(subject.held, form);
            let field = match form {
                Types::CONS => self.field_of(subject.held, Kind::Cons, index - 1),
                Types::TUPLE => {
                    let has_it =
                        self.compare_slots(subject.held, IntCC::UnsignedGreaterThan, index);
                    self.guard(has_it);
                    self.field_of(subject.held, Kind::Tuple, index)
                }
                _ => {
                    self.field_under(subject.held, Held::constant(feature), self.site().seen.places)
                }
            };
            self.write(to, field);
            self.go_ahead(2);
            self.resume(otherwise);
        }
        self.fail();
    }

    /// The address of an array's element. The other ways go into `others`, if `more` may follow.
    fn element(
        &mut self,
        array: Held,
        key: Held,
        more: bool,
        others: &mut Vec<super::flow::Edge>,
    ) -> Word {
        let branch = Self::branch_or_guard(more);
        if !self.types_of(array).is_within(Types::ARRAY) {
            others.extend(self.branch_on_kind(array, Kind::Array, branch));
        }
        others.push(self.case(key, Types::INT, more));
        let lowest = self.slot_of(array, Kind::Array, 0);
        self.guard_types(lowest, Types::INT);
        let index = self.integer_of(key);
        let lowest = self.integer_of(lowest);
        let address = self.address_of(array);
        let offset = self.cursor.ins().isub(index, lowest);
        let length = self.length_at(address);
        let count = self.plus(length, -1);
        let is_within = self.compare(offset, IntCC::UnsignedLessThan, count);
        others.push(branch(self, is_within));
        let element = self.indexed(address, offset);
        self.plus(element, 8 * (first_slot(Kind::Array) as i64 + 1))
    }

    /// Whether the service has to follow what is done in line, for these types.
    fn needs_the_service(&self, holder: Operand, in_line: Types) -> bool {
        let seen = self.site().seen;
        !holder.likely.is_within(in_line)
            || seen.has_gone_on
            || seen.has_skipped
            || self.attempt.falls_back
    }

    pub(super) fn get(&mut self, of: Holder, a: Slot, key: Slot, wanted: Wanted) {
        let (holder, key) = (self.settled(a), self.settled(key));
        let in_line = match (of, key.likely.meets(Types::INT)) {
            (Holder::Any, true) => Types::ARRAY | Types::TUPLE,
            (Holder::Array, true) => Types::ARRAY,
            _ => Types::NONE,
        };
        let more =
            self.needs_the_service(holder, in_line) || !matches!(wanted, Wanted::Item { .. });
        let likely = holder.likely & in_line;
        if likely.meets(Types::ARRAY) {
            let mut others = Vec::new();
            let element =
                self.element(holder.held, key.held, more || likely != Types::ARRAY, &mut others);
            let item = self.load(element, 0);
            self.have_found(item, wanted);
            self.join(others);
        }
        if likely.meets(Types::TUPLE) {
            let mut others = vec![
                self.case(holder.held, Types::TUPLE, more),
                self.case(key.held, Types::INT, more),
            ];
            let address = self.address_of(holder.held);
            let index = self.integer_of(key.held);
            let length = self.length_at(address);
            let offset = self.plus(index, -1);
            let width = self.plus(length, -1);
            let is_within = self.compare(offset, IntCC::UnsignedLessThan, width);
            others.push(Self::branch_or_guard(more)(self, is_within));
            let field = self.indexed(address, index);
            let item = self.load(field, 8 * first_slot(Kind::Tuple));
            self.have_found(item, wanted);
            self.join(others);
        }

        let inputs = [self.word_of(holder.held), self.word_of(key.held), self.number(of as u64)];
        let item = self.serve(services::item as *const (), &inputs);
        let is_found = self.has_low_byte(item, services::FAILED & 0xFF);
        let otherwise = self.branch(!is_found);
        self.have_found(item, wanted);
        self.resume(otherwise);
        let is_absent = self.is(item, services::ABSENT);
        match wanted {
            Wanted::Item { .. } => {}
            Wanted::ItemOr { to, absent } => {
                let otherwise = self.branch(is_absent);
                let absent = self.read(Source::Slot(absent));
                self.write(to, absent);
                self.go_ahead(2);
                self.resume(otherwise);
            }
            Wanted::Presence { skip } => {
                let otherwise = self.branch(is_absent);
                self.go_ahead(skip as usize);
                self.resume(otherwise);
            }
        }
        self.miss_the_shortcut();
    }

    fn have_found(&mut self, item: Word, wanted: Wanted) {
        if let Wanted::Item { to } | Wanted::ItemOr { to, .. } = wanted {
            self.write(to, Held::word(item, Types::ANY));
        }
        self.go_ahead(2);
    }

    pub(super) fn put(&mut self, of: Holder, a: Slot, key: Slot, item: Slot) {
        let [holder, key, item] = [a, key, item].map(|slot| self.settled(slot));
        if of != Holder::Dictionary && holder.likely.meets(Types::ARRAY) {
            let more = self.needs_the_service(holder, Types::ARRAY);
            let mut others = Vec::new();
            let element = self.element(holder.held, key.held, more, &mut others);
            self.write_slot(holder.held, element, item.held);
            self.go_ahead(2);
            self.join(others);
        }
        let [holder, key, item] = [holder, key, item].map(|operand| self.word_of(operand.held));
        let of = self.number(of as u64);
        let outcome = self.serve(services::replace_item as *const (), &[holder, key, item, of]);
        // In a hostile image, the array may be a table's.
        self.state.forget_tables();
        let otherwise = self.branch(Condition::Unless(outcome));
        self.go_ahead(2);
        self.resume(otherwise);
        self.miss_the_shortcut();
    }

    /// One of the records of an object's class, and its shape.
    fn of_class(&mut self, object: Held, which: usize) -> (Held, Held) {
        self.guard_types(object, Types::OBJECT);
        let word = self.word_of(object);
        let facts = [Fact::ClassRecord(word, which), Fact::ClassShape(word, which)];
        if let [Some(record), Some(shape)] = facts.map(|fact| self.state.recall(fact)) {
            return (record, shape);
        }
        let class = self.slot_of(object, Kind::Object, CLASS);
        self.guard_kind(class, Kind::Class);
        let record = self.slot_of(class, Kind::Class, which);
        self.guard_types(record, Types::RECORD);
        let shape = self.slot_of(record, Kind::Record, 0);
        self.state.remember(facts[0], record);
        self.state.remember(facts[1], shape);
        (record, shape)
    }

    /// The address of an attribute.
    fn attribute(&mut self, object: Held, name: Value) -> Word {
        let fact = Fact::Attribute(self.word_of(object), name);
        let fuel = self.state.fuel;
        if let Some(address) = self.state.recall(fact) {
            return self.word_of(address);
        }
        let (_, shape) = self.of_class(object, ATTRIBUTES);
        let position = self.position(shape, Held::constant(name), self.site().seen.places);
        let slot = self.plus(position, FIRST_ATTRIBUTE as i64);
        let address = self.address_of(object);
        let count = self.length_at(address);
        let has_it = self.compare(slot, IntCC::UnsignedLessThan, count);
        self.guard(has_it);
        let attribute = self.indexed(address, slot);
        let attribute = self.plus(attribute, 8 * first_slot(Kind::Object) as i64);
        // A search that has cost fuel would cost it again.
        if self.state.fuel == fuel {
            self.state.remember(fact, Held::word(attribute, Types::INT));
        }
        attribute
    }

    pub(super) fn get_attribute(&mut self, to: Slot, a: Slot, name: Value) {
        let object = self.read(Source::Slot(a));
        let attribute = self.attribute(object, name);
        let content = self.load(attribute, 0);
        self.write(to, Held::word(content, Types::ANY));
        self.go_ahead(2);
    }

    pub(super) fn set_attribute(&mut self, a: Slot, item: Slot, name: Value) {
        let object = self.read(Source::Slot(a));
        let attribute = self.attribute(object, name);
        let item = self.settled(item);
        self.write_slot(object, attribute, item.held);
        self.go_ahead(2);
    }

    /// The procedure that the object has for the message's own label.
    pub(super) fn method(&mut self, object: Held, message: Operand) -> Held {
        let (methods, shape) = self.of_class(object, METHODS);
        let label = self.label_or_self(message);
        match label.as_constant() {
            Some(label) => {
                self.guard(Condition::Known(is_short_feature(label) && !label.is_small_int()))
            }
            None => self.guard_types(label, Types::SHORT_ATOM),
        }
        self.spend(prices::METHOD_LOOKUP);
        let position = self.position(shape, label, self.site().seen.places);
        let address = self.address_of(methods);
        let field = self.indexed(address, position);
        let method = Held::word(self.load(field, 8 * (first_slot(Kind::Record) + 1)), Types::ANY);
        let unresolved = self.branch_on_types(method, Types::PROCEDURE);
        let at_once = self.park_with(Held { types: Types::PROCEDURE, ..method });
        self.resume_seldom(unresolved);
        let method = self.resolve(method);
        self.guard_types(method, Types::PROCEDURE);
        let resolved = self.park_with(Held { types: Types::PROCEDURE, ..method });
        self.join_carried(vec![at_once, resolved])
    }
}
