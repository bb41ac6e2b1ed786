//! Functors.

use ozk_source::{Diagnostic, Span};

use super::{Parsed, Parser};
use crate::ast::{Field, Functor, Import, Kind, Phrase};
use crate::lexer::Word;

impl Parser<'_> {
    pub(super) fn functor(&mut self) -> Parsed<Kind> {
        let opener = self.advance();
        let name = if self.word().starts_phrase() { Some(self.phrase()?) } else { None };
        let kind = self.sections(name)?;
        self.expect("end", opener)?;
        Ok(kind)
    }

    /// A file may be the sections of a functor, without `functor` and `end`.
    pub(super) fn bare_functor(&mut self) -> Parsed<Phrase> {
        let start = self.span();
        let kind = self.sections(None)?;
        Ok(self.finish(kind, start))
    }

    pub(super) fn at_functor_section(&self) -> bool {
        matches!(self.key(), "require" | "prepare" | "import" | "export" | "define")
    }

    fn sections(&mut self, name: Option<Phrase>) -> Parsed<Kind> {
        let mut functor = Functor { name, ..Functor::default() };
        let mut seen: Vec<(&str, Span)> = Vec::new();
        while self.at_functor_section() {
            let (key, span) = (self.key(), self.advance());
            if let Some((_, first)) = seen.iter().find(|(earlier, _)| *earlier == key) {
                return Err(Diagnostic::error(format!("a functor has only one `{key}`"))
                    .label(span, "the second")
                    .label(*first, "the first")
                    .into());
            }
            seen.push((key, span));
            match key {
                "require" => functor.requires = self.imports()?,
                "import" => functor.imports = self.imports()?,
                "export" => functor.exports = self.exports()?,
                "prepare" => functor.prepare = self.declarations_first()?,
                _ => functor.define = self.declarations_first()?,
            }
        }
        Ok(Kind::Functor(Box::new(functor)))
    }

    fn imports(&mut self) -> Parsed<Vec<Import>> {
        let mut imports = Vec::new();
        while let Word::Variable(_) = self.word() {
            let has_features = self.at_label();
            let module = self.identifier()?;
            let mut features = Vec::new();
            if has_features {
                let opener = self.advance();
                while self.at_module_feature() {
                    let feature = self.single()?;
                    let alias = if self.eat(":") { Some(self.identifier()?) } else { None };
                    features.push((feature, alias));
                }
                self.expect(")", opener)?;
            }
            let mut at = None;
            if self.eat("at") {
                let url = self.word().as_atom().ok_or_else(|| self.expected("a quoted atom"))?;
                at = Some((url.to_owned(), self.advance()));
            }
            imports.push(Import { module, features, at });
        }
        Ok(imports)
    }

    fn exports(&mut self) -> Parsed<Vec<Field>> {
        let mut exports = Vec::new();
        loop {
            let feature = match self.word() {
                Word::Variable(name) => Phrase::atom(&default_feature(name), self.span()),
                _ if self.at_module_feature() => {
                    let feature = self.single()?;
                    self.expect(":", feature.span)?;
                    feature
                }
                _ => return Ok(exports),
            };
            let variable = self.identifier()?;
            let value = Phrase::new(Kind::Variable(variable.name), variable.span);
            exports.push(Field { feature, value });
        }
    }

    fn at_module_feature(&self) -> bool {
        matches!(self.word(), Word::Constant(_)) && self.word().can_be_feature()
    }
}

/// `export Name` exports under the feature `name`.
fn default_feature(variable: &str) -> String {
    let mut characters = variable.chars();
    let initial = characters.next().into_iter().flat_map(char::to_lowercase);
    initial.chain(characters).collect()
}
