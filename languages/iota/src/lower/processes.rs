//! Processes. One is a value until it is run, and only then are its parts evaluated. So an
//! exception in a part drops that part, and no `try` around the process sees it.

use ozk_kernel::syntax::Term;
use ozk_source::emit::Emit;
use ozk_source::{Span, deeper};

use super::{Lowering, runtime};
use crate::library::INVOKE_SOAP;
use crate::syntax::{Expr, ExprId};

impl Lowering<'_> {
    /// Runs an expression of type `proc` in the current thread.
    pub(super) fn run(&mut self, id: ExprId) {
        let span = self.tree[id].span;
        self.publish_before(id);
        deeper(|| match &self.tree[id].node {
            Expr::Parallel(parts) => self.parallel(parts),
            Expr::New(channels, body) => {
                for (binder, _) in channels {
                    let channel = self.declare(*binder);
                    self.call(runtime("newChannel"), vec![channel.into()], binder.span);
                }
                self.run(*body);
            }
            Expr::Output { channel, message }
                if matches!(self.tree[*channel].node, Expr::Library(INVOKE_SOAP)) =>
            {
                let message = self.value(*message);
                let process = self.request(INVOKE_SOAP, message, span);
                self.call(runtime("spawn"), vec![process], span);
            }
            Expr::Output { channel, message } => {
                let arguments = self.values(&[*channel, *message]);
                self.call(runtime("output"), arguments, span);
            }
            Expr::Input { channel, receiver, is_replicated } => {
                let arguments = self.values(&[*channel, *receiver]);
                self.call(
                    runtime(if *is_replicated { "replicate" } else { "input" }),
                    arguments,
                    span,
                );
            }
            _ => {
                let process = self.value(id);
                self.call(runtime("run"), vec![process], span);
            }
        });
    }

    /// The process that makes a request to a device. A report of its failure has this place.
    pub(super) fn request(&mut self, feature: &str, argument: Term, span: Span) -> Term {
        self.thunk(span, |this| {
            this.call(runtime(feature), vec![argument], span);
            this.keep_frame(span);
        })
    }

    /// A part needs a thread only if one before it may raise, or never end.
    fn parallel(&mut self, parts: &[ExprId]) {
        let leading = parts.iter().take_while(|&&part| self.is_immediate(part)).count();
        let (immediate, rest) = parts.split_at(leading);
        for &part in immediate {
            self.run(part);
        }
        let Some((&first, others)) = rest.split_first() else { return };
        for &other in others {
            let span = self.tree[other].span;
            let process = self.thunk(span, |this| this.run(other));
            self.call(runtime("spawn"), vec![process], span);
        }
        self.run(first);
    }

    /// Whether it is an output or an input whose operands need no evaluation.
    fn is_immediate(&self, id: ExprId) -> bool {
        let is_value = |id: &ExprId| {
            let node = &self.tree[*id].node;
            matches!(
                node,
                Expr::Literal(_) | Expr::Variable(_) | Expr::Library(_) | Expr::Function(_)
            )
        };
        match &self.tree[id].node {
            Expr::Output { channel, message: operand }
            | Expr::Input { channel, receiver: operand, .. } => {
                is_value(channel) && is_value(operand)
            }
            _ => false,
        }
    }
}
