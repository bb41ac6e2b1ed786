//! Chooses ops for portable instructions.
//!
//! An instruction becomes some loads into scratch slots, then one op. The loads can be repeated,
//! so a thread can always be stopped, collected or packed as if at the instruction's start.

mod builtins;
mod dynamic;
mod fuel;
mod switch;

use super::op::{
    Arguments, Build, Destructure, FIRST_LOCAL, INLINE_ARGUMENTS, Op, PACE, Pick, Signature, Skip,
    Slot, Source,
};
use super::{Lowered, Routine};
use crate::portable::{Field, Instr, Label, Local, Operand, Wants};
use crate::prices;
use fuel::{costs, weight, weight_of_fuel};
use ozk_store::{Layout, Value};

struct Lowering<'r> {
    routine: &'r Routine,
    ops: Vec<Op>,
    /// Scratch slots in use by this instruction, and by the hungriest so far.
    scratch: u16,
    most_scratch: u16,
    /// Whether this instruction always calls a builtin.
    invokes: bool,
    /// Whether a comparison's shortcut stands before this instruction.
    compares: bool,
    /// For each instruction, whether it is a pattern that some switch leads to already.
    switched: Vec<bool>,
}

/// Lowers a verified routine. `plainly` is for tests: see [`crate::Library::lowering_plainly`].
pub fn lower(routine: &Routine, plainly: bool) -> Lowered {
    let code = &routine.portable.code;
    // One scratch slot is always there, for results that no one wants.
    let mut lowering = Lowering {
        routine,
        ops: Vec::with_capacity(code.len() * 3 / 2),
        scratch: 0,
        most_scratch: if plainly { 5 } else { 1 },
        invokes: false,
        compares: false,
        switched: vec![false; code.len()],
    };
    let mut entries = Vec::with_capacity(code.len() + 1);
    let mut origins = Vec::new();
    let (mut weights, mut unpaced) = (Vec::with_capacity(code.len()), 0);
    for (at, instr) in (0..).zip(code) {
        entries.push(lowering.ops.len() as u32);
        if unpaced >= weight_of_fuel(PACE) {
            lowering.ops.push(Op::Pace);
            unpaced = 0;
        }
        lowering.scratch = 0;
        lowering.invokes = false;
        if plainly && !matches!(instr, Instr::Call { .. }) {
            lowering.ops.push(Op::General);
            lowering.ops.extend(lowering.resumption(at));
        } else {
            // Nothing may stand between the two ops of a chain.
            let is_pace_due = unpaced + weight(routine, instr) >= weight_of_fuel(PACE);
            let is_chained = matches!(lowering.ops[..], [.., Op::Chain { .. }, _]);
            let chain = (!is_pace_due && !is_chained).then(|| lowering.chain(at)).flatten();
            let comparison = (!is_pace_due).then(|| lowering.comparison(at)).flatten();
            lowering.compares = comparison.is_some();
            let shortcut = chain.or(comparison).or_else(|| lowering.switch(at));
            lowering.ops.extend(shortcut);
            lowering.instr(at, instr);
        }
        weights.push(
            weight(routine, instr)
                + if lowering.invokes { prices::WEIGHT_OF_INVOCATION } else { 0 },
        );
        unpaced += weights[at as usize];
        origins.resize(lowering.ops.len(), at);
    }
    entries.push(lowering.ops.len() as u32);
    let mut size = lowering.spare() + lowering.most_scratch;
    if routine.portable.acceptance().is_some() {
        size = size.max((FIRST_LOCAL + INLINE_ARGUMENTS) as Slot);
    }
    let (cost, loop_costs) = costs(routine, &weights);
    let loop_cost = |index: u32| {
        loop_costs[loop_costs.partition_point(|&(at, _)| at < origins[index as usize])].1
    };
    for (index, op) in (0..).zip(&mut lowering.ops) {
        match op {
            Op::Resume { frame_size, .. } => *frame_size = size,
            Op::Switch { plan, .. } => plan.link(&entries, index),
            Op::Loop { back, cost } | Op::Count { back, cost, .. } => {
                *back = index - entries[*back as usize];
                *cost = loop_cost(index);
            }
            _ => {}
        }
        if let Some(skip) = op.skip_mut() {
            *skip = entries[*skip as usize] - index;
        }
    }
    Lowered {
        ops: lowering.ops.into(),
        entries: entries.into(),
        origins: origins.into(),
        frame_size: size,
        cost,
        loop_costs: loop_costs.into(),
    }
}

fn slot_of(local: Local) -> Slot {
    (FIRST_LOCAL as Local + local) as Slot
}

impl Lowering<'_> {
    /// The first scratch slot, which also takes results that no one wants.
    fn spare(&self) -> Slot {
        slot_of(self.routine.portable.locals)
    }

    fn result(&self) -> Slot {
        slot_of(self.routine.portable.result().expect("verified"))
    }

    fn source(&self, operand: Operand) -> Source {
        match operand {
            Operand::Local(local) => Source::Slot(slot_of(local)),
            Operand::Capture(index) => Source::Capture(index as u16),
            Operand::Constant(index) => Source::Constant(self.routine.constants[index as usize]),
        }
    }

    fn sources(&self, operands: &[Operand]) -> Box<[Source]> {
        operands.iter().map(|&operand| self.source(operand)).collect()
    }

    fn constant(&self, operand: Operand, fits: impl Fn(Value) -> bool) -> Option<Value> {
        match self.source(operand) {
            Source::Constant(value) if fits(value) => Some(value),
            _ => None,
        }
    }

    fn load(&self, to: Slot, operand: Operand) -> Op {
        match operand {
            Operand::Local(local) => Op::Move { to, from: slot_of(local) },
            Operand::Capture(index) => Op::LoadCapture { to, index: index as u16 },
            Operand::Constant(index) => {
                Op::Load { to, value: self.routine.constants[index as usize] }
            }
        }
    }

    /// A slot that holds the operand, loading it into scratch if need be.
    fn slot(&mut self, operand: Operand) -> Slot {
        if let Operand::Local(local) = operand {
            return slot_of(local);
        }
        let to = self.spare() + self.scratch;
        self.scratch += 1;
        self.most_scratch = self.most_scratch.max(self.scratch);
        self.ops.push(self.load(to, operand));
        to
    }

    fn instr(&mut self, at: Label, instr: &Instr) {
        let op = match instr {
            &Instr::Copy { to, from } if from == Operand::Local(to) => return,
            &Instr::Copy { to, from } => self.load(slot_of(to), from),
            &Instr::NewVar { to } => Op::NewVar { to: slot_of(to) },
            &Instr::Unify { left, right } => Op::Unify { a: self.slot(left), b: self.slot(right) },
            Instr::Make { to, layout, fields } => {
                self.make(slot_of(*to), self.routine.layouts[*layout as usize], fields)
            }
            Instr::Closure { to, child, captures } => {
                let sources = captures
                    .iter()
                    .map(|capture| capture.map_or(Source::Fresh(0), |operand| self.source(operand)))
                    .collect();
                Op::MakeClosure {
                    to: slot_of(*to),
                    plan: Box::new(Build {
                        first: self.routine.children[*child as usize],
                        sources,
                    }),
                }
            }
            Instr::Primitive { builtin, arguments, to } => {
                self.primitive(*builtin, arguments, to.map_or(self.spare(), slot_of))
            }
            Instr::Test { builtin, arguments, otherwise } => {
                self.test(*builtin, arguments, *otherwise)
            }
            &Instr::If { condition, otherwise } => {
                Op::If { a: self.slot(condition), skip: otherwise }
            }
            Instr::Match { subject, layout, open: false, fields, otherwise } => self.destructure(
                *subject,
                self.routine.layouts[*layout as usize],
                fields,
                *otherwise,
            ),
            Instr::Match { subject, layout, open: true, fields, otherwise } => {
                let layout = self.routine.layouts[*layout as usize];
                let fields = fields.iter().enumerate().map(|(index, field)| {
                    (layout.feature(index), field.map_or(self.spare(), slot_of))
                });
                let plan = Box::new(Pick { label: layout.label(), fields: fields.collect() });
                Op::MatchOpen { a: self.slot(*subject), skip: *otherwise, plan }
            }
            Instr::MatchChars { subject, fields, otherwise } => {
                let [head, tail] = [0, 1].map(|index| fields[index].map_or(self.spare(), slot_of));
                Op::MatchChars { a: self.slot(*subject), head, tail, skip: *otherwise }
            }
            &Instr::Jump { target } => Op::Jump { skip: target },
            Instr::Call { callee, arguments, to } => self.call(*callee, arguments, to.is_some()),
            Instr::TailCall { callee, arguments, with_result } => {
                self.tail_call(*callee, arguments, *with_result)
            }
            &Instr::BindResult { value } => {
                Op::BindResult { result: self.result(), a: self.slot(value) }
            }
            &Instr::TakeResult { to } => Op::TakeResult { result: self.result(), to: slot_of(to) },
            &Instr::Return { value: Some(value) } => match self.constant(value, |_| true) {
                Some(k) => Op::ReturnK { result: self.result(), k },
                None => Op::Return { result: self.result(), a: self.slot(value) },
            },
            Instr::Return { value: None } => Op::Leave,
            Instr::Apply { .. } | Instr::Raise { .. } => Op::General,
            Instr::Accept { .. } | Instr::Keep { .. } => return,
            Instr::Invoke { wants, spreads, callee, arguments, .. } => {
                self.flexible_call(*callee, arguments, *spreads, *wants)
            }
            Instr::ReturnAll { spreads, values } => self.return_all(values, *spreads),
            &Instr::Branch { when, condition, target } => {
                Op::Branch { when, a: self.slot(condition), skip: target }
            }
            &Instr::Loop { target } => Op::Loop { back: target, cost: 0 },
            &Instr::Count { counter, step, limit, target } => {
                let [counter, step, limit] = [counter, step, limit].map(|part| self.slot(part));
                Op::Count { counter, step, limit, back: target, cost: 0 }
            }
            &Instr::Next { table, cursor, key, item, otherwise } => {
                let (table, cursor) = (self.slot(table), self.slot(cursor));
                Op::Next { table, cursor, key: slot_of(key), item: slot_of(item), skip: otherwise }
            }
            Instr::MakeTable { to, keys, operands } => self.table(*to, *keys as usize, operands),
        };
        self.ops.push(op);
        self.ops.extend(self.resumption(at));
    }

    /// The last op of an instruction that may call.
    fn resumption(&self, at: Label) -> Option<Op> {
        let (to, wants) = match self.routine.portable.code[at as usize] {
            Instr::Call { to, .. } => (to, Wants::All),
            Instr::Invoke { to, wants, .. } => (Some(to), wants),
            Instr::Primitive { builtin, to, .. } => {
                (to, self.routine.builtins[builtin as usize].calls?)
            }
            _ => return None,
        };
        let to = to.map_or(self.spare(), slot_of);
        Some(Op::Resume { wants_one: wants == Wants::One, to, frame_size: 0, at })
    }

    fn make(&mut self, to: Slot, layout: Layout, fields: &[Field]) -> Op {
        let plan = |first| {
            let source = |field: &Field| match *field {
                Field::Value(operand) => self.source(operand),
                Field::Fresh(local) => Source::Fresh(slot_of(local)),
            };
            Box::new(Build { first, sources: fields.iter().map(source).collect() })
        };
        match (layout, fields) {
            (Layout::Cons, &[Field::Value(head), Field::Value(tail)]) => {
                Op::Cons { to, head: self.slot(head), tail: self.slot(tail) }
            }
            (Layout::Cons, &[Field::Value(head), Field::Fresh(var)]) => {
                Op::ConsFresh { to, head: self.slot(head), var: slot_of(var) }
            }
            (Layout::Cons, _) => Op::MakeCons { to, plan: plan(Value::BAR) },
            (Layout::Tuple { label, .. }, _) => Op::MakeTuple { to, plan: plan(label) },
            (Layout::Shape(shape), _) => Op::MakeRecord { to, plan: plan(shape) },
            (Layout::Literal(_), _) => Op::General,
        }
    }

    fn destructure(
        &mut self,
        subject: Operand,
        layout: Layout,
        fields: &[Option<Local>],
        skip: Skip,
    ) -> Op {
        let plan = |first| {
            let wanted =
                (0..).zip(fields).filter_map(|(index, field)| Some((index, slot_of((*field)?))));
            Box::new(Destructure { first, width: fields.len(), fields: wanted.collect() })
        };
        match layout {
            Layout::Cons => {
                let [head, tail] = [0, 1].map(|index| fields[index].map_or(self.spare(), slot_of));
                Op::MatchCons { a: self.slot(subject), head, tail, skip }
            }
            Layout::Tuple { label, .. } => {
                Op::MatchTuple { a: self.slot(subject), skip, plan: plan(label) }
            }
            Layout::Shape(shape) => {
                Op::MatchRecord { a: self.slot(subject), skip, plan: plan(shape) }
            }
            Layout::Literal(Value::NIL) => Op::MatchNil { a: self.slot(subject), skip },
            Layout::Literal(_) => Op::General,
        }
    }

    fn callee(&mut self, callee: Operand) -> (bool, u16) {
        match callee {
            Operand::Capture(index) => (true, index as u16),
            _ => (false, self.slot(callee)),
        }
    }

    fn call(&mut self, callee: Operand, arguments: &[Operand], with_result: bool) -> Op {
        let (captured, callee) = self.callee(callee);
        let wants = Signature::new(arguments.len() + usize::from(with_result), with_result);
        match *arguments {
            [] => Op::Call0 { captured, callee, wants },
            [a] => Op::Call1 { captured, callee, wants, arguments: [self.slot(a)] },
            [a, b] => {
                Op::Call2 { captured, callee, wants, arguments: [a, b].map(|x| self.slot(x)) }
            }
            [a, b, c] => {
                Op::Call3 { captured, callee, wants, arguments: [a, b, c].map(|x| self.slot(x)) }
            }
            [a, b, c, d] => {
                Op::Call4 { captured, callee, wants, arguments: [a, b, c, d].map(|x| self.slot(x)) }
            }
            _ => Op::CallMany {
                captured,
                callee,
                wants,
                plan: Box::new(Arguments(self.sources(arguments))),
            },
        }
    }

    fn tail_call(&mut self, callee: Operand, arguments: &[Operand], with_result: bool) -> Op {
        let (captured, callee) = self.callee(callee);
        let result = self.routine.portable.result().filter(|_| with_result).map(Operand::Local);
        let arguments: Vec<Operand> = arguments.iter().copied().chain(result).collect();
        let wants = Signature::new(arguments.len(), with_result);
        let moved: Vec<(Local, Operand)> = (0..)
            .zip(arguments.iter().copied())
            .filter(|&(to, from)| from != Operand::Local(to))
            .collect();
        if moved.len() > 4 || self.spare() > 240 {
            return Op::TailMany {
                captured,
                callee,
                wants,
                plan: Box::new(Arguments(self.sources(&arguments))),
            };
        }
        let moves: Vec<(u8, u8)> = moved
            .into_iter()
            .map(|(to, from)| (slot_of(to) as u8, self.slot(from) as u8))
            .collect();
        let own =
            Signature::new(self.routine.portable.arity as usize, self.routine.portable.returns);
        let back = u16::try_from(self.ops.len()).ok().filter(|_| wants.accepts(own)).unwrap_or(0);
        match *moves {
            [a] => Op::Tail1 { captured, callee, wants, back, moves: [a] },
            [a, b] => Op::Tail2 { captured, callee, wants, back, moves: [a, b] },
            [a, b, c] => Op::Tail3 { captured, callee, wants, back, moves: [a, b, c] },
            [a, b, c, d] => Op::Tail4 { captured, callee, wants, back, moves: [a, b, c, d] },
            _ => Op::Tail0 { captured, callee, wants, back },
        }
    }
}
