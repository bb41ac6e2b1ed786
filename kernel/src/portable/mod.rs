//! Portable code: the form that images hold, and so a stored format.
//!
//! It is register code, and is verified whenever it is linked. Only `Loop` and `Count` jump back,
//! and they pay fuel as a call does. Oz needs neither, since each of its loops is a call.
//!
//! Each instruction is a *safe point*. A frame is just its procedure, an instruction's index, and
//! the values that are live there (see [`Liveness`]). An instruction that has to wait is run again
//! from its start.
//!
//! A result needs no variable. A call whose last argument is fresh passes the
//! [hole](ozk_store::Value::HOLE), and the callee writes its result into the caller's frame. A
//! variable is made only if the callee lets its result escape. `X|{F T}` makes the cons first, so
//! its call is a last call.
//!
//! Images encode these types as they stand, so any change needs a new format version. The same
//! types still read the old version if a variant is added at the end of an enum, and is no larger
//! than the others.

mod flow;
mod verify;

pub use flow::{LiveSet, Liveness};
pub use verify::{Invalid, LONGEST_FIELD, MAX_ARITY, MAX_LOCALS, MAX_TABLE_OPERANDS};
pub(crate) use verify::{can_be_analysed, verify};

use rkyv::rancor;
use rkyv::{Archive, Deserialize, Serialize};

/// A numbered variable of a frame. The parameters come first.
pub type Local = u32;
/// An index into a procedure's code.
pub type Label = u32;

/// Procedures that are loaded together. A program's or a module's first is its entry.
#[derive(Debug, Clone, Default, PartialEq, Archive, Serialize, Deserialize)]
pub struct Unit {
    pub procedures: Vec<Procedure>,
}

/// One procedure's code. It is self-contained but for `children`, so that an image can take only
/// those that it needs.
#[derive(Debug, Clone, Default, PartialEq, Archive, Serialize, Deserialize)]
pub struct Procedure {
    pub name: String,
    pub arity: u32,
    /// The last parameter is *the result*. A caller may leave it out and take the value
    /// instead, so it is no ordinary local: only the result instructions touch it.
    pub returns: bool,
    /// Its author wrote it as a function, so the host gives it one argument fewer. `returns` cannot
    /// tell, since a compiler may set that wherever it gains speed.
    pub is_function: bool,
    pub captures: u32,
    pub locals: u32,
    pub code: Vec<Instr>,
    /// They are in order, and do not overlap: each instruction has only its innermost handler.
    pub handlers: Vec<Handler>,
    pub constants: Vec<Constant>,
    pub layouts: Vec<Layout>,
    /// The builtins that it runs directly, by name.
    pub builtins: Vec<String>,
    /// The procedures that it makes closures of, by index in the unit.
    pub children: Vec<u32>,
    pub source: SourceMap,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub enum Operand {
    Local(Local),
    Capture(u32),
    Constant(u32),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub enum Field {
    Value(Operand),
    /// A new variable, which the local gets too.
    Fresh(Local),
}

#[derive(Debug, Clone, PartialEq, Archive, Serialize, Deserialize)]
pub enum Instr {
    /// `to := from`
    Copy {
        to: Local,
        from: Operand,
    },
    /// `to := _`
    NewVar {
        to: Local,
    },
    /// `left = right`
    Unify {
        left: Operand,
        right: Operand,
    },
    /// `to := ` a record of this layout, with the fields in arity order.
    Make {
        to: Local,
        layout: u32,
        fields: Vec<Field>,
    },
    /// `to := ` a closure of this child. A capture of `None` is the closure itself.
    Closure {
        to: Local,
        child: u32,
        captures: Vec<Option<Operand>>,
    },
    /// `to := ` the builtin's result, if it has one.
    Primitive {
        builtin: u32,
        arguments: Vec<Operand>,
        to: Option<Local>,
    },
    /// Go on if the builtin gives true, and jump if false.
    Test {
        builtin: u32,
        arguments: Vec<Operand>,
        otherwise: Label,
    },
    /// Go on if the condition is true, jump if false, and raise if it is neither.
    If {
        condition: Operand,
        otherwise: Label,
    },
    /// Take the fields if the subject has this layout (`open`: at least its features), or jump.
    Match {
        subject: Operand,
        layout: u32,
        open: bool,
        fields: Vec<Option<Local>>,
        otherwise: Label,
    },
    Jump {
        target: Label,
    },
    /// `{callee arguments...}`; with `to`, a new variable is the last argument, and `to` gets it.
    Call {
        callee: Operand,
        arguments: Vec<Operand>,
        to: Option<Local>,
    },
    /// The call in place of this frame; `with_result` passes the result on as the last argument.
    TailCall {
        callee: Operand,
        arguments: Vec<Operand>,
        with_result: bool,
    },
    /// A tail call whose arguments are the items of a list.
    Apply {
        callee: Operand,
        arguments: Operand,
    },
    /// `the result = value`
    BindResult {
        value: Operand,
    },
    /// `to := the result`, which becomes a variable if the caller made none.
    TakeResult {
        to: Local,
    },
    /// Bind the result to the value, if there is one, and leave the frame.
    Return {
        value: Option<Operand>,
    },
    /// `raise exception end`; `again` keeps the stack of the exception that was last caught.
    Raise {
        exception: Operand,
        again: bool,
    },
    /// As a `Match` of a cons, but a compact string is taken for the list of its characters.
    MatchChars {
        subject: Operand,
        fields: Vec<Option<Local>>,
        otherwise: Label,
    },
    /// Does nothing. As a function's first instruction, it says how an `Invoke` enters it: with
    /// `has_rest`, its last input gets the further arguments as [values](crate::values). The role
    /// is its language's own mark, and 0 for the functions of a program.
    Accept {
        has_rest: bool,
        role: u8,
    },
    /// `to := ` what a function gives. Arguments that it lacks are `unit`, and others are dropped.
    /// If it `spreads`, the last argument stands for any number. If the callee is no function, or
    /// the stack is too deep, the builtin `fallback` runs instead, on the callee and the arguments.
    Invoke {
        wants: Wants,
        spreads: bool,
        fallback: u32,
        callee: Operand,
        arguments: Vec<Operand>,
        to: Local,
    },
    /// As `Return`, with any number of values. A caller that wants one gets the first, or `unit`.
    ReturnAll {
        spreads: bool,
        values: Vec<Operand>,
    },
    /// Jump if the condition's truth is `when`. Only `false` and `unit` are untrue.
    Branch {
        when: bool,
        condition: Operand,
        target: Label,
    },
    /// Jump back.
    Loop {
        target: Label,
    },
    /// Add the step to the counter and jump back, unless that would pass the limit. The counter is
    /// a local. The three are integers of 64 bits, or else floats; with any others it goes on.
    Count {
        counter: Operand,
        step: Operand,
        limit: Operand,
        target: Label,
    },
    /// Take the table's first entry from the cursor on, and move that local past it, or else jump.
    Next {
        table: Operand,
        cursor: Operand,
        key: Local,
        item: Local,
        otherwise: Label,
    },
    /// `to := ` a table. The operands are so many keys, which are distinct constant strings, then
    /// their items, and then the items from 1 on.
    MakeTable {
        to: Local,
        keys: u32,
        operands: Vec<Operand>,
    },
    /// Does nothing, but reads these, so that they are live up to here.
    Keep {
        values: Vec<Operand>,
    },
}

// Format 1 has the instructions up to `Raise`, in this many bytes each.
const _: () = assert!(size_of::<ArchivedInstr>() == 32);

/// What an `Invoke` takes of its callee's results.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Archive, Serialize, Deserialize)]
pub enum Wants {
    One,
    All,
    /// All, to return them. A callee whose role is 0 takes the place of the frame.
    Last,
}

/// An exception raised in `start..end` goes into the local, and on at `target`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct Handler {
    pub start: Label,
    pub end: Label,
    pub target: Label,
    pub exception: Local,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Archive, Serialize, Deserialize)]
pub enum Constant {
    Int(i64),
    /// Two's complement, lowest byte first.
    BigInt(Vec<u8>),
    /// The bits of an IEEE double.
    Float(u64),
    Atom(String),
    False,
    True,
    Unit,
    /// The list of these code points.
    Chars(String),
    Text(String),
    Builtin(String),
    /// An export of the library, by its path: `List.map`.
    Global(String),
    /// The fields, and the layout's label and features, are earlier constants.
    Record {
        layout: u32,
        fields: Vec<u32>,
    },
    Hashed(Vec<u8>),
}

/// The label and the features of a record, each as the index of a constant.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Archive, Serialize, Deserialize)]
pub struct Layout {
    pub label: u32,
    pub arity: Arity,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Archive, Serialize, Deserialize)]
pub enum Arity {
    Tuple(u32),
    /// In arity order.
    Features(Vec<u32>),
}

/// For reports and upgrades: nothing here changes what the code does, and any entry may be missing.
#[derive(Debug, Clone, Default, PartialEq, Archive, Serialize, Deserialize)]
pub struct SourceMap {
    pub files: Vec<String>,
    /// One for each instruction.
    pub spans: Vec<Span>,
    pub names: Vec<String>,
    /// In order of instruction.
    pub mentions: Vec<Mention>,
    /// One for each capture.
    pub captures: Vec<String>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct Span {
    pub file: u32,
    pub line: u32,
    pub column: u32,
    pub width: u32,
}

/// This operand of this instruction is the variable with this name. If it is a constant, that is
/// a variable of an enclosing procedure, or else the name is empty.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct Mention {
    pub at: Label,
    pub operand: Operand,
    pub name: u32,
}

impl Layout {
    pub(crate) fn width(&self) -> usize {
        match &self.arity {
            Arity::Tuple(width) => *width as usize,
            Arity::Features(features) => features.len(),
        }
    }

    /// The constants that it refers to.
    pub(crate) fn parts(&self) -> impl Iterator<Item = u32> {
        let features = match &self.arity {
            Arity::Tuple(_) => &[][..],
            Arity::Features(features) => features,
        };
        std::iter::once(self.label).chain(features.iter().copied())
    }
}

impl Procedure {
    pub(crate) fn handler_at(&self, at: usize) -> Option<&Handler> {
        let index = self.handlers.partition_point(|handler| handler.end as usize <= at);
        self.handlers.get(index).filter(|handler| handler.start as usize <= at)
    }

    /// Whether its last input takes the rest of an `Invoke`'s arguments, and its role, if it says.
    pub fn acceptance(&self) -> Option<(bool, u8)> {
        match self.code.first() {
            Some(&Instr::Accept { has_rest, role }) => Some((has_rest, role)),
            _ => None,
        }
    }

    /// The local that holds the result.
    pub fn result(&self) -> Option<Local> {
        self.arity.checked_sub(1).filter(|_| self.returns)
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        let texts = |texts: &[String]| {
            texts.iter().map(|text| size_of::<String>() + text.len()).sum::<usize>()
        };
        let constant = |constant: &Constant| match constant {
            Constant::Atom(text) | Constant::Chars(text) | Constant::Text(text) => text.len(),
            Constant::BigInt(bytes) | Constant::Hashed(bytes) => bytes.len(),
            Constant::Record { fields, .. } => 4 * fields.len(),
            _ => 0,
        };
        size_of::<Procedure>()
            + self.name.len()
            + self.code.iter().map(|instr| size_of::<Instr>() + 8 * instr.breadth()).sum::<usize>()
            + self.constants.iter().map(|c| size_of::<Constant>() + constant(c)).sum::<usize>()
            + self
                .layouts
                .iter()
                .map(|layout| size_of::<Layout>() + 4 * layout.parts().count())
                .sum::<usize>()
            + size_of_val(&self.handlers[..])
            + size_of_val(&self.source.spans[..])
            + size_of_val(&self.source.mentions[..])
            + [&self.builtins, &self.source.files, &self.source.names, &self.source.captures]
                .map(|t| texts(t))
                .iter()
                .sum::<usize>()
    }
}

impl Unit {
    /// For the library, which is compiled when ozk is built.
    pub fn to_bytes(&self) -> Vec<u8> {
        rkyv::to_bytes::<rancor::Error>(self)
            .expect("the library is far below rkyv's limits")
            .into_vec()
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Unit, Invalid> {
        let mut aligned = rkyv::util::AlignedVec::<8>::with_capacity(bytes.len());
        aligned.extend_from_slice(bytes);
        rkyv::from_bytes::<Unit, rancor::Error>(&aligned)
            .map_err(|error| Invalid(error.to_string()))
    }
}
