//! The syntax tree.
//!
//! Oz writes statements, expressions and patterns alike, so all three are a [`Phrase`] until
//! lowering knows the position. Chains are flat: a tree is only as deep as its source nests.

use std::rc::Rc;

use ozk_kernel::syntax::{Constant, Literal};
use ozk_source::{Span, deeper};

/// A variable's spelling, with its backquotes if it has any.
pub type Name = Rc<str>;

#[derive(Clone)]
pub struct Identifier {
    pub name: Name,
    pub span: Span,
}

pub struct Phrase {
    pub kind: Kind,
    pub span: Span,
    pub is_parenthesised: bool,
    /// Only variables, constants and closed records: building it runs no code.
    pub is_data: bool,
    /// How many `$` it has in pattern position.
    pub markers: usize,
}

pub enum Kind {
    Variable(Name),
    /// `!X`
    Escaped(Name),
    Wildcard,
    /// `$`
    Marker,
    SelfObject,
    Constant(Constant),
    Record(Box<Record>),
    /// `[A B]`, or `A|B|Tail`.
    List {
        items: Vec<Phrase>,
        tail: Option<Box<Phrase>>,
    },
    /// `A = B = ...`
    Equation(Vec<Phrase>),
    /// Binary operators, applied from left to right.
    Chain {
        first: Box<Phrase>,
        links: Vec<Link>,
    },
    Prefix {
        builtin: &'static str,
        operand: Box<Phrase>,
    },
    /// `@X`
    Access(Box<Phrase>),
    /// `X := Y`, or `X <- Y` for an attribute.
    Assign {
        target: Box<Phrase>,
        value: Box<Phrase>,
        is_attribute: bool,
    },
    /// `Class,Message`
    StaticCall {
        class: Box<Phrase>,
        message: Box<Phrase>,
    },
    Logic {
        connective: Connective,
        operands: Vec<Phrase>,
    },
    Call {
        callee: Box<Phrase>,
        arguments: Vec<Phrase>,
    },
    Procedure(Box<Procedure>),
    Local(Body),
    If {
        branches: Vec<Branch>,
        otherwise: Option<Body>,
    },
    Case(Box<Case>),
    Try(Box<Try>),
    Raise(Body),
    /// Without a lock, the lock is that of `self`.
    Lock {
        lock: Option<Box<Phrase>>,
        body: Body,
    },
    Thread {
        name: Option<Box<Phrase>>,
        body: Body,
    },
    Kell {
        name: Box<Phrase>,
        body: Body,
    },
    For(Box<Loop>),
    Class(Box<Class>),
    Functor(Box<Functor>),
    Skip,
    Fail,
}

/// `D in S`. The parser leaves `phrases` empty only after `declare`, `define` and `prepare`.
#[derive(Default)]
pub struct Body {
    pub declarations: Vec<Phrase>,
    pub phrases: Vec<Phrase>,
}

pub struct Record {
    pub label: Phrase,
    pub fields: Vec<Field>,
    pub is_open: bool,
}

/// A field without a feature has been given its position as one.
pub struct Field {
    pub feature: Phrase,
    pub value: Phrase,
}

pub struct Link {
    pub builtin: &'static str,
    pub operand: Phrase,
}

pub const DOT: &str = "Value..";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Connective {
    AndThen,
    OrElse,
}

pub struct Procedure {
    pub name: Phrase,
    pub parameters: Vec<Phrase>,
    pub is_function: bool,
    pub is_lazy: bool,
    pub body: Body,
    pub head: Span,
}

pub struct Branch {
    pub condition: Phrase,
    pub body: Body,
}

pub struct Case {
    pub subject: Phrase,
    pub clauses: Vec<Clause>,
    pub otherwise: Option<Body>,
}

pub struct Clause {
    pub pattern: Phrase,
    pub guard: Option<Body>,
    pub body: Body,
}

pub struct Try {
    pub body: Body,
    pub clauses: Vec<Clause>,
    pub finally: Option<Body>,
}

pub struct Loop {
    pub iterators: Vec<LoopIterator>,
    pub features: Vec<(Identifier, Phrase)>,
    pub is_lazy: bool,
    pub body: Body,
    pub head: Span,
}

pub struct LoopIterator {
    pub pattern: Phrase,
    pub generator: Generator,
}

pub enum Generator {
    /// `X in List`
    List(Phrase),
    /// `X in From..To;Step`
    Range { from: Phrase, to: Phrase, step: Option<Phrase> },
    /// `X in First;Condition;Next`
    Steps { first: Phrase, condition: Option<Phrase>, next: Phrase },
    /// `X from Function`
    Function(Phrase),
}

pub struct Class {
    pub name: Option<Phrase>,
    pub parents: Vec<Phrase>,
    pub properties: Vec<Phrase>,
    pub attributes: Vec<Member>,
    pub features: Vec<Member>,
    pub methods: Vec<Method>,
}

pub struct Member {
    pub name: Phrase,
    pub value: Option<Phrase>,
}

pub struct Method {
    pub label: Phrase,
    pub formals: Vec<Formal>,
    pub is_open: bool,
    /// `= M`
    pub message: Option<Identifier>,
    pub body: Body,
    pub head: Span,
}

pub struct Formal {
    pub feature: Phrase,
    /// A variable, `_` or `$`.
    pub variable: Phrase,
    pub default: Option<Phrase>,
}

#[derive(Default)]
pub struct Functor {
    pub name: Option<Phrase>,
    pub requires: Vec<Import>,
    pub prepare: Body,
    pub imports: Vec<Import>,
    pub exports: Vec<Field>,
    pub define: Body,
}

pub struct Import {
    pub module: Identifier,
    pub features: Vec<(Phrase, Option<Identifier>)>,
    pub at: Option<(String, Span)>,
}

impl Phrase {
    pub fn new(kind: Kind, span: Span) -> Phrase {
        let (mut is_data, mut markers) = match &kind {
            Kind::Marker => (true, 1),
            Kind::Variable(_) | Kind::Escaped(_) | Kind::Wildcard | Kind::Constant(_) => (true, 0),
            Kind::Record(record) => (!record.is_open, 0),
            Kind::List { .. } => (true, 0),
            _ => (false, 0),
        };
        kind.for_each_part(|part| {
            is_data &= part.is_data;
            markers += part.markers;
        });
        Phrase { kind, span, is_parenthesised: false, is_data, markers }
    }

    pub fn atom(text: &str, span: Span) -> Phrase {
        Phrase::new(Kind::Constant(Constant::Literal(Literal::Atom(text.to_owned()))), span)
    }

    /// The feature of the field at this position.
    pub fn position(position: usize, span: Span) -> Phrase {
        Phrase::new(Kind::Constant(Constant::Int(position.into())), span)
    }
}

impl Kind {
    /// Visits the direct parts that are in pattern position whenever the whole is.
    pub fn for_each_part<'a>(&'a self, visit: impl FnMut(&'a Phrase)) {
        match self {
            Kind::Record(record) => record.fields.iter().map(|field| &field.value).for_each(visit),
            Kind::List { items, tail } => items.iter().chain(tail.as_deref()).for_each(visit),
            Kind::Equation(sides) => sides.iter().for_each(visit),
            _ => {}
        }
    }
}

impl Drop for Phrase {
    fn drop(&mut self) {
        let kind = std::mem::replace(&mut self.kind, Kind::Skip);
        deeper(|| drop(kind));
    }
}

impl Body {
    pub fn of(phrase: Phrase) -> Body {
        Body { declarations: Vec::new(), phrases: vec![phrase] }
    }
}
