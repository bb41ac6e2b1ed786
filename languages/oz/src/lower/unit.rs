//! A whole compilation: a script, a functor, a library expression or an input at the prompt.

use ozk_kernel::syntax::{Procedure, Program};
use ozk_source::digest::Digest;
use ozk_source::emit::Emit;
use ozk_source::{Diagnostic, FileId, Span, depth_error, discard, resolve};

use super::functor::ends_with_functor;
use super::upgrade::digest::{self, Words};
use super::upgrade::top_level::TopLevel;
use super::{Destination, Lowering};
use crate::ast::Body;
use crate::lexer::Token;
use crate::{Compiled, CompiledInput, Options, SyntaxError, lexer, parser};
use ozk_kernel::definition::{Declared, Steps};

#[derive(Clone, Copy)]
pub enum Unit<'a> {
    Program,
    /// A program that keeps its definitions, or with a plan the upgrade to it.
    Upgradable {
        plan: Option<&'a Steps>,
    },
    Expression,
    Input {
        earlier: &'a [String],
    },
}

/// Also gives the top-level definitions, which only an upgradable program has.
pub fn compile<'a>(
    name: &str,
    bytes: &[u8],
    unit: Unit<'a>,
    options: &'a Options,
) -> (CompiledInput, Vec<Declared>) {
    let mut lowering = Lowering::new(options);
    if let Unit::Upgradable { plan } = unit {
        lowering.top = Some(TopLevel::new(plan));
    }
    let file = lowering.sources.add(name, bytes).map_err(SyntaxError::from);
    let mut declared = Vec::new();
    let mut is_incomplete = false;
    let mut program = None;
    match file.and_then(|file| lowering.parse_as(file, unit)) {
        Ok(sections) => {
            let main = lowering.main(&sections, unit, &mut declared);
            program = lowering.program(main);
        }
        Err(error) => {
            is_incomplete = error.is_incomplete;
            lowering.report(error.diagnostic);
        }
    }
    let Lowering { errors: mut diagnostics, warnings, sources, modules, top, library_uses, .. } =
        lowering;
    diagnostics.extend(warnings);
    diagnostics.sort_by_key(Diagnostic::span);
    let is_functor = modules.main.is_some();
    let compiled =
        Compiled { program, diagnostics, sources, is_functor, library_uses, ..Compiled::default() };
    let definitions = top.map(TopLevel::finish).unwrap_or_default();
    (CompiledInput { compiled, declared, is_incomplete }, definitions)
}

impl Lowering<'_> {
    fn tokens(&mut self, file: FileId) -> Result<Vec<Token>, SyntaxError> {
        let mut warnings = Vec::new();
        let tokens = lexer::tokens(file, &mut self.sources, self.options.loader, &mut warnings);
        for warning in warnings {
            self.report(warning);
        }
        tokens
    }

    pub(super) fn parse_import(
        &mut self,
        file: FileId,
    ) -> Result<(Vec<Body>, Digest), SyntaxError> {
        let tokens = self.tokens(file)?;
        let digest = digest::of_words(tokens.iter().map(|token| token.span), &self.sources);
        Ok((parser::parse(&tokens, &self.sources)?, digest))
    }

    fn parse_as(&mut self, file: FileId, unit: Unit) -> Result<Vec<Body>, SyntaxError> {
        let tokens = self.tokens(file)?;
        if let Some(top) = &mut self.top {
            top.words = Words::new(&tokens);
        }
        let sections = parser::parse(&tokens, &self.sources)?;
        if matches!(unit, Unit::Input { .. }) {
            parser::refuse_bare_opener(&tokens, &self.sources)?;
        }
        Ok(sections)
    }

    /// The sections of a file. Each sees the declarations of those before it.
    pub(super) fn sections(&mut self, sections: &[Body], destination: Destination) {
        self.scoped(|this| {
            for (index, section) in sections.iter().enumerate() {
                this.open_body(section, destination.filter(|_| index + 1 == sections.len()));
            }
        });
    }

    fn main(&mut self, sections: &[Body], unit: Unit, declared: &mut Vec<String>) -> Procedure {
        let span = Span::default();
        let parameters = match unit {
            Unit::Program | Unit::Upgradable { .. } => Vec::new(),
            Unit::Expression => vec![self.given(None)],
            Unit::Input { .. } => vec![self.given(None), self.given(None)],
        };
        let is_function = matches!(unit, Unit::Expression);
        let mut main =
            self.definition(String::new(), parameters.clone(), is_function, span, |this| {
                this.as_outermost(|this| match unit {
                    Unit::Program | Unit::Upgradable { .. } if ends_with_functor(sections) => {
                        this.run_functor(sections)
                    }
                    Unit::Program | Unit::Upgradable { .. } => this.first_file(sections, None),
                    Unit::Expression => {
                        if sections.last().is_none_or(|last| last.phrases.is_empty()) {
                            this.error("expected an expression", span, "the file gives no value");
                        }
                        this.sections(sections, Some(parameters[0]));
                    }
                    Unit::Input { earlier } => {
                        *declared = this.input(sections, earlier, parameters[0], parameters[1]);
                    }
                })
            });
        let imported = self.block(|this| this.define_imported_files(span));
        main.body.splice(0..0, imported);
        main
    }

    fn first_file(&mut self, sections: &[Body], destination: Destination) {
        match self.top {
            Some(_) => self.top_sections(sections, destination),
            None => self.sections(sections, destination),
        }
    }

    fn run_functor(&mut self, sections: &[Body]) {
        let functor = self.given(None);
        self.modules.main = Some((resolve("", self.sources.name(0)), functor));
        self.first_file(sections, Some(functor));
        let last = sections.last().and_then(|section| section.phrases.last());
        let span = last.map_or(Span::default(), |phrase| phrase.span);
        self.runtime("runFunctor", vec![functor.into()], span);
    }

    fn program(&mut self, main: Procedure) -> Option<Program> {
        // After an error some phrases have been passed over, so mentions may be missing.
        if self.errors.is_empty() {
            self.warn_of_kells_that_never_start();
            self.warn_of_spaced_thread_names();
        }
        let names =
            self.variables.iter().map(|variable| variable.name.as_deref().map(String::from));
        let program = Program { files: self.sources.names(), variables: names.collect(), main };
        if let Some(error) = depth_error(&program, &self.sources) {
            self.report(error);
        }
        if self.errors.is_empty() {
            return Some(program);
        }
        discard(program);
        None
    }
}
