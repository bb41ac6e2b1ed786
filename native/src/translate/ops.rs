//! Each op's translation. One that leaves its way open goes on to the next op.

use super::Translator;
use super::comparisons::{Relation, Ways};
use super::lookups::Wanted;
use super::numbers::Operation::{self, Shared};
use super::state::Held;
use ozk_kernel::builtins::Arithmetic;
use ozk_kernel::code::op::{Op, Source};
use ozk_kernel::tier::Reason;
use ozk_store::Kind;

impl Translator<'_, '_> {
    pub(super) fn emit_op(&mut self, op: &Op) {
        use Arithmetic::*;
        use Relation::{Greater, GreaterOrEqual, Less, LessOrEqual};
        use Source::{Capture, Constant, Fresh, Slot};
        match *op {
            Op::General | Op::Halt => self.leave(Reason::Upkeep),
            Op::Resume { .. } => {}
            Op::Pace => self.pace(),
            Op::Move { to, from } => {
                let held = self.read(Slot(from));
                self.write(to, held);
            }
            Op::Load { to, value } => self.write(to, Held::constant(value)),
            Op::LoadCapture { to, index } => {
                let capture = self.settled_copy(Capture(index));
                self.write(to, capture.held);
            }
            Op::NewVar { to } => {
                let variable = self.new_variable();
                self.write(to, variable);
            }
            Op::Unify { a, b } => self.unify(a, b),

            Op::Add { to, a, b } => self.arithmetic(Shared(Add), to, a, Slot(b)),
            Op::Subtract { to, a, b } => self.arithmetic(Shared(Subtract), to, a, Slot(b)),
            Op::Multiply { to, a, b } => self.arithmetic(Shared(Multiply), to, a, Slot(b)),
            Op::Divide { to, a, b } => self.arithmetic(Shared(Divide), to, a, Slot(b)),
            Op::Div { to, a, b } => self.arithmetic(Operation::Div, to, a, Slot(b)),
            Op::Mod { to, a, b } => self.arithmetic(Operation::Mod, to, a, Slot(b)),
            Op::AddK { to, a, k } => self.arithmetic(Shared(Add), to, a, Constant(k)),
            Op::SubtractK { to, a, k } => self.arithmetic(Shared(Subtract), to, a, Constant(k)),
            Op::MultiplyK { to, a, k } => self.arithmetic(Shared(Multiply), to, a, Constant(k)),
            Op::DivK { to, a, k } => self.arithmetic(Operation::Div, to, a, Constant(k)),
            Op::ModK { to, a, k } => self.arithmetic(Operation::Mod, to, a, Constant(k)),
            Op::Chain { first, second, to, a, b, c } => self.chain([first, second], to, [a, b, c]),

            Op::Select { to, a, feature } => self.select(to, a, feature),
            Op::Get { of, to, a, key } => self.get(of, a, key, Wanted::Item { to }),
            Op::GetOr { of, to, a, key, absent } => {
                self.get(of, a, key, Wanted::ItemOr { to, absent })
            }
            Op::Has { of, a, key, skip } => self.get(of, a, key, Wanted::Presence { skip }),
            Op::Put { of, a, key, item } => self.put(of, a, key, item),
            Op::AttributeGet { to, a, name } => self.get_attribute(to, a, name),
            Op::AttributeSet { a, item, name } => self.set_attribute(a, item, name),
            Op::CellGet { to, a } => {
                let cell = self.resolved(a);
                self.read_cell(to, cell.held);
            }
            Op::CellSet { a, b } => {
                let cell = self.resolved(a);
                self.write_cell(cell.held, b);
            }
            Op::FromCapturedCell { to, index } => {
                let cell = self.followed(Capture(index));
                self.read_cell(to, cell.held);
            }
            Op::IntoCapturedCell { index, b } => {
                let cell = self.followed(Capture(index));
                self.write_cell(cell.held, b);
            }

            Op::Jump { skip } => self.go_ahead(skip as usize),
            Op::If { a, skip } => self.condition(a, skip),
            Op::Less { a, b, skip } => self.order(a, Less, Slot(b), skip),
            Op::LessEqual { a, b, skip } => self.order(a, LessOrEqual, Slot(b), skip),
            Op::LessK { a, skip, k } => self.order(a, Less, Constant(k), skip),
            Op::LessEqualK { a, skip, k } => self.order(a, LessOrEqual, Constant(k), skip),
            Op::GreaterK { a, skip, k } => self.order(a, Greater, Constant(k), skip),
            Op::GreaterEqualK { a, skip, k } => self.order(a, GreaterOrEqual, Constant(k), skip),
            Op::Equal { a, b, skip } => self.equality(a, b, Ways::unless(skip)),
            Op::NotEqual { a, b, skip } => self.equality(a, b, Ways::unless(skip).swapped()),
            Op::EqualK { a, skip, k } | Op::EqualAtom { a, skip, k } => {
                self.equality_with(a, k, Ways::unless(skip));
            }
            Op::NotEqualK { a, skip, k } => self.equality_with(a, k, Ways::unless(skip).swapped()),

            Op::Switch { a, skip, ref plan } => self.switch(a, skip, plan),
            Op::MatchCons { a, head, tail, skip } | Op::MatchChars { a, head, tail, skip } => {
                self.match_cons(a, head, tail, skip);
            }
            Op::MatchNil { a, skip } => self.match_nil(a, skip),
            Op::MatchTuple { a, skip, ref plan } => self.match_tuple(a, skip, plan),
            Op::MatchRecord { a, skip, ref plan } => self.match_record(a, skip, plan),
            Op::MatchOpen { a, skip, ref plan } => self.match_open(a, skip, plan),
            Op::Cons { to, head, tail } => {
                self.build(Kind::Cons, to, None, &[Slot(head), Slot(tail)])
            }
            Op::ConsFresh { to, head, var } => {
                self.build(Kind::Cons, to, None, &[Slot(head), Fresh(var)])
            }
            Op::MakeCons { to, ref plan } => self.build(Kind::Cons, to, None, &plan.sources),
            Op::MakeTuple { to, ref plan } => {
                self.build(Kind::Tuple, to, Some(plan.first), &plan.sources)
            }
            Op::MakeRecord { to, ref plan } => {
                self.build(Kind::Record, to, Some(plan.first), &plan.sources)
            }
            Op::MakeClosure { to, ref plan } => self.make_closure(to, plan),

            Op::Primitive { to, .. } | Op::Primitive1 { to, .. } | Op::Primitive2 { to, .. } => {
                self.primitive(to);
            }
            Op::Test { skip, .. } => self.test(skip),
            Op::Call0 { wants, .. }
            | Op::Call1 { wants, .. }
            | Op::Call2 { wants, .. }
            | Op::Call3 { wants, .. }
            | Op::Call4 { wants, .. }
            | Op::CallMany { wants, .. }
            | Op::Tail0 { wants, .. }
            | Op::Tail1 { wants, .. }
            | Op::Tail2 { wants, .. }
            | Op::Tail3 { wants, .. }
            | Op::Tail4 { wants, .. }
            | Op::TailMany { wants, .. } => self.call(wants),
            Op::BindResult { result, a } => self.bind_result(result, a),
            Op::TakeResult { result, to } => self.take_result(result, to),
            Op::Return { result, a } => self.give_and_return(result, Slot(a)),
            Op::ReturnK { result, k } => self.give_and_return(result, Constant(k)),
            Op::Leave => self.finish(None),

            Op::Sum { to, a, b } => self.dynamic_arithmetic(Add, to, a, Slot(b)),
            Op::Difference { to, a, b } => self.dynamic_arithmetic(Subtract, to, a, Slot(b)),
            Op::Product { to, a, b } => self.dynamic_arithmetic(Multiply, to, a, Slot(b)),
            Op::Ratio { to, a, b } => self.dynamic_arithmetic(Divide, to, a, Slot(b)),
            Op::SumK { to, a, k } => self.dynamic_arithmetic(Add, to, a, Constant(k)),
            Op::DifferenceK { to, a, k } => self.dynamic_arithmetic(Subtract, to, a, Constant(k)),
            Op::ProductK { to, a, k } => self.dynamic_arithmetic(Multiply, to, a, Constant(k)),
            Op::RemainderK { to, a, k } => self.dynamic_arithmetic(Remainder, to, a, Constant(k)),
            Op::Calculate { operator, to, a, b } => {
                self.dynamic_arithmetic(operator, to, a, Slot(b))
            }
            Op::CalculateK { operator, to, a, k } => {
                self.dynamic_arithmetic(operator, to, a, Constant(k))
            }
            Op::FirstOfIntegers { to, a, b } => self.first_of_integers(to, a, b),
            Op::SkipIfLess { when, a, b, skip } => {
                self.dynamic_order(a, Less, Slot(b), Ways::skipping(when, skip));
            }
            Op::SkipIfLessOrEqual { when, a, b, skip } => {
                self.dynamic_order(a, LessOrEqual, Slot(b), Ways::skipping(when, skip));
            }
            Op::SkipIfLessK { when, a, skip, k } => {
                self.dynamic_order(a, Less, Constant(k), Ways::skipping(when, skip));
            }
            Op::SkipIfLessOrEqualK { when, a, skip, k } => {
                self.dynamic_order(a, LessOrEqual, Constant(k), Ways::skipping(when, skip));
            }
            Op::SkipIfGreaterK { when, a, skip, k } => {
                self.dynamic_order(a, Greater, Constant(k), Ways::skipping(when, skip));
            }
            Op::SkipIfGreaterOrEqualK { when, a, skip, k } => {
                self.dynamic_order(a, GreaterOrEqual, Constant(k), Ways::skipping(when, skip));
            }
            Op::SkipIfEqual { when, a, b, skip } => {
                self.dynamic_equality(a, Slot(b), Ways::skipping(when, skip))
            }
            Op::SkipIfEqualK { when, a, skip, k } => {
                self.dynamic_equality(a, Constant(k), Ways::skipping(when, skip));
            }
            Op::SkipIfWord { when, a, skip, k } => {
                let held = self.read(Slot(a));
                let is_same = self.is_value(held, k);
                self.take(is_same, Ways::skipping(when, skip));
            }
            Op::Branch { when, a, skip } => {
                let (held, ways) = (self.read(Slot(a)), Ways::unless(skip));
                let is_truthy = self.is_truthy(held);
                self.take(is_truthy, if when { ways.swapped() } else { ways });
            }
            Op::Loop { back, cost } => {
                self.pay(cost.into());
                self.go_back(self.at() - back as usize);
            }
            Op::Count { counter, step, limit, back, cost } => {
                self.count([counter, step, limit], back, cost)
            }

            Op::GetField { to, a, key, .. } => self.get_field(to, Slot(a), key),
            Op::GetCapturedField { to, index, key, .. } => self.get_field(to, Capture(index), key),
            Op::SetField { a, item, key, .. } => self.set_field(a, item, key),
            Op::GetItem { to, a, key } => self.get_item(to, a, Slot(key)),
            Op::GetItemK { to, a, key } => self.get_item(to, a, Constant(key)),
            Op::SetItem { a, key, item } => self.set_item(a, key, item),
            Op::Length { to, a } => self.length(to, a),
            Op::Next { table, cursor, key, item, skip } => {
                self.next([table, cursor, key, item], skip)
            }
            Op::MakeTable { to, ref plan } => self.make_table(to, plan),
            Op::Nth { index, .. } if index > u16::MAX.into() => self.give_up(),
            Op::Nth { to, a, index } => {
                let values = self.read(Slot(a));
                let value = self.nth(values, index as usize);
                self.write(to, value);
            }
            Op::Invoke { is_last, .. } => self.invoke(is_last, false),
            Op::InvokeMany { is_last, ref plan, .. } => self.invoke(is_last, plan.spreads),
            Op::ReturnAll { result, ref plan } => self.return_all(result, plan),
            Op::ReturnNothing { result } => self.return_nothing(result),
        }
    }
}
