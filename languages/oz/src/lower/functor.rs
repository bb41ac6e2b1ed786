//! Functors. Each carries, beside its interface, where its imports come from.

use std::collections::HashMap;

use ozk_kernel::syntax::{Term, Var};
use ozk_source::Span;
use ozk_source::emit::{Emit, atom};

use super::imports::Origin;
use super::scope::Binding;
use super::{Destination, Lowering};
use crate::ast::{Body, Field, Functor, Identifier, Import, Kind, Name};

impl Lowering<'_> {
    pub(super) fn functor(&mut self, functor: &Functor, destination: Destination, span: Span) {
        let target = self.defined(functor.name.as_ref(), destination, span);
        self.scoped(|this| {
            if !functor.requires.is_empty() {
                this.require(&functor.requires, span);
            }
            this.open_body(&functor.prepare, None);
            this.new_functor(target, &functor.imports, &functor.exports, span, |this, module| {
                this.open_body(&functor.define, None);
                this.export(&functor.exports, module, span);
            });
        });
    }

    /// `require` is an import that is linked where the functor is defined. It is done by
    /// applying a functor that exports what it imports.
    fn require(&mut self, imports: &[Import], span: Span) {
        let origins: Vec<_> = imports.iter().map(|import| self.origin(import)).collect();
        let (imported, modules) = (self.given(None), self.temporary(span));
        let result = self.given(None);
        let apply = self.definition(String::new(), vec![imported, result], true, span, |this| {
            this.unify(result, imported, span);
        });
        let (apply, functor) = (self.closure(apply, span), self.temporary(span));
        self.bind_functor(functor, imports, &origins, atom("export"), apply, span);
        let registry = self.compute("Dictionary.new", Vec::new(), span);
        self.runtime("applyFunctor", vec![registry, functor.into(), modules.into()], span);
        self.bind_imports(imports, &origins, modules);
    }

    fn new_functor(
        &mut self,
        target: Var,
        imports: &[Import],
        exports: &[Field],
        span: Span,
        define: impl FnOnce(&mut Self, Var),
    ) {
        let origins: Vec<_> = imports.iter().map(|import| self.origin(import)).collect();
        let (imported, module) = (self.given(None), self.given(None));
        let apply = self.definition(String::new(), vec![imported, module], true, span, |this| {
            this.bind_imports(imports, &origins, imported);
            define(this, module);
        });
        let apply = self.closure(apply, span);
        let exported = exports.iter().map(|field| (self.value(&field.feature), atom("value")));
        let exported = exported.collect();
        let exported = self.record("export", exported, span);
        self.bind_functor(target, imports, &origins, exported, apply, span);
    }

    fn bind_functor(
        &mut self,
        target: Var,
        imports: &[Import],
        origins: &[Origin],
        exported: Term,
        apply: Term,
        span: Span,
    ) {
        let (mut interface, mut links) = (Vec::new(), Vec::new());
        for (import, origin) in imports.iter().zip(origins) {
            let name = atom(&import.module.name);
            let features = import.features.iter().map(|(feature, _)| self.value(feature)).collect();
            let mut info = vec![(atom("type"), self.list(features, span))];
            info.extend(import.at.iter().map(|(url, _)| (atom("from"), atom(url))));
            interface.push((name.clone(), self.record("info", info, span)));
            links.push((name, self.link(origin, span)));
        }
        let interface = self.record("import", interface, span);
        let links = self.record("links", links, span);
        self.runtime("newFunctor", vec![interface, exported, apply, links, target.into()], span);
    }

    /// Brings into scope each module of the record `modules`, and the aliases of its features.
    fn bind_imports(&mut self, imports: &[Import], origins: &[Origin], modules: Var) {
        let mut seen: HashMap<Name, Span> = HashMap::new();
        for (import, origin) in imports.iter().zip(origins) {
            let mut declare = |this: &mut Self, Identifier { name, span }: &Identifier| {
                if let Some(first) = seen.insert(name.clone(), *span) {
                    this.repeated(&format!("the import `{name}`"), *span, first);
                }
                let variable = this.given(Some(name));
                this.introduce(vec![variable], *span);
                let binding = match origin {
                    Origin::Unsupported(part) => Binding::Unsupported(part),
                    Origin::System(module) if module == "Open" && &**name == "Open" => {
                        Binding::OpenModule(variable)
                    }
                    _ => Binding::Variable(variable),
                };
                this.scope.bind(name.clone(), binding);
                variable
            };
            let module = declare(self, &import.module);
            self.select(modules.into(), atom(&import.module.name), module, import.module.span);
            for (feature, alias) in &import.features {
                if let Some(alias) = alias {
                    let arguments =
                        vec![module.into(), self.value(feature), declare(self, alias).into()];
                    self.runtime("importFeature", arguments, alias.span);
                }
            }
        }
    }

    fn export(&mut self, exports: &[Field], module: Var, span: Span) {
        let features = self.features(exports.iter().map(|field| &field.feature), "export");
        let values = exports.iter().map(|field| self.value(&field.value));
        let fields = features.into_iter().zip(values).collect();
        self.bind_record(module, atom("export"), fields, span);
    }
}

/// Whether a file's last phrase is a functor without a name, perhaps within `local`s.
pub fn ends_with_functor(sections: &[Body]) -> bool {
    let mut last = sections.last().and_then(|section| section.phrases.last());
    loop {
        match last.map(|phrase| &phrase.kind) {
            Some(Kind::Local(body)) => last = body.phrases.last(),
            Some(Kind::Functor(functor)) => {
                return functor.name.as_ref().is_none_or(|name| matches!(name.kind, Kind::Marker));
            }
            _ => return false,
        }
    }
}
