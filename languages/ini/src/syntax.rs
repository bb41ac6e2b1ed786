//! The tree of a program and its imports. Nodes lie in one table, so no depth of it is dropped by recursion.

use std::ops::{Index, Range};

use ozk_source::{Diagnostic, Span};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Id(pub usize);

#[derive(Default)]
pub struct Program {
    pub nodes: Vec<(Node, Span)>,
    pub functions: Vec<Function>,
    pub types: Vec<TypeDeclaration>,
    pub bindings: Vec<Binding>,
    pub events: Vec<EventBinding>,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Debug, Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// An expression or a statement.
pub enum Node {
    Null,
    Integer(i64),
    Float(f64),
    Boolean(bool),
    Char(char),
    String(String),
    /// With a capital letter, a set.
    Variable(String),
    Index(Id, Id),
    Slice {
        list: Id,
        low: Id,
        high: Id,
    },
    Field(Id, Name),
    List(Vec<Id>),
    Range(Id, Id),
    Construct(Name, Vec<(Name, Id)>),
    /// `function(name)`
    Reference(Name),
    Call(Name, Vec<Id>),
    Assign(Id, Id),
    /// `++` or `--`
    Step(Id, i64),
    Negate(Id),
    Not(Id),
    Binary(Operator, Id, Id),
    MatchConstructor {
        subject: Id,
        constructor: Name,
        tests: Vec<Id>,
    },
    MatchPattern {
        subject: Id,
        pattern: Id,
        groups: Vec<Id>,
    },
    Case(Vec<Clause>),
    Return(Option<Id>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Equal,
    Differ,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Chain,
    Add,
    Subtract,
    Multiply,
    Divide,
}

/// A guard and what it guards: of a rule, or in a `case`.
pub struct Clause {
    pub selection: Option<Selection>,
    pub condition: Option<Id>,
    pub body: Vec<Id>,
    /// Of all that comes before the body.
    pub span: Span,
}

/// `a, b of set`
pub struct Selection {
    pub variables: Vec<Id>,
    pub set: Id,
}

pub struct Rule {
    /// A variable, whose value is the rule.
    pub label: Option<Id>,
    /// The labels in its `$(...)`.
    pub excludes: Vec<Id>,
    pub event: Option<Event>,
    pub clause: Clause,
}

pub struct Event {
    pub name: Name,
    pub outputs: Vec<Id>,
    pub settings: Vec<(Name, Id)>,
}

pub struct Function {
    pub name: Name,
    pub is_process: bool,
    pub parameters: Vec<Parameter>,
    pub rules: Vec<Rule>,
    /// Where its nodes are in the table.
    pub nodes: Range<usize>,
}

pub struct Parameter {
    pub variable: Id,
    pub default: Option<Id>,
}

pub struct TypeDeclaration {
    pub name: Name,
    pub constructors: Vec<Constructor>,
}

pub struct Constructor {
    pub name: Name,
    pub fields: Vec<(Name, Annotation)>,
}

/// A type as it is written.
pub struct Annotation {
    pub name: Name,
    pub arguments: Vec<Annotation>,
    /// How many `*` follow it.
    pub lists: usize,
}

pub struct Binding {
    pub name: Name,
    pub parameters: Vec<Annotation>,
    pub result: Annotation,
    pub class: Name,
    pub member: Name,
}

pub struct EventBinding {
    pub name: Name,
    pub settings: Vec<Annotation>,
    pub outputs: Vec<Annotation>,
    pub target: Name,
}

impl Program {
    pub fn add(&mut self, node: Node, span: Span) -> Id {
        self.nodes.push((node, span));
        Id(self.nodes.len() - 1)
    }

    pub fn span(&self, id: Id) -> Span {
        self.nodes[id.0].1
    }

    /// The name of a variable. Any other node has none.
    pub fn variable(&self, id: Id) -> Option<&str> {
        if let Node::Variable(name) = &self[id] { Some(name) } else { None }
    }

    /// Whether it can be assigned to.
    pub fn is_place(&self, id: Id) -> bool {
        matches!(self[id], Node::Variable(_) | Node::Index(..) | Node::Field(..))
    }
}

impl Index<Id> for Program {
    type Output = Node;

    fn index(&self, id: Id) -> &Node {
        &self.nodes[id.0].0
    }
}

impl Function {
    pub fn is_main(&self) -> bool {
        self.name.text == "main"
    }

    /// How many arguments a call must give.
    pub fn required(&self) -> usize {
        self.parameters.iter().rposition(|each| each.default.is_none()).map_or(0, |last| last + 1)
    }
}
