//! Every function and process but `main` as an export. `runtime/calls.oz` says what a shape is.

use ozk_kernel::syntax::Term;
use ozk_source::emit::{Emit, atom, boolean, integer};
use ozk_source::exports::{Exports, opaque};
use ozk_source::{Span, deeper};

use super::Lowering;
use crate::check::Signatures;
use crate::syntax::Annotation;
use crate::types::{Head, Numbers, Shape, Type};

const NOWHERE: Span = Span { file: 0, start: 0, end: 0 };

impl Lowering<'_> {
    pub(super) fn export(&mut self, signatures: &mut Signatures) {
        let (program, findings) = (self.program, self.findings);
        let functions = || program.functions.iter().enumerate().filter(|(_, each)| !each.is_main());
        if functions().next().is_none() {
            return;
        }
        let (mut exports, declared) = (Exports::new(self, program.nodes.len()), self.declared());
        for (index, function) in functions() {
            let (name, span) = (&function.name.text, function.name.span);
            let parts = signatures.types.parts(signatures.by_function[&index]);
            let shapes =
                parts.into_iter().map(|part| self.inferred(&mut exports, signatures, part));
            let shapes = shapes.collect();
            let arguments = vec![
                atom(name),
                self.function_value(index, &findings.passed_by_host[&index], span),
                integer(function.required()),
                self.list(shapes, span),
                declared.clone(),
            ];
            let export = self.runtime_result("export", arguments, span);
            exports.add(self, name, export, span);
        }
        exports.publish(self);
    }

    fn declared(&mut self) -> Term {
        let (mut types, mut constructors) = (Vec::new(), Vec::new());
        for declaration in &self.program.types {
            let several = boolean(declaration.constructors.len() > 1);
            let names = declaration.constructors.iter().map(|each| atom(&each.name.text));
            types.push((atom(&declaration.name.text), self.list(names.collect(), NOWHERE)));
            for constructor in &declaration.constructors {
                let fields = &constructor.fields;
                let order = fields.iter().map(|(name, _)| atom(&name.text)).collect();
                let shapes = fields.iter().map(|(name, of)| (atom(&name.text), self.written(of)));
                let shapes = shapes.collect();
                let parts = vec![
                    several.clone(),
                    self.list(order, NOWHERE),
                    self.record("fields", shapes, NOWHERE),
                ];
                let described = self.tuple("constructor", parts, NOWHERE);
                constructors.push((atom(&constructor.name.text), described));
            }
        }
        let types = self.record("types", types, NOWHERE);
        let constructors = self.record("constructors", constructors, NOWHERE);
        self.tuple("declared", vec![types, constructors], NOWHERE)
    }

    fn number_shape(&mut self, numbers: Numbers) -> Term {
        let is_among =
            |name: &&str| Numbers::named(name).is_some_and(|one| (one & numbers).is_some());
        let names = Numbers::NAMES.into_iter().filter(is_among).map(atom).collect();
        let names = self.list(names, NOWHERE);
        self.tuple("number", vec![names], NOWHERE)
    }

    fn list_shape(&mut self, item: Term) -> Term {
        let index = self.number_shape(Numbers::INT);
        self.tuple("dictionary", vec![index, item], NOWHERE)
    }

    fn written(&mut self, annotation: &Annotation) -> Term {
        let item = match &*annotation.name.text {
            "Any" | "Void" => atom("any"),
            "Boolean" => atom("boolean"),
            "Char" => atom("char"),
            "String" => self.list_shape(atom("char")),
            "Dictionary" => {
                let parts = annotation.arguments.iter().map(|each| deeper(|| self.written(each)));
                let parts = parts.collect();
                self.tuple("dictionary", parts, NOWHERE)
            }
            name => match Numbers::named(name) {
                Some(number) => self.number_shape(number),
                None => self.tuple("named", vec![atom(name)], NOWHERE),
            },
        };
        (0..annotation.lists).fold(item, |item, _| self.list_shape(item))
    }

    fn inferred(
        &mut self,
        exports: &mut Exports<Type>,
        signatures: &mut Signatures,
        of: Type,
    ) -> Term {
        let of = signatures.types.root(of);
        if let Some(known) = exports.known(self, &of, 0) {
            return known;
        }
        // A field may have the type of its own instance.
        exports.remember(of, atom("any"));
        let shape = match signatures.types.shape(of).clone() {
            Shape::Unknown if signatures.called.contains(&of) => opaque(self, "a function"),
            Shape::Unknown if let Some(owners) = signatures.tested.remove(&of) => {
                let owners: Vec<_> = owners.into_iter().map(atom).collect();
                self.tuple("named", owners, NOWHERE)
            }
            Shape::Unknown if let Some(fields) = signatures.fields.remove(&of) => {
                let shapes = fields.into_iter().map(|(name, field)| {
                    (atom(name), deeper(|| self.inferred(exports, signatures, field)))
                });
                let shapes = shapes.collect();
                let shapes = self.record("fields", shapes, NOWHERE);
                self.tuple("fields", vec![shapes], NOWHERE)
            }
            Shape::Unknown | Shape::Built(Head::Void, _) => atom("any"),
            Shape::Number(numbers) => self.number_shape(numbers),
            Shape::Built(Head::Boolean, _) => atom("boolean"),
            Shape::Built(Head::Char, _) => atom("char"),
            Shape::Built(Head::Rule, _) => opaque(self, "a rule"),
            Shape::Built(Head::Set, _) => opaque(self, "a set"),
            Shape::Built(Head::Function { .. }, _) => opaque(self, "a function"),
            Shape::Built(Head::Named(name), _) => self.tuple("named", vec![atom(name)], NOWHERE),
            Shape::Built(Head::Dictionary, parts) => {
                let shape = |part| deeper(|| self.inferred(exports, signatures, part));
                let shapes = parts.into_iter().map(shape).collect();
                self.tuple("dictionary", shapes, NOWHERE)
            }
        };
        exports.remember(of, shape)
    }
}
