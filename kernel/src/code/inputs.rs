//! What each op reads, and where it may go.

use super::op::{Op, Skip, Slot, Source};
use smallvec::SmallVec;

pub type Inputs = SmallVec<[Source; 6]>;

/// Defines the accessor twice, over a shared and over a mutable reference.
macro_rules! skip {
    ($name:ident $(, $mutable:tt)?) => {
        /// How far ahead it may jump.
        pub fn $name(&$($mutable)? self) -> Option<&$($mutable)? Skip> {
            use Op::*;
            match self {
                Jump { skip } | If { skip, .. } | Test { skip, .. } | Has { skip, .. } => Some(skip),
                Less { skip, .. } | LessEqual { skip, .. } => Some(skip),
                Equal { skip, .. } | NotEqual { skip, .. } => Some(skip),
                LessK { skip, .. } | LessEqualK { skip, .. } => Some(skip),
                GreaterK { skip, .. } | GreaterEqualK { skip, .. } => Some(skip),
                EqualK { skip, .. } | NotEqualK { skip, .. } | EqualAtom { skip, .. } => Some(skip),
                MatchCons { skip, .. } | MatchChars { skip, .. } | MatchNil { skip, .. } => Some(skip),
                MatchTuple { skip, .. } | MatchRecord { skip, .. } => Some(skip),
                MatchOpen { skip, .. } | Switch { skip, .. } => Some(skip),
                Branch { skip, .. } | Next { skip, .. } | SkipIfWord { skip, .. } => Some(skip),
                SkipIfLess { skip, .. } | SkipIfLessOrEqual { skip, .. } => Some(skip),
                SkipIfEqual { skip, .. } | SkipIfEqualK { skip, .. } => Some(skip),
                SkipIfLessK { skip, .. } | SkipIfLessOrEqualK { skip, .. } => Some(skip),
                SkipIfGreaterK { skip, .. } | SkipIfGreaterOrEqualK { skip, .. } => Some(skip),
                _ => None,
            }
        }
    };
}

impl Op {
    skip!(skip);
    skip!(skip_mut, mut);

    /// Whether it is a call in place of its frame, in Oz.
    pub fn is_tail_call(&self) -> bool {
        use Op::*;
        matches!(
            self,
            Tail0 { .. }
                | Tail1 { .. }
                | Tail2 { .. }
                | Tail3 { .. }
                | Tail4 { .. }
                | TailMany { .. }
        )
    }

    /// Whether it is a call in any language whose callee may take its frame.
    pub fn is_last_call(&self) -> bool {
        self.is_tail_call()
            || matches!(
                self,
                Op::Invoke { is_last: true, .. } | Op::InvokeMany { is_last: true, .. }
            )
    }

    pub fn is_return(&self) -> bool {
        use Op::*;
        matches!(
            self,
            Return { .. } | ReturnK { .. } | ReturnAll { .. } | ReturnNothing { .. } | Leave
        )
    }

    /// What it calls, unless that is a builtin.
    pub fn callee(&self) -> Option<Source> {
        use Op::*;
        match *self {
            Call0 { captured, callee, .. }
            | Call1 { captured, callee, .. }
            | Call2 { captured, callee, .. }
            | Call3 { captured, callee, .. }
            | Call4 { captured, callee, .. }
            | CallMany { captured, callee, .. }
            | Tail0 { captured, callee, .. }
            | Tail1 { captured, callee, .. }
            | Tail2 { captured, callee, .. }
            | Tail3 { captured, callee, .. }
            | Tail4 { captured, callee, .. }
            | TailMany { captured, callee, .. }
            | Invoke { captured, callee, .. }
            | InvokeMany { captured, callee, .. } => {
                Some(if captured { Source::Capture(callee) } else { Source::Slot(callee) })
            }
            _ => None,
        }
    }

    /// What it reads, in order. A call has its callee first, and then each of its arguments.
    pub fn inputs(&self) -> Inputs {
        use Op::*;
        let mut inputs: Inputs = self.callee().into_iter().collect();
        let mut slots = |slots: &[Slot]| inputs.extend(slots.iter().copied().map(Source::Slot));
        match *self {
            General | Load { .. } | NewVar { .. } | Jump { .. } | Call0 { .. } => {}
            Resume { .. } | Loop { .. } | Pace | Leave | Halt => {}
            Move { from: a, .. } | CellGet { a, .. } | Select { a, .. } => slots(&[a]),
            AddK { a, .. } | SubtractK { a, .. } | MultiplyK { a, .. } => slots(&[a]),
            DivK { a, .. } | ModK { a, .. } | AttributeGet { a, .. } | If { a, .. } => slots(&[a]),
            LessK { a, .. } | LessEqualK { a, .. } | GreaterK { a, .. } => slots(&[a]),
            GreaterEqualK { a, .. } | EqualK { a, .. } | NotEqualK { a, .. } => slots(&[a]),
            EqualAtom { a, .. } | Switch { a, .. } | MatchCons { a, .. } => slots(&[a]),
            MatchChars { a, .. } | MatchNil { a, .. } | MatchTuple { a, .. } => slots(&[a]),
            MatchRecord { a, .. } | MatchOpen { a, .. } | ConsFresh { head: a, .. } => slots(&[a]),
            Primitive1 { a, .. } | SumK { a, .. } | DifferenceK { a, .. } => slots(&[a]),
            ProductK { a, .. } | RemainderK { a, .. } | CalculateK { a, .. } => slots(&[a]),
            SkipIfLessK { a, .. } | SkipIfLessOrEqualK { a, .. } => slots(&[a]),
            SkipIfGreaterK { a, .. } | SkipIfGreaterOrEqualK { a, .. } => slots(&[a]),
            SkipIfWord { a, .. } | SkipIfEqualK { a, .. } | GetField { a, .. } => slots(&[a]),
            GetItemK { a, .. } | Length { a, .. } | Nth { a, .. } | Branch { a, .. } => slots(&[a]),
            TakeResult { result, .. } | ReturnK { result, .. } | ReturnNothing { result } => {
                slots(&[result])
            }
            Unify { a, b } | Add { a, b, .. } | Subtract { a, b, .. } => slots(&[a, b]),
            Multiply { a, b, .. } | Div { a, b, .. } | Mod { a, b, .. } => slots(&[a, b]),
            Divide { a, b, .. } | CellSet { a, b } | Less { a, b, .. } => slots(&[a, b]),
            LessEqual { a, b, .. } | Equal { a, b, .. } | NotEqual { a, b, .. } => slots(&[a, b]),
            Primitive2 { a, b, .. } | Sum { a, b, .. } | Difference { a, b, .. } => slots(&[a, b]),
            Product { a, b, .. } | Ratio { a, b, .. } | Calculate { a, b, .. } => slots(&[a, b]),
            SkipIfLess { a, b, .. } | SkipIfLessOrEqual { a, b, .. } => slots(&[a, b]),
            SkipIfEqual { a, b, .. } | FirstOfIntegers { a, b, .. } => slots(&[a, b]),
            Get { a, key, .. } | Has { a, key, .. } | GetItem { a, key, .. } => slots(&[a, key]),
            AttributeSet { a, item, .. } | SetField { a, item, .. } => slots(&[a, item]),
            Cons { head, tail, .. } => slots(&[head, tail]),
            BindResult { result, a } | Return { result, a } => slots(&[result, a]),
            Next { table, cursor, .. } => slots(&[table, cursor]),
            Chain { a, b, c, .. } => slots(&[a, b, c]),
            GetOr { a, key, absent, .. } => slots(&[a, key, absent]),
            Put { a, key, item, .. } | SetItem { a, key, item } => slots(&[a, key, item]),
            Count { counter, step, limit, .. } => slots(&[counter, step, limit]),
            Call1 { arguments, .. } => slots(&arguments),
            Call2 { arguments, .. } => slots(&arguments),
            Call3 { arguments, .. } => slots(&arguments),
            Call4 { arguments, .. } => slots(&arguments),
            Invoke { count, arguments, .. } => slots(&arguments[..count.into()]),
            Tail0 { wants, .. } => slots(&after_moves(wants.arity(), &[])),
            Tail1 { wants, moves, .. } => slots(&after_moves(wants.arity(), &moves)),
            Tail2 { wants, moves, .. } => slots(&after_moves(wants.arity(), &moves)),
            Tail3 { wants, moves, .. } => slots(&after_moves(wants.arity(), &moves)),
            Tail4 { wants, moves, .. } => slots(&after_moves(wants.arity(), &moves)),
            LoadCapture { index, .. }
            | FromCapturedCell { index, .. }
            | GetCapturedField { index, .. } => inputs.push(Source::Capture(index)),
            IntoCapturedCell { index, b } => {
                inputs.extend([Source::Capture(index), Source::Slot(b)]);
            }
            MakeCons { ref plan, .. }
            | MakeTuple { ref plan, .. }
            | MakeRecord { ref plan, .. }
            | MakeClosure { ref plan, .. } => {
                let is_given = |source: &Source| !matches!(source, Source::Fresh(_));
                inputs.extend(plan.sources.iter().copied().filter(is_given));
            }
            Primitive { ref plan, .. } | Test { ref plan, .. } => {
                inputs.extend_from_slice(&plan.arguments);
            }
            CallMany { ref plan, .. } | TailMany { ref plan, .. } => {
                inputs.extend_from_slice(&plan.0);
            }
            MakeTable { ref plan, .. } => inputs.extend_from_slice(&plan.sources),
            InvokeMany { ref plan, .. } => inputs.extend_from_slice(&plan.sources),
            ReturnAll { result, ref plan } => {
                inputs.push(Source::Slot(result));
                inputs.extend_from_slice(&plan.sources);
            }
        }
        inputs
    }
}

/// The slot that each argument of a tail call comes from.
fn after_moves(arity: usize, moves: &[(u8, u8)]) -> SmallVec<[Slot; 8]> {
    let source_of = |parameter: Slot| {
        let moved = moves.iter().find(|&&(to, _)| Slot::from(to) == parameter);
        moved.map_or(parameter, |&(_, from)| from.into())
    };
    (super::op::FIRST_LOCAL as Slot..).take(arity).map(source_of).collect()
}
