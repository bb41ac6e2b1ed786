//! One walk over a piece of a chunk: a hash of its words, and what it mentions, writes and calls.
//!
//! Images keep the hashes, so what is hashed for a construct must never change.

use super::Modules;
use crate::syntax::{
    Binary, Block, Chunk, ENVIRONMENT, Expression, Function, Kind, Statement, StatementKind, Unary,
    VariableId,
};
use ozk_source::deeper;
use ozk_source::digest::{Digest, Hasher, finish};

/// A path has at most so many keys.
const LONGEST_PATH: usize = 12;
/// These change the table that is their first argument.
const WRITERS: [&str; 6] =
    ["table.insert", "table.remove", "table.sort", "table.move", "rawset", "setmetatable"];

/// A variable, and the named fields that are selected from it. A global is a field of `_ENV`.
#[derive(Clone)]
pub struct Path {
    pub root: VariableId,
    pub keys: Vec<Vec<u8>>,
}

pub struct Use {
    pub path: Path,
    pub is_in_a_function: bool,
    /// For a write: it goes to some field of what the path leads to.
    pub goes_further: bool,
}

#[derive(Default)]
pub struct Survey {
    pub digest: Digest,
    pub mentions: Vec<Use>,
    pub writes: Vec<Use>,
    /// What it calls outside any function.
    pub callees: Vec<Path>,
    /// Outside any function it has a call, or `...`.
    pub has_effects: bool,
    pub has_a_jump: bool,
    pub returns_values: bool,
}

pub struct Surveyor<'c> {
    chunk: &'c Chunk,
    modules: &'c Modules,
    hasher: Hasher,
    survey: Survey,
    /// How many functions are around the walk's place.
    depth: usize,
}

impl Path {
    pub fn of(expression: &Expression) -> Option<Path> {
        let mut keys = Vec::new();
        let mut part = expression;
        while let Kind::Index { object, key } = &part.kind {
            keys.push(key.as_string().filter(|_| keys.len() < LONGEST_PATH)?.to_vec());
            part = object;
        }
        let Kind::Local(root) = part.kind else { return None };
        keys.reverse();
        if root == ENVIRONMENT && keys.len() > 1 && keys[0] == b"_G" {
            keys.remove(0);
        }
        Some(Path { root, keys })
    }

    /// Whether it is written so, as a global or as a local that stands for one.
    pub fn is_spelled(&self, chunk: &Chunk, spelling: &str) -> bool {
        let root = (self.root != ENVIRONMENT).then(|| chunk.variables[self.root].name.as_bytes());
        let parts = root.into_iter().chain(self.keys.iter().map(Vec::as_slice));
        parts.eq(spelling.split('.').map(str::as_bytes))
    }
}

/// The name, if the expression requires a module by a constant one.
pub fn required_name<'e>(chunk: &Chunk, expression: &'e Expression) -> Option<&'e [u8]> {
    let Kind::Call { callee, method: None, arguments } = &expression.kind else { return None };
    let [name] = &arguments[..] else { return None };
    name.as_string()
        .filter(|_| Path::of(callee).is_some_and(|path| path.is_spelled(chunk, "require")))
}

fn operator_word(operator: Binary) -> &'static str {
    match operator {
        Binary::Or => "or",
        Binary::And => "and",
        Binary::Less => "<",
        Binary::Greater => ">",
        Binary::LessOrEqual => "<=",
        Binary::GreaterOrEqual => ">=",
        Binary::NotEqual => "~=",
        Binary::Equal => "==",
        Binary::Concatenate => "..",
        Binary::Calculate(builtin) => builtin,
    }
}

impl<'c> Surveyor<'c> {
    pub fn survey(
        chunk: &'c Chunk,
        modules: &'c Modules,
        walk: impl FnOnce(&mut Surveyor),
    ) -> Survey {
        let mut surveyor = Surveyor {
            chunk,
            modules,
            hasher: Hasher::default(),
            survey: Survey::default(),
            depth: 0,
        };
        walk(&mut surveyor);
        Survey { digest: finish(&surveyor.hasher), ..surveyor.survey }
    }

    pub fn word(&mut self, word: impl AsRef<[u8]>) {
        let word = word.as_ref();
        self.hasher.update(&(word.len() as u32).to_le_bytes()).update(word);
    }

    fn variables(&mut self, variables: &[VariableId]) {
        for &variable in variables {
            self.word(&self.chunk.variables[variable].name);
        }
        self.word(";");
    }

    fn used(&self, path: Path, goes_further: bool) -> Use {
        Use { path, is_in_a_function: self.depth > 0, goes_further }
    }

    pub fn function(&mut self, function: &Function) {
        self.word(if function.has_rest { "function..." } else { "function" });
        self.variables(&function.parameters);
        self.depth += 1;
        self.block(&function.body);
        self.depth -= 1;
    }

    fn block(&mut self, block: &Block) {
        deeper(|| block.statements.iter().for_each(|statement| self.statement(statement)));
        self.word("end");
    }

    pub fn expressions(&mut self, list: &[Expression]) {
        list.iter().for_each(|expression| self.expression(expression));
        self.word(";");
    }

    pub fn statement(&mut self, statement: &Statement) {
        match &statement.kind {
            StatementKind::Local { variables, values } => {
                self.word("local");
                self.variables(variables);
                self.expressions(values);
            }
            StatementKind::LocalFunction(variable, function) => {
                self.word("local");
                self.variables(&[*variable]);
                self.function(function);
            }
            StatementKind::Assign { targets, values } => {
                self.word("=");
                targets.iter().for_each(|target| self.note_write(target, false));
                self.expressions(targets);
                self.expressions(values);
            }
            StatementKind::Call(call) => {
                self.note_writing_call(call);
                self.expression(call);
            }
            StatementKind::Do(block) => {
                self.word("do");
                self.block(block);
            }
            StatementKind::If { arms, otherwise } => {
                for (condition, body) in arms {
                    self.word("if");
                    self.expression(condition);
                    self.block(body);
                }
                self.word("else");
                if let Some(block) = otherwise {
                    self.block(block);
                }
                self.word("end");
            }
            StatementKind::While { condition, body, .. } => {
                self.word("while");
                self.expression(condition);
                self.block(body);
            }
            StatementKind::Repeat { body, condition, .. } => {
                self.word("repeat");
                self.block(body);
                self.expression(condition);
            }
            StatementKind::NumericFor(numeric) => {
                self.word("for");
                self.variables(&[numeric.variable]);
                let bounds = [&numeric.start, &numeric.limit].into_iter().chain(&numeric.step);
                bounds.for_each(|bound| self.expression(bound));
                self.block(&numeric.body);
            }
            StatementKind::GenericFor(generic) => {
                self.word("in");
                self.variables(&generic.variables);
                self.expressions(&generic.values);
                self.block(&generic.body);
            }
            StatementKind::Label(_) | StatementKind::Jump(_) => {
                let is_a_jump = matches!(statement.kind, StatementKind::Jump(_));
                self.word(if is_a_jump { "goto" } else { "::" });
                self.survey.has_a_jump |= self.depth == 0;
            }
            StatementKind::Return(values) => {
                self.word("return");
                self.survey.returns_values |= self.depth == 0 && !values.is_empty();
                self.expressions(values);
            }
        }
    }

    fn note_write(&mut self, mut target: &Expression, mut goes_further: bool) {
        // Each try at a path is bounded, and each step takes one index off.
        let path = loop {
            match (Path::of(target), &target.kind) {
                (Some(path), _) => break path,
                (None, Kind::Index { object, .. }) => {
                    target = object;
                    goes_further = true;
                }
                (None, _) => return,
            }
        };
        self.survey.writes.push(self.used(path, goes_further));
    }

    /// A call whose results are not wanted is made for its effect. Inside a function the data itself
    /// will show that, but an upgrade must know what the top level's statements would have done.
    fn note_writing_call(&mut self, call: &Expression) {
        let Kind::Call { callee, method, arguments } = &call.kind else { return };
        let is_a_writer = |path: Path| WRITERS.iter().any(|name| path.is_spelled(self.chunk, name));
        if method.is_some() && self.depth == 0 {
            self.note_write(callee, true);
        } else if method.is_none()
            && Path::of(callee).is_some_and(is_a_writer)
            && let Some(table) = arguments.first()
        {
            self.note_write(table, true);
        }
    }

    pub fn expression(&mut self, expression: &Expression) {
        if let Some(path) = Path::of(expression) {
            self.word("path");
            self.variables(&[path.root]);
            path.keys.iter().for_each(|key| self.word(key));
            self.word(";");
            return self.survey.mentions.push(self.used(path, false));
        }
        deeper(|| match &expression.kind {
            Kind::Nil => self.word("nil"),
            Kind::Boolean(truth) => self.word(if *truth { "true" } else { "false" }),
            Kind::Int(value) => self.word(format!("int {value}")),
            Kind::Float(value) => self.word(format!("float {:x}", value.to_bits())),
            Kind::String(bytes) => {
                self.word("string");
                self.word(bytes);
            }
            Kind::Rest => {
                self.word("...");
                self.survey.has_effects |= self.depth == 0;
            }
            Kind::Function(function) => self.function(function),
            Kind::Local(_) => unreachable!("it is a path"),
            Kind::Index { object, key } => self.operation("[]", [object, key]),
            Kind::Call { callee, method, arguments } => {
                self.note_call(callee, method.as_deref());
                if let Some(module) =
                    required_name(self.chunk, expression).and_then(|name| self.modules.get(name))
                {
                    self.word(module);
                }
                self.operation("call", [callee]);
                if let Some(method) = method {
                    self.word(method);
                }
                self.expressions(arguments);
            }
            Kind::Table(fields) => {
                self.word("{");
                for field in fields {
                    if let Some(key) = &field.key {
                        self.operation("key", [key]);
                    }
                    self.expression(&field.value);
                }
                self.word("}");
            }
            Kind::Parentheses(inner) => self.operation("()", [inner]),
            Kind::Unary(Unary::Not, operand) => self.operation("not", [operand]),
            Kind::Unary(Unary::Negate, operand) => self.operation("-", [operand]),
            Kind::Unary(Unary::Length, operand) => self.operation("#", [operand]),
            Kind::Unary(Unary::Complement, operand) => self.operation("~", [operand]),
            Kind::Binary(operator, left, right) => {
                self.operation(operator_word(*operator), [left, right])
            }
        })
    }

    fn operation<const N: usize>(&mut self, word: &str, operands: [&Expression; N]) {
        self.word(word);
        operands.into_iter().for_each(|operand| self.expression(operand));
    }

    fn note_call(&mut self, callee: &Expression, method: Option<&[u8]>) {
        if self.depth > 0 {
            return;
        }
        self.survey.has_effects = true;
        if let Some(mut path) = Path::of(callee) {
            path.keys.extend(method.map(<[u8]>::to_vec));
            self.survey.callees.push(path);
        }
    }
}
