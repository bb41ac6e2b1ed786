//! Bindings and declared events. `runtime/hosted.oz` says what a shape is.

use ozk_kernel::syntax::Term;
use ozk_source::Span;
use ozk_source::emit::{Emit, atom};

use super::Lowering;
use crate::bindings::Link;
use crate::syntax::{Annotation, Binding, EventBinding, Id};

impl Lowering<'_> {
    pub(super) fn call_binding(
        &mut self,
        binding: &Binding,
        link: Link,
        arguments: &[Id],
        span: Span,
    ) -> Term {
        let arguments = self.values(arguments);
        let arguments = self.list(arguments, span);
        match link {
            Link::Provided(feature) => {
                self.runtime_result(&format!("bindings.{feature}"), vec![arguments], span)
            }
            Link::Host(name) => {
                let shape = self.shapes[&binding.name.span].clone();
                self.runtime_result(
                    "callHost",
                    vec![atom(name), arguments, shape, self.structures.clone()],
                    span,
                )
            }
        }
    }

    /// The settings of `hostEvent`.
    pub(super) fn host_event(
        &mut self,
        binding: &EventBinding,
        name: &str,
        settings: &[Id],
        span: Span,
    ) -> Vec<Term> {
        let settings = self.values(settings);
        let shapes = self.shapes[&binding.name.span].clone();
        vec![atom(name), self.list(settings, span), shapes, self.structures.clone()]
    }

    fn shape(&mut self, annotation: &Annotation) -> Term {
        let span = annotation.name.span;
        let item = match (&*annotation.name.text, &annotation.arguments[..]) {
            ("Long", _) => atom("long"),
            ("Float" | "Double", _) => atom("real"),
            ("Char", _) => atom("char"),
            (_, [_, value]) => {
                let value = ozk_source::deeper(|| self.shape(value));
                self.tuple("list", vec![value], span)
            }
            (name, _) => self.tuple("named", vec![atom(name)], span),
        };
        (0..annotation.lists).fold(item, |item, _| self.tuple("list", vec![item], span))
    }

    /// Makes the shapes once, for all the calls.
    pub(super) fn describe_results(&mut self, span: Span) {
        let program = self.program;
        for binding in &program.bindings {
            let shape = self.shape(&binding.result);
            self.shapes.insert(binding.name.span, shape);
        }
        for event in &program.events {
            let shapes = event.outputs.iter().map(|output| self.shape(output)).collect();
            let shapes = self.list(shapes, span);
            self.shapes.insert(event.name.span, shapes);
        }
        if self.shapes.is_empty() {
            return;
        }
        let mut types = Vec::new();
        for declaration in &program.types {
            let [only] = &declaration.constructors[..] else { continue };
            let fields =
                only.fields.iter().map(|(name, of)| (atom(&name.text), self.shape(of))).collect();
            let fields = self.record("fields", fields, span);
            let described = self.tuple("#", vec![atom(&only.name.text), fields], span);
            types.push((atom(&declaration.name.text), described));
        }
        self.structures = self.record("types", types, span);
    }
}
