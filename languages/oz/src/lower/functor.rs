//! Functors. Each carries, beside its interface, where its imports come from.

use std::collections::HashMap;

use ozk_kernel::syntax::{Term, Var};
use ozk_source::Span;
use ozk_source::emit::{Emit, atom};
use ozk_source::uses::LibraryUse;

use super::imports::Origin;
use super::mistakes::as_atom;
use super::scope::Binding;
use super::upgrade::top_level::Position;
use super::{Destination, Lowering};
use crate::ast::{Body, Field, Functor, Identifier, Import, Kind, Name};
use crate::library::OPEN_MODULE;

impl Lowering<'_> {
    /// `is_top` says that the functor is the whole of a program that can be upgraded.
    pub(super) fn functor(
        &mut self,
        functor: &Functor,
        destination: Destination,
        is_top: bool,
        span: Span,
    ) {
        let target = self.defined(functor.name.as_ref(), destination, span);
        let body = |this: &mut Self, body| {
            if is_top {
                this.top_body(body, None, Position::Whole)
            } else {
                this.open_body(body, None)
            }
        };
        self.scoped(|this| {
            if !functor.requires.is_empty() {
                this.require(&functor.requires, is_top, span);
            }
            body(this, &functor.prepare);
            let origins: Vec<_> =
                functor.imports.iter().map(|import| this.origin(import)).collect();
            let (imported, module) = (this.given(None), this.given(None));
            let define = |this: &mut Self| {
                this.bind_imports(&functor.imports, &origins, imported, is_top);
                body(this, &functor.define);
                let export = |this: &mut Self| this.export(&functor.exports, module, span);
                if is_top { this.define_exports(module, span, export) } else { export(this) }
            };
            let apply =
                this.definition(String::new(), vec![imported, module], true, span, |this| {
                    this.as_outermost(|this| {
                        if is_top {
                            this.with_entries(define);
                        } else {
                            define(this);
                        }
                    });
                });
            let apply = this.closure(apply, span);
            let exported =
                functor.exports.iter().map(|field| (this.value(&field.feature), atom("value")));
            let exported = exported.collect();
            let exported = this.record("export", exported, span);
            this.bind_functor(target, &functor.imports, &origins, exported, apply, span);
        });
    }

    /// `require` is an import that is linked where the functor is defined. It is done by
    /// applying a functor that exports what it imports.
    fn require(&mut self, imports: &[Import], is_top: bool, span: Span) {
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
        self.bind_imports(imports, &origins, modules, is_top);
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
    fn bind_imports(&mut self, imports: &[Import], origins: &[Origin], modules: Var, is_top: bool) {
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
            let library_path = match origin {
                Origin::System(name) if name == "Open" => vec![OPEN_MODULE.to_owned()],
                Origin::System(name) => vec![name.clone()],
                _ => Vec::new(),
            };
            self.facts(module).known.library_path.clone_from(&library_path);
            let Identifier { name, span } = &import.module;
            let is_unbound = match origin {
                Origin::File(path, _) if is_top => self.define_import(name, path, module, *span),
                _ => true,
            };
            if is_unbound {
                self.select(modules.into(), atom(name), module, *span);
            }
            for (feature, alias) in &import.features {
                let Some(alias) = alias else { continue };
                let (selected, variable) = (self.value(feature), declare(self, alias));
                if let Some(name) = as_atom(feature).filter(|_| !library_path.is_empty()) {
                    let path = [library_path.clone(), vec![name.to_owned()]].concat();
                    self.facts(variable).known.library_path.clone_from(&path);
                    self.library_uses.push(LibraryUse { path, span: feature.span, call: None });
                }
                let arguments = vec![module.into(), selected, variable.into()];
                self.runtime("importFeature", arguments, alias.span);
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
