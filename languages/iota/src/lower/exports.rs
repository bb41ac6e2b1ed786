//! The top-level functions as exports. `runtime/calls.oz` says what a shape is.

use ozk_kernel::syntax::Term;
use ozk_source::emit::{Emit, atom, boolean, integer};
use ozk_source::exports::{Exports, opaque};
use ozk_source::{Span, deeper};

use super::{Lowering, runtime};
use crate::check::named;
use crate::syntax::{Declaration, ExprId};
use crate::types::{Head, ITEM, MARKUP, ORDERED, Type};

/// No call has more arguments.
const MOST_PARAMETERS: usize = 64;

impl Lowering<'_> {
    /// Adds a declaration's functions to the exports. Each is added where it is defined, so that no
    /// variable has to last until the end.
    pub(super) fn export(&mut self, declaration: &Declaration) {
        let Some(mut exports) = self.exports.take() else { return };
        let types = &self.findings.types;
        for binder in named(self.tree, declaration) {
            let Some(&(mut rest)) = self.findings.exports.get(&binder.serial) else { continue };
            let (mut shapes, span) = (Vec::new(), binder.span);
            while let Some((Head::Arrow, parts)) = types.view(rest)
                && shapes.len() < MOST_PARAMETERS
            {
                shapes.push(self.shape(&mut exports, parts[0]));
                rest = parts[1];
            }
            let arguments = vec![
                atom(binder.name),
                self.bound[&binder.serial].into(),
                self.list(shapes, span),
                boolean(types.head(rest) == Some(Head::Proc)),
            ];
            let export = self.result_of(runtime("export"), arguments, span);
            exports.add(self, binder.name, export, span);
        }
        self.exports = Some(exports);
    }

    /// Publishes the exports if this is the expression that follows the top level.
    pub(super) fn publish_before(&mut self, id: ExprId) {
        if let Some(exports) = self.exports.take_if(|_| id == self.findings.body) {
            exports.publish(self);
        }
    }

    fn shape(&mut self, exports: &mut Exports<Type>, of: Type) -> Term {
        let (types, span) = (&self.findings.types, Span::default());
        let Some((head, parts)) = types.view(of) else {
            return match types.floor(of) {
                Some(floor) if types.is_in(of, ORDERED) => self.shape(exports, floor),
                // A pattern for markup takes any content, but only an element can match it.
                Some(MARKUP) => atom("markup"),
                _ if types.is_in(of, ORDERED) => {
                    self.tuple("ordered", vec![integer(types.family_number(of))], span)
                }
                _ if types.is_content(of) => atom("content"),
                _ if types.is_in(of, ITEM) => atom("item"),
                _ => atom("any"),
            };
        };
        if let Some(known) = exports.known(self, &of, parts.len()) {
            return known;
        }
        let shape = match head {
            Head::Bool => atom("bool"),
            Head::Int | Head::Zero => atom("int"),
            Head::Char => atom("char"),
            Head::String => atom("string"),
            Head::Markup => atom("markup"),
            Head::Content => atom("content"),
            Head::Unit => atom("void"),
            Head::Chan => atom("chan"),
            Head::Class(_) => atom("any"),
            Head::Exn => opaque(self, "an exception"),
            Head::Proc => opaque(self, "a process"),
            Head::Arrow => opaque(self, "a function"),
            Head::List => {
                let item = deeper(|| self.shape(exports, parts[0]));
                self.tuple("list", vec![item], span)
            }
            Head::Tuple => {
                let shapes = parts.iter().map(|&part| deeper(|| self.shape(exports, part)));
                let shapes = shapes.collect();
                let shapes = self.list(shapes, span);
                self.tuple("tuple", vec![shapes], span)
            }
        };
        exports.remember(of, shape)
    }
}
