//! A chunk as the parser leaves it: names are resolved, and so are the targets of jumps.

pub use ozk_kernel::syntax::SourceLocation as Place;
use std::fmt;

#[derive(Debug, Clone)]
pub struct SyntaxError {
    pub message: String,
    pub place: Place,
    /// The token, as the message shows it.
    pub near: Option<String>,
    pub hint: Option<&'static str>,
}

impl SyntaxError {
    pub fn new(message: impl Into<String>, place: Place) -> SyntaxError {
        SyntaxError { message: message.into(), place, near: None, hint: None }
    }
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        match &self.near {
            Some(near) => write!(f, " near {near}"),
            None => Ok(()),
        }
    }
}

/// An index into [`Chunk::variables`].
pub type VariableId = usize;
/// An index into [`Chunk::labels`].
pub type LabelId = usize;

/// `_ENV`, which every chunk has from outside.
pub const ENVIRONMENT: VariableId = 0;

pub struct Chunk {
    pub main: Function,
    pub variables: Vec<Variable>,
    /// For each label, how many locals of its function are in scope there.
    pub labels: Vec<usize>,
    /// For each `goto` and `break`, its label.
    pub jumps: Vec<LabelId>,
}

pub struct Variable {
    pub name: String,
    /// How many functions enclose it.
    pub depth: usize,
    pub attribute: Option<Attribute>,
    /// It is assigned to somewhere other than where it is declared.
    pub is_assigned: bool,
    pub is_captured: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Attribute {
    Const,
    Close,
}

pub struct Function {
    /// As it was defined, such as `Account:deposit`, or else empty.
    pub name: String,
    pub parameters: Vec<VariableId>,
    pub has_rest: bool,
    pub body: Block,
    pub place: Place,
}

#[derive(Default)]
pub struct Block {
    pub statements: Vec<Statement>,
    /// The labels at its very end, which are outside the scope of its locals.
    pub last_labels: Vec<LabelId>,
    pub end: Place,
}

pub struct Statement {
    pub kind: StatementKind,
    pub place: Place,
}

pub enum StatementKind {
    Local {
        variables: Vec<VariableId>,
        values: Vec<Expression>,
    },
    LocalFunction(VariableId, Box<Function>),
    /// Each target is a local or an index. `function name() end` is one too.
    Assign {
        targets: Vec<Expression>,
        values: Vec<Expression>,
    },
    Call(Expression),
    Do(Block),
    If {
        arms: Vec<(Expression, Block)>,
        otherwise: Option<Block>,
    },
    While {
        condition: Expression,
        body: Block,
        exit: LabelId,
    },
    Repeat {
        body: Block,
        condition: Expression,
        exit: LabelId,
    },
    NumericFor(Box<NumericFor>),
    GenericFor(Box<GenericFor>),
    Label(LabelId),
    /// An index into [`Chunk::jumps`].
    Jump(usize),
    Return(Vec<Expression>),
}

pub struct NumericFor {
    pub variable: VariableId,
    pub start: Expression,
    pub limit: Expression,
    pub step: Option<Expression>,
    pub body: Block,
    pub exit: LabelId,
}

pub struct GenericFor {
    /// The hidden local that holds the value to close.
    pub closer: VariableId,
    pub variables: Vec<VariableId>,
    pub values: Vec<Expression>,
    pub body: Block,
    pub exit: LabelId,
}

pub struct Expression {
    pub kind: Kind,
    /// Of its operator, or else of its first token. An error there has this line.
    pub place: Place,
    /// The most expressions that are nested in one another in it.
    pub height: usize,
}

pub enum Kind {
    Nil,
    Boolean(bool),
    Int(i64),
    Float(f64),
    String(Vec<u8>),
    /// `...`
    Rest,
    Function(Box<Function>),
    Local(VariableId),
    /// A global is an index of `_ENV`.
    Index {
        object: Box<Expression>,
        key: Box<Expression>,
    },
    /// With a method, the callee is the object.
    Call {
        callee: Box<Expression>,
        method: Option<Vec<u8>>,
        arguments: Vec<Expression>,
    },
    Table(Vec<Field>),
    /// It gives one value, whatever is inside.
    Parentheses(Box<Expression>),
    Unary(Unary, Box<Expression>),
    Binary(Binary, Box<Expression>, Box<Expression>),
}

pub struct Field {
    /// An item of the sequence has none.
    pub key: Option<Expression>,
    pub value: Expression,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unary {
    Not,
    Negate,
    Length,
    Complement,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Binary {
    Or,
    And,
    Less,
    Greater,
    LessOrEqual,
    GreaterOrEqual,
    NotEqual,
    Equal,
    Concatenate,
    /// An arithmetic or bitwise operator, by the name of its builtin.
    Calculate(&'static str),
}

impl Block {
    /// Whether it has a `return` with values, outside any loop.
    pub fn returns_values(&self) -> bool {
        self.statements.iter().any(|statement| match &statement.kind {
            StatementKind::Return(values) => !values.is_empty(),
            StatementKind::Do(block) => block.returns_values(),
            StatementKind::If { arms, otherwise } => {
                arms.iter().map(|(_, block)| block).chain(otherwise).any(Block::returns_values)
            }
            _ => false,
        })
    }
}

impl Expression {
    /// Whether it gives any number of values at the end of a list.
    pub fn is_open(&self) -> bool {
        matches!(self.kind, Kind::Rest | Kind::Call { .. })
    }

    pub fn as_string(&self) -> Option<&[u8]> {
        if let Kind::String(bytes) = &self.kind { Some(bytes) } else { None }
    }
}
