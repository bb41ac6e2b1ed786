//! A program's terms, after its derived forms are translated out.

use std::collections::HashMap;
use std::rc::Rc;

use ozk_source::{Diagnostic, Span};

use crate::types::{Type, Types};

pub type Name = Rc<str>;

/// An index into [`Program::terms`].
#[derive(Debug, Clone, Copy)]
pub struct Id(pub usize);

/// A parameter, or what a `let`, a `case` or a fixed point binds. They are numbered from 0.
#[derive(Debug, Clone, Copy)]
pub struct Local(pub usize);

pub struct Program {
    pub terms: Vec<(Term, Span)>,
    pub main: Id,
    pub locals: usize,
    pub types: Types,
    /// For each term that defines or reads a global, which global of that name it means. The
    /// checker starts another when a name is defined again at a new type.
    pub versions: Vec<usize>,
    /// The type of each term that defines a global, once it is checked.
    pub defined_types: HashMap<usize, Type>,
    /// Only the first, since one wrong prefix is on many elements.
    pub warning: Option<Diagnostic>,
}

/// The types in it are absent where the program is untyped.
pub enum Term {
    Text(String),
    Bool(bool),
    Void,
    Type(Type),
    /// Two components or more.
    Tuple(Vec<Id>),
    /// The items, and then `rest` or nothing.
    List {
        items: Vec<Id>,
        rest: Option<Id>,
    },
    /// `attributes` is as it is written in a tag.
    Labeled {
        label: Name,
        attributes: String,
        content: Id,
    },
    Step(Step, Id),
    Null(Id),
    Concat(Id, Id),
    If {
        condition: Id,
        then: Id,
        otherwise: Id,
    },
    Local(Local),
    Global(Name),
    Let {
        local: Local,
        value: Id,
        body: Id,
    },
    Define(Name, Id),
    Abstraction {
        name: Option<Name>,
        parameter: Local,
        domain: Option<Type>,
        body: Id,
    },
    Fix {
        local: Local,
        annotation: Option<Type>,
        body: Id,
    },
    Apply(Id, Id),
    /// The types are the union's and the alternative's.
    Inject {
        alternative: Name,
        types: Option<(Type, Type)>,
        value: Id,
    },
    Case {
        subject: Id,
        matches: Vec<Match>,
    },
    Display(Id),
    /// The expressions of a file, evaluated in order for their effects.
    File(Vec<Id>),
}

/// A destructor.
pub enum Step {
    Head,
    Tail,
    /// Counts from 1.
    Project(usize),
    Select(Name),
}

pub struct Match {
    pub alternative: Name,
    /// What the alternative's name stands for, if it is defined.
    pub named: Option<Type>,
    pub local: Local,
    pub body: Id,
    pub span: Span,
}
