//! Finds what a functor imports, and compiles each imported file into the same program.

use std::collections::HashMap;

use ozk_kernel::syntax::{Constant, Procedure, Term, Var};
use ozk_source::emit::{Emit, atom};
use ozk_source::{Diagnostic, FileId, ForeignModule, Importer, Span, resolve};

use super::Lowering;
use super::functor::ends_with_functor;
use super::scope::unsupported_part;
use super::upgrade::digest;
use crate::ast::{DOT, Import, Name};
use crate::library::{OPEN_MODULE, STANDARD, STANDARD_PATHS};

/// These are imported by name alone. Any other name is first looked for as a file, so that a
/// program's own `Map.oz` is not hidden by the procedure `Map`. `module.oz` links the same ones at run time.
const SYSTEM_MODULES: &[&str] = &[
    "Application",
    "Browser",
    "Error",
    "Gate",
    "Host",
    "Inspector",
    "Json",
    "Kell",
    "Module",
    "OS",
    "ObjectSupport",
    "Open",
    "Pickle",
    "Property",
    "Supervisor",
    "System",
    "Type",
];

/// The key under which `Runtime.runFunctor` registers the module of the first file.
const MAIN_KEY: &str = "x-oz://main";

pub enum Origin {
    /// A module of the library, by name.
    System(String),
    /// A module of the standard library, by its path.
    Standard(&'static str),
    /// A file, by its key, and the variable of the function that defines its functor.
    File(String, Var),
    /// Linking raises, if the module is ever needed.
    Missing(String),
    Unsupported(&'static str),
}

#[derive(Default)]
pub struct Modules {
    by_path: HashMap<String, Var>,
    /// Files that have been read, but not yet compiled.
    waiting: Vec<(FileId, Var, Span)>,
    /// The functions that give the functors of files in other languages.
    foreign: Vec<(Var, Procedure)>,
    pub imported: digest::Imported,
    /// The paths that the file being lowered has imported.
    recent: Vec<String>,
    /// The path of the first file, if it is a functor, and that functor's variable.
    pub main: Option<(String, Var)>,
    /// The function that gives the first file's functor, if another file imports it.
    main_definition: Option<Var>,
}

impl Lowering<'_> {
    pub(super) fn origin(&mut self, import: &Import) -> Origin {
        let name = &*import.module.name;
        let Some((url, span)) = &import.at else {
            if SYSTEM_MODULES.contains(&name) && self.globals.contains(name) {
                return Origin::System(name.to_owned());
            }
            let span = import.module.span;
            return match (self.file(&format!("{name}.oz"), span), unsupported_part(name)) {
                (Ok(origin), _) => origin,
                (Err(_), Some(part)) => Origin::Unsupported(part),
                _ if self.globals.contains(name) => Origin::System(name.to_owned()),
                (Err(reason), _) => self.missing_file(&format!("{name}.ozf"), span, reason),
            };
        };
        if let Some(path) = url.strip_prefix("x-oz://") {
            let path = path.trim_end_matches(".ozf");
            let is_meant = |known: &&str| path.strip_prefix("system/") == Some(known);
            if let Some(path) = STANDARD_PATHS.into_iter().find(is_meant) {
                return Origin::Standard(path);
            }
            let name = path.rsplit('/').next().unwrap_or(path);
            return match unsupported_part(name) {
                Some(part) => Origin::Unsupported(part),
                None if self.globals.contains(name) => Origin::System(name.to_owned()),
                None => self.missing(url, *span, "there is no such system module".to_owned()),
            };
        }
        let path = url.strip_prefix("file://").or(url.strip_prefix("file:")).unwrap_or(url);
        let source = path.strip_suffix(".ozf").map_or(path.to_owned(), |stem| format!("{stem}.oz"));
        self.file(&source, *span).unwrap_or_else(|reason| self.missing_file(url, *span, reason))
    }

    fn missing_file(&mut self, url: &str, span: Span, reason: String) -> Origin {
        let error = Diagnostic::error(format!("cannot import `{url}`")).label(span, reason.clone());
        self.options.loader.note_missing(error);
        self.missing(url, span, reason)
    }

    fn missing(&mut self, url: &str, span: Span, reason: String) -> Origin {
        let warning = Diagnostic::warning(format!("cannot import `{url}`"))
            .label(span, reason)
            .help("the program will raise an exception if it needs this module");
        self.report(warning);
        Origin::Missing(url.to_owned())
    }

    fn file(&mut self, reference: &str, span: Span) -> Result<Origin, String> {
        let path = resolve(self.sources.name(span.file), reference);
        if self.modules.main.as_ref().is_some_and(|(main, _)| *main == path) {
            let definition = self.modules.main_definition.unwrap_or_else(|| self.given(None));
            self.modules.main_definition = Some(definition);
            return Ok(Origin::File(MAIN_KEY.to_owned(), definition));
        }
        self.modules.recent.push(path.clone());
        if let Some(definition) = self.modules.by_path.get(&path) {
            return Ok(Origin::File(path, *definition));
        }
        let bytes = self.options.loader.read(&path).map_err(|why| format!("`{path}`: {why}"))?;
        let definition = self.given(None);
        let first_file = self.sources.count();
        let importer = Importer { sources: &mut self.sources, variables: self.variables.len() };
        match self.options.loader.translate(&path, &bytes, importer) {
            Some(Ok(module)) => self.add_foreign(&path, definition, module, first_file),
            Some(Err(error)) => self.report(error),
            None => {
                let file = self.sources.add(&path, &bytes).map_err(|error| error.message)?;
                self.modules.waiting.push((file, definition, span));
            }
        }
        self.modules.by_path.insert(path.clone(), definition);
        Ok(Origin::File(path, definition))
    }

    /// Its files are those of the sources from `first_file` on.
    fn add_foreign(&mut self, path: &str, target: Var, module: ForeignModule, first_file: FileId) {
        for name in module.variables {
            self.given(name.map(|name| Name::from(&*name)).as_ref());
        }
        for warning in module.warnings {
            self.report(warning);
        }
        self.modules.foreign.push((target, module.definition));
        let whole = |file| Span::new(file, 0..self.sources.text(file).len());
        let digest = digest::of_words((first_file..self.sources.count()).map(whole), &self.sources);
        self.modules.imported.insert(path.to_owned(), (digest, Vec::new()));
    }

    /// What `Runtime.applyFunctor` is told of one import.
    pub(super) fn link(&mut self, origin: &Origin, span: Span) -> Term {
        match origin {
            Origin::System(name) => {
                let global = if name == "Open" { OPEN_MODULE } else { name };
                let module = Constant::Global(global.to_owned()).into();
                self.tuple("module", vec![atom(&format!("x-oz://system/{name}")), module], span)
            }
            Origin::Standard(path) => {
                let modules = Constant::Global(STANDARD.to_owned()).into();
                let module = self.compute(DOT, vec![modules, atom(path)], span);
                self.tuple("module", vec![atom(&format!("x-oz://system/{path}")), module], span)
            }
            Origin::File(key, definition) => {
                self.tuple("file", vec![atom(key), (*definition).into()], span)
            }
            Origin::Missing(url) => self.tuple("missing", vec![atom(url)], span),
            Origin::Unsupported(part) => self.tuple("missing", vec![atom(part)], span),
        }
    }

    /// Emits, for each imported file, a function that evaluates it. This comes before the rest
    /// of the program, and outside all of its scopes.
    pub(super) fn define_imported_files(&mut self, span: Span) {
        let mut definitions = Vec::new();
        while let Some((file, target, imported_at)) = self.modules.waiting.pop() {
            let (sections, digest) = match self.parse_import(file) {
                Ok(parsed) => parsed,
                Err(error) => {
                    self.report(error.diagnostic);
                    continue;
                }
            };
            if !ends_with_functor(&sections) {
                let message = format!("`{}` is not a functor", self.sources.name(file));
                self.error(message, imported_at, "only a functor can be imported");
                continue;
            }
            self.modules.recent.clear();
            let (result, start) = (self.given(None), Span::new(file, 0..0));
            let definition = self.definition(String::new(), vec![result], true, start, |this| {
                this.as_outermost(|this| this.sections(&sections, Some(result)));
            });
            definitions.push((target, definition));
            let imports = std::mem::take(&mut self.modules.recent);
            self.modules.imported.insert(self.sources.name(file).to_owned(), (digest, imports));
        }
        definitions.append(&mut self.modules.foreign);
        self.digest_imports();
        if let Some((_, functor)) = self.modules.main {
            self.introduce(vec![functor], span);
            if let Some(target) = self.modules.main_definition {
                let result = self.given(None);
                let definition = self.definition(String::new(), vec![result], true, span, |this| {
                    this.unify(result, functor, span);
                });
                definitions.push((target, definition));
            }
        }
        self.introduce(definitions.iter().map(|(target, _)| *target).collect(), span);
        for (target, definition) in definitions {
            self.bind_procedure(target, definition);
        }
    }
}
