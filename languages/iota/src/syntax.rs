//! The syntax tree. Its nodes are in tables, so that one of any depth is freed without recursion.

use std::ops::Index;

use num_bigint::BigInt;
use ozk_source::Span;

use crate::operators::Operator;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ExprId(usize);
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct PatternId(usize);
#[derive(Debug, Clone, Copy)]
pub struct AnnotationId(usize);

#[derive(Default)]
pub struct Tree<'a> {
    expressions: Vec<Spanned<Expr<'a>>>,
    patterns: Vec<Spanned<Pattern<'a>>>,
    annotations: Vec<Spanned<Annotation<'a>>>,
    binders: usize,
}

#[derive(Debug, Clone, Copy)]
pub struct Spanned<T> {
    pub node: T,
    pub span: Span,
}

/// The one place that introduces a variable or an exception.
#[derive(Debug, Clone, Copy)]
pub struct Binder<'a> {
    pub name: &'a str,
    /// From 1, in the order of the source.
    pub serial: usize,
    pub span: Span,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Literal {
    Int(BigInt),
    Bool(bool),
    Char(char),
    String(String),
    Unit,
}

#[derive(Debug, Clone)]
pub enum Expr<'a> {
    Literal(Literal),
    /// The checker replaces it with one of the next three.
    Name(&'a str),
    Variable(Binder<'a>),
    /// A feature of the run-time support's `library`.
    Library(&'static str),
    Constructor(Exception<'a>),
    Tuple(Vec<ExprId>),
    List(Vec<ExprId>),
    If {
        condition: ExprId,
        then: ExprId,
        otherwise: ExprId,
    },
    Function(Vec<Arm>),
    Apply(ExprId, ExprId),
    Binary(Operator, ExprId, ExprId),
    Ascribed(ExprId, AnnotationId),
    Let(Vec<Declaration<'a>>, ExprId),
    Raise(ExprId),
    Try(ExprId, Vec<Arm>),
    Markup {
        tag: Tag<'a>,
        attributes: Vec<(&'a str, ExprId)>,
        content: Vec<Piece>,
    },
    Parallel(Vec<ExprId>),
    New(Vec<(Binder<'a>, Option<AnnotationId>)>, ExprId),
    Output {
        channel: ExprId,
        message: ExprId,
    },
    Input {
        channel: ExprId,
        receiver: ExprId,
        is_replicated: bool,
    },
}

#[derive(Debug, Clone, Copy)]
pub struct Exception<'a> {
    pub name: &'a str,
    /// Its binder's, or 0 for one of the library's.
    pub serial: usize,
}

#[derive(Debug, Clone, Copy)]
pub enum Tag<'a> {
    Constant(&'a str),
    Computed(ExprId),
}

/// What stands between a pair of tags. The checker leaves one operand for each item.
#[derive(Debug, Clone, Copy)]
pub enum Piece {
    Operand(ExprId),
    Operator(Operator),
}

#[derive(Debug, Clone, Copy)]
pub struct Arm {
    pub pattern: PatternId,
    pub body: ExprId,
}

#[derive(Debug, Clone)]
pub enum Declaration<'a> {
    Value(PatternId, ExprId),
    /// They may call each other.
    Functions(Vec<(Binder<'a>, Vec<Arm>)>),
    Exception(Binder<'a>, Option<AnnotationId>),
}

#[derive(Debug, Clone)]
pub enum Pattern<'a> {
    /// A variable, or without a binder a wildcard.
    Any {
        binder: Option<Binder<'a>>,
        annotation: Option<AnnotationId>,
    },
    Literal(Literal),
    Tuple(Vec<PatternId>),
    /// The items, and then `rest` or nothing.
    List {
        items: Vec<PatternId>,
        rest: Option<PatternId>,
    },
    /// The checker fills in the serial.
    Exception(Exception<'a>, Option<PatternId>),
    /// An `is_open` one allows further attributes.
    Markup {
        tag: TextPattern<'a>,
        attributes: Vec<(&'a str, TextPattern<'a>)>,
        is_open: bool,
        content: Vec<PatternId>,
    },
}

/// For a tag, or the value of an attribute.
#[derive(Debug, Clone)]
pub enum TextPattern<'a> {
    Any,
    Equal(String),
    Bind(Binder<'a>),
}

/// A type as it is written.
#[derive(Debug, Clone)]
pub enum Annotation<'a> {
    Name(&'a str),
    /// With its quotes.
    Variable(&'a str),
    Tuple(Vec<AnnotationId>),
    List(AnnotationId),
    Chan(AnnotationId),
    Arrow(AnnotationId, AnnotationId),
}

impl<'a> Tree<'a> {
    pub fn expression(&mut self, node: Expr<'a>, span: Span) -> ExprId {
        self.expressions.push(Spanned { node, span });
        ExprId(self.expressions.len() - 1)
    }

    pub fn pattern(&mut self, node: Pattern<'a>, span: Span) -> PatternId {
        self.patterns.push(Spanned { node, span });
        PatternId(self.patterns.len() - 1)
    }

    pub fn annotation(&mut self, node: Annotation<'a>, span: Span) -> AnnotationId {
        self.annotations.push(Spanned { node, span });
        AnnotationId(self.annotations.len() - 1)
    }

    pub fn binder(&mut self, name: &'a str, span: Span) -> Binder<'a> {
        self.binders += 1;
        Binder { name, serial: self.binders, span }
    }

    /// An expression that reaches from the start of `first` to the end of `last`.
    pub fn spanning(&mut self, node: Expr<'a>, first: ExprId, last: ExprId) -> ExprId {
        self.expression(node, self[first].span.to(self[last].span))
    }

    pub fn replace(&mut self, id: ExprId, node: Expr<'a>) {
        self.expressions[id.0].node = node;
    }

    pub fn replace_pattern(&mut self, id: PatternId, node: Pattern<'a>) {
        self.patterns[id.0].node = node;
    }

    /// Makes an expression's place take in its brackets.
    pub fn widen(&mut self, id: ExprId, span: Span) {
        self.expressions[id.0].span = span;
    }

    pub fn phrases(&self) -> usize {
        self.expressions.len() + self.patterns.len() + self.annotations.len()
    }
}

macro_rules! index {
    ($id:ty => $table:ident: $node:ident) => {
        impl<'a> Index<$id> for Tree<'a> {
            type Output = Spanned<$node<'a>>;

            fn index(&self, id: $id) -> &Self::Output {
                &self.$table[id.0]
            }
        }
    };
}

index!(ExprId => expressions: Expr);
index!(PatternId => patterns: Pattern);
index!(AnnotationId => annotations: Annotation);
