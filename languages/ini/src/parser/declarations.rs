//! What stands at the top of a file.

use ozk_source::{Diagnostic, NESTING_LIMIT, nests_too_deeply};

use super::{Parse, Parsed, Parser, ROUND, SQUARE};
use crate::lexer::Word;
use crate::syntax::{
    Annotation, Binding, Constructor, EventBinding, Function, Name, Parameter, TypeDeclaration,
};

impl Parser<'_> {
    /// Gives the imports.
    pub(super) fn declarations(mut self) -> Parsed<Vec<Name>> {
        let mut imports = Vec::new();
        while self.cursor.next.word != Word::End {
            match self.symbol() {
                "import" => {
                    self.advance();
                    imports.push(self.string()?);
                }
                "function" | "process" => self.function()?,
                "type" => self.type_declaration()?,
                "@" => self.event_binding()?,
                _ if self.is_name_before(&["("]) => self.binding()?,
                _ => return Err(self.unexpected("`function`, `process`, `type` or a binding")),
            }
        }
        Ok(imports)
    }

    fn function(&mut self) -> Parsed<()> {
        let (is_process, first) = (self.symbol() == "process", self.program.nodes.len());
        self.advance();
        let name = self.name()?;
        let parameters = self.list_in(ROUND, |this| {
            let variable = this.variable()?;
            let default = this.eat("=").then(|| this.expression()).transpose()?;
            Ok(Parameter { variable, default })
        })?;
        let rules = self.braced(Self::rule)?;
        let nodes = first..self.program.nodes.len();
        self.program.functions.push(Function { name, is_process, parameters, rules, nodes });
        Ok(())
    }

    fn type_declaration(&mut self) -> Parsed<()> {
        self.advance();
        let name = self.capitalised()?;
        self.expect("=")?;
        let constructors = self.separated("|", |this| {
            let name = if this.symbol() == "[" { name.clone() } else { this.capitalised()? };
            let fields = this.list_in(SQUARE, |this| {
                let field = this.name()?;
                this.expect(":")?;
                Ok((field, this.annotation()?))
            })?;
            Ok(Constructor { name, fields })
        })?;
        self.program.types.push(TypeDeclaration { name, constructors });
        Ok(())
    }

    pub(super) fn annotation(&mut self) -> Parsed<Annotation> {
        let (name, mut arguments, mut lists) = (self.capitalised()?, Vec::new(), 0);
        if self.symbol() == "(" {
            arguments = self.nested(|this| this.bracketed(")", Self::annotation))?;
        }
        while self.eat("*") {
            lists += 1;
        }
        if lists > NESTING_LIMIT {
            return Err(nests_too_deeply(name.span));
        }
        Ok(Annotation { name, arguments, lists })
    }

    fn binding(&mut self) -> Parsed<()> {
        let name = self.name()?;
        let parameters = self.list_in(ROUND, Self::annotation)?;
        self.expect("->")?;
        let result = self.annotation()?;
        if !self.eat("=>") {
            return Err(Diagnostic::error(format!("the binding `{}` links to nothing", name.text))
                .label(name.span, "")
                .help("follow it with `=> \"class\", \"member\"`"));
        }
        let class = self.string()?;
        self.expect(",")?;
        let member = self.string()?;
        self.program.bindings.push(Binding { name, parameters, result, class, member });
        Ok(())
    }

    fn event_binding(&mut self) -> Parsed<()> {
        self.advance();
        let (name, mut settings) = (self.name()?, Vec::new());
        if self.symbol() == "[" {
            settings = self.bracketed("]", Self::annotation)?;
        }
        let outputs = self.list_in(ROUND, Self::annotation)?;
        self.expect("=>")?;
        let target = self.string()?;
        self.program.events.push(EventBinding { name, settings, outputs, target });
        Ok(())
    }
}
