//! The kernel language: what every front end produces, and all that it knows of the VM.
//!
//! It is the paper's Table 1, flattened. Threads, kells, gates, cells and arithmetic are
//! calls of builtins; in Oz every loop is a call; results pass through logic variables. The
//! compiler removes the variables that no one else can see, so a front end may introduce
//! temporaries freely.

pub use crate::portable::Wants;
use num_bigint::BigInt;

/// One compiled source file, with whatever it inserts or imports.
#[derive(Debug, Clone)]
pub struct Program {
    /// File names, indexed by [`SourceLocation::file`].
    pub files: Vec<String>,
    /// The source name of each variable, indexed by [`Var`]. Temporaries have none.
    pub variables: Vec<Option<String>>,
    /// Has no free variables.
    pub main: Procedure,
}

/// A variable identifier. Each is introduced at exactly one place in a program: by a
/// `Local`, as a parameter, in a pattern, or as the exception of a `Try`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(pub u32);

/// Where a statement came from. Lines and columns count from 1; columns and widths are in
/// characters.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct SourceLocation {
    pub file: u32,
    pub line: u32,
    pub column: u32,
    pub width: u32,
}

#[derive(Debug, Clone)]
pub struct Procedure {
    /// For printing and for stacks; empty if it has none.
    pub name: String,
    pub parameters: Vec<Var>,
    /// The last parameter is meant as the result. A program may still pass it, and the host may
    /// not.
    pub is_function: bool,
    pub body: Block,
    pub place: SourceLocation,
}

/// Statements in sequence. Nest blocks only for control, so that depth follows the source's
/// nesting.
pub type Block = Vec<Statement>;

#[derive(Debug, Clone)]
pub struct Statement {
    pub action: Action,
    pub place: SourceLocation,
}

#[derive(Debug, Clone)]
pub enum Action {
    /// Introduces unbound variables, for the rest of the enclosing block.
    Local(Vec<Var>),
    /// `X = Y`
    Unify(Term, Term),
    /// `X = label(feature:Y ...)`. There is at least one field; features are distinct and in any
    /// order.
    Record {
        target: Var,
        label: Literal,
        fields: Vec<(Feature, Term)>,
    },
    /// `X = proc {$ ...} ... end`
    Procedure {
        target: Var,
        definition: Box<Procedure>,
    },
    /// `{P X ...}`. A builtin's result is its last argument.
    Call {
        callee: Term,
        arguments: Vec<Term>,
    },
    /// Waits for the condition, and raises if it is not a boolean.
    If {
        condition: Term,
        then: Block,
        otherwise: Block,
    },
    /// Tries the arms in order, and each pattern from left to right, waiting where it must.
    Case {
        subject: Term,
        arms: Vec<Arm>,
        otherwise: Block,
    },
    /// `try ... catch X then ... end`
    Try {
        body: Block,
        exception: Var,
        handler: Block,
    },
    /// `raise X end`. `again` marks a handler that passes on what it caught, so that a
    /// report shows the stack of the first raise.
    Raise {
        exception: Term,
        again: bool,
    },
    Imperative(Imperative),
}

/// A place in a procedure. Its number is unique in the program.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Label(pub u32);

/// What an imperative language needs beyond the paper: variables that change, jumps, tables, and
/// calls with any number of arguments and results. A function that has any of these starts with
/// `Accept`, and ends with `Return` on every path.
///
/// A variable's introduction comes before its uses on every path, and no jump enters a `Try`.
/// A procedure captures the value that an assignable variable has then, so one that they share is a
/// cell.
#[derive(Debug, Clone)]
pub enum Imperative {
    /// See [`Instr::Accept`](crate::portable::Instr::Accept).
    Accept {
        has_rest: bool,
        role: u8,
    },
    /// Introduces an assignable variable, which is assigned before it is read. A statement that has
    /// one as its target assigns to it, and leaves `unit` there if it calls and the callee raises.
    Declare(Var),
    Assign(Var, Term),
    /// These count as in use up to here, for the collector and for inspection.
    Keep(Vec<Var>),
    Label(Label),
    Goto(Label),
    /// Jumps forward if the condition's truth is `when`. Only `false` and `unit` are untrue.
    GotoIf {
        condition: Term,
        when: bool,
        target: Label,
    },
    /// Adds the step to the assignable counter and jumps back, unless that would pass the limit.
    Count {
        counter: Var,
        step: Term,
        limit: Term,
        target: Label,
    },
    /// Assigns a table's next entry, and moves the cursor on from 0. At the end it jumps forward.
    Next {
        table: Term,
        cursor: Var,
        key: Var,
        item: Var,
        otherwise: Label,
    },
    /// `target = ` a table with these distinct strings as keys, and the items from 1 on.
    Table {
        target: Var,
        fields: Vec<(Vec<u8>, Term)>,
        items: Vec<Term>,
    },
    /// See [`Instr::Invoke`](crate::portable::Instr::Invoke). The fallback is a builtin's name.
    Invoke {
        target: Var,
        callee: Term,
        arguments: Vec<Term>,
        spreads: bool,
        wants: Wants,
        fallback: &'static str,
    },
    /// If it `spreads`, the last stands for any number of [values](crate::values).
    Return {
        values: Vec<Term>,
        spreads: bool,
    },
}

#[derive(Debug, Clone)]
pub struct Arm {
    pub pattern: Pattern,
    pub guard: Option<Guard>,
    pub body: Block,
}

/// Runs `setup`, then takes the arm only if `condition` is true. The arm's body sees the
/// variables that `setup` introduces.
#[derive(Debug, Clone)]
pub struct Guard {
    pub setup: Block,
    pub condition: Term,
}

#[derive(Debug, Clone)]
pub enum Pattern {
    /// `_`
    Any,
    /// Introduces a variable for the value.
    Bind(Var),
    /// Matches what is `==` to a constant, or to a variable from outside the pattern. The constant
    /// `nil` matches only the empty list.
    Equal(Term),
    /// An `open` pattern allows further features. A closed one has at least one field.
    Record { label: Literal, fields: Vec<(Feature, Pattern)>, open: bool },
    /// `P1|P2|...|Tail`, flat so that a long list is not a deep pattern. If an item is a character,
    /// a compact string is matched as the list of its characters.
    List { items: Vec<Pattern>, tail: Box<Pattern> },
    /// `P1 = P2 = ...`
    All(Vec<Pattern>),
}

#[derive(Debug, Clone, PartialEq)]
pub enum Term {
    Var(Var),
    Constant(Constant),
}

#[derive(Debug, Clone, PartialEq)]
pub enum Constant {
    Literal(Literal),
    Int(BigInt),
    Float(f64),
    /// An Oz `"..."`: the list of these code points.
    Chars(String),
    /// A compact UTF-8 string.
    Text(String),
    Hashed(Vec<u8>),
    /// A builtin procedure, by name: `Number.+`.
    Builtin(String),
    /// An export of the library, by name: `Map`. The compiler folds selections from it, so
    /// `List.map` costs nothing at run time.
    Global(String),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Literal {
    Atom(String),
    False,
    True,
    Unit,
}

/// Ordered as in a record's arity.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Feature {
    Int(BigInt),
    Literal(Literal),
}

/// Stack to have in hand before going one level deeper into a program, and how much to add.
const STACK_MARGIN: usize = 128 * 1024;
const STACK_STEP: usize = 4 * 1024 * 1024;

/// Runs one level of a recursion over a program, on a new stack segment if this one is nearly full.
pub fn deeper<R>(level: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(STACK_MARGIN, STACK_STEP, level)
}

impl From<Var> for Term {
    fn from(var: Var) -> Term {
        Term::Var(var)
    }
}

impl From<Constant> for Term {
    fn from(constant: Constant) -> Term {
        Term::Constant(constant)
    }
}
