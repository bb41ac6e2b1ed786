//! What a builtin can learn of the calls that have led to it, to word an error or to find a
//! handler.

use super::saved_frames::SavedFrame;
use super::stack::{Frame, Stack};
use super::{Fault, Machine};
use crate::code::Routine;
use crate::portable::{Instr, Local, Operand, Procedure};
use ozk_store::Value;

/// A frame on the running thread's stack, or one that has been saved.
#[derive(Clone, Copy)]
pub struct CallUnderWay<'m> {
    routine: &'m Routine,
    at: usize,
    home: Home<'m>,
}

#[derive(Clone, Copy)]
enum Home<'m> {
    Stack(&'m Stack, Frame<'m>),
    Heap(SavedFrame<'m>),
}

/// What the source calls an operand.
#[derive(Debug, Clone, Copy)]
pub struct Mentioned<'m> {
    pub name: &'m str,
    /// It is a variable of an enclosing procedure.
    pub is_outer: bool,
}

impl Machine {
    /// The running thread's frames, innermost first, from the builtin's own instruction on. The
    /// builtin pays for those that it takes.
    #[inline]
    pub fn calls_under_way(&self) -> Result<impl Iterator<Item = CallUnderWay<'_>>, Fault> {
        if !self.lends_stack {
            return Err(Fault::NeedsStack);
        }
        let stack = &self.threads[self.current()].stack;
        Ok(stack.frames().map(move |frame| CallUnderWay {
            routine: frame.routine,
            at: frame.at,
            home: Home::Stack(stack, frame),
        }))
    }

    /// The frames of a chain that [`Machine::save_frames`] has made, innermost first. A chain from
    /// an image may be endless.
    pub fn saved_calls(&self, chain: Value) -> impl Iterator<Item = CallUnderWay<'_>> {
        let first = SavedFrame::read(&self.store, chain);
        let frames =
            std::iter::successors(first, |frame| SavedFrame::read(&self.store, frame.below()));
        frames.map(|saved| CallUnderWay {
            routine: saved.routine,
            at: saved.at,
            home: Home::Heap(saved),
        })
    }
}

impl<'m> CallUnderWay<'m> {
    pub fn procedure(&self) -> &'m Procedure {
        &self.routine.portable
    }

    /// The procedure's role: see [`Instr::Accept`]. A procedure of Oz has none.
    #[inline]
    pub fn role(&self) -> Option<u8> {
        self.procedure().acceptance().map(|(_, role)| role)
    }

    /// Whether it has a handler for what is raised where it is.
    pub fn can_catch(&self) -> bool {
        self.procedure().handler_at(self.at).is_some()
    }

    /// The name of the builtin that it is at.
    pub fn builtin(&self) -> Option<&'static str> {
        let Instr::Primitive { builtin, .. } = self.procedure().code[self.at] else { return None };
        Some(self.routine.builtins[builtin as usize].name)
    }

    /// The file and the line that it is at.
    pub fn place(&self) -> Option<(&'m str, u32)> {
        let source = &self.procedure().source;
        let span = source.spans.get(self.at)?;
        Some((source.files.get(span.file as usize)?, span.line))
    }

    /// The value of a local that is live.
    #[inline]
    pub fn local(&self, local: Local) -> Option<Value> {
        let is_ordinary =
            local < self.procedure().locals && Some(local) != self.procedure().result();
        is_ordinary.then(|| self.live_value(local))?.map(Value::resolve)
    }

    /// The procedure that it runs, while it has captures left to read.
    pub fn closure(&self) -> Option<Value> {
        self.live_value(self.procedure().locals).filter(|closure| closure.is_procedure())
    }

    /// The value of a local, if it is live. The local after the last stands for the closure.
    fn live_value(&self, local: Local) -> Option<Value> {
        match self.home {
            Home::Stack(stack, frame) => {
                frame.live().contains(local).then(|| stack.word(frame.word_of(local)))
            }
            Home::Heap(saved) => {
                saved.locals().find(|&(own, _)| own == local).map(|(_, value)| value)
            }
        }
    }

    /// The operands of its instruction. A callee comes before its arguments.
    fn operands(&self) -> Vec<Operand> {
        let mut operands = Vec::new();
        self.procedure().code[self.at].reads(|&operand| operands.push(operand));
        operands
    }

    /// The operand with this index, if it is a constant.
    pub fn constant(&self, index: usize) -> Option<Value> {
        let Operand::Constant(index) = *self.operands().get(index)? else { return None };
        Some(self.routine.constants[index as usize])
    }

    pub fn operand_name(&self, index: usize) -> Option<Mentioned<'m>> {
        let (operands, source) = (self.operands(), &self.procedure().source);
        let operand = *operands.get(index)?;
        let first = source.mentions.partition_point(|mention| (mention.at as usize) < self.at);
        let mut own = source.mentions[first..].iter().take(operands.len());
        let mention =
            own.find(|mention| mention.at as usize == self.at && mention.operand == operand)?;
        let name = source.names.get(mention.name as usize).filter(|name| !name.is_empty())?;
        Some(Mentioned { name, is_outer: !matches!(operand, Operand::Local(_)) })
    }
}
