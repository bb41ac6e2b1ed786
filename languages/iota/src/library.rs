//! The names that every program may use, and their types. `runtime/exports.oz` gives their values.

use crate::types::{STRING, Type, UNIT};

pub struct Entry {
    pub name: &'static str,
    pub signature: &'static str,
    /// Its feature in the run-time support.
    pub feature: &'static str,
}

const fn entry(name: &'static str, signature: &'static str) -> Entry {
    Entry { name, signature, feature: name }
}

const fn renamed(name: &'static str, feature: &'static str, signature: &'static str) -> Entry {
    Entry { name, signature, feature }
}

/// The requests to devices, which lowering calls from the program's own code.
pub const FETCH_DOCUMENT: &str = "fetchDocument";
pub const FETCH_ELEMENT: &str = "fetchElement";
pub const INVOKE_SOAP: &str = "invokeSoap";

pub const VALUES: &[Entry] = &[
    entry("not", "bool -> bool"),
    entry("abs", "int -> int"),
    entry("min", "int -> int -> int"),
    entry("max", "int -> int -> int"),
    entry("fst", "'a * 'b -> 'a"),
    entry("snd", "'a * 'b -> 'b"),
    entry("print", "'a -> string"),
    entry("intToString", "int -> string"),
    entry("stringToInt", "string -> int"),
    entry("ord", "char -> int"),
    entry("chr", "int -> char"),
    entry("size", "string -> int"),
    entry("substring", "string * int * int -> string"),
    entry("explode", "string -> char list"),
    entry("implode", "char list -> string"),
    entry("concat", "string list -> string"),
    entry("join", "string -> string list -> string"),
    entry("split", "string -> string -> string list"),
    entry("contains", "string -> string -> bool"),
    entry("trim", "string -> string"),
    entry("toUpper", "string -> string"),
    entry("toLower", "string -> string"),
    entry("hd", "'a list -> 'a"),
    entry("tl", "'a list -> 'a list"),
    entry("null", "'a list -> bool"),
    entry("length", "'a list -> int"),
    entry("rev", "'a list -> 'a list"),
    entry("nth", "'a list * int -> 'a"),
    entry("take", "'a list * int -> 'a list"),
    entry("drop", "'a list * int -> 'a list"),
    entry("range", "int * int -> int list"),
    entry("flatten", "'a list list -> 'a list"),
    entry("zip", "'a list * 'b list -> ('a * 'b) list"),
    entry("member", "''a -> ''a list -> bool"),
    entry("map", "('a -> 'b) -> 'a list -> 'b list"),
    entry("filter", "('a -> bool) -> 'a list -> 'a list"),
    entry("exists", "('a -> bool) -> 'a list -> bool"),
    entry("all", "('a -> bool) -> 'a list -> bool"),
    entry("sort", "('a -> 'a -> bool) -> 'a list -> 'a list"),
    entry("foldl", "('a -> 'b -> 'b) -> 'b -> 'a list -> 'b"),
    entry("foldr", "('a -> 'b -> 'b) -> 'b -> 'a list -> 'b"),
    entry("attributesOf", "MU -> (string * string) list"),
    entry("textOf", "content -> string"),
    entry("parallel", "proc list -> proc"),
    entry("after", "int * proc -> proc"),
    entry("within", "int * 'a chan * ('a -> proc) * proc -> proc"),
    renamed("Iota.out", "out", "string chan"),
    renamed("Iota.err", "err", "string chan"),
    renamed(
        "Iota.IO.XMLHTTP",
        FETCH_DOCUMENT,
        "string * int * string * (string * string) list * content list chan -> proc",
    ),
    entry(INVOKE_SOAP, "(DeviceAddress * SoapAction * MU * MU chan) chan"),
];

/// The second forms of three functions. The type of the argument chooses between the two.
pub const SECOND_FORMS: &[Entry] = &[
    renamed("foldl", "foldlPairs", "('a * 'b -> 'b) -> 'b -> 'a list -> 'b"),
    renamed("foldr", "foldrPairs", "('a * 'b -> 'b) -> 'b -> 'a list -> 'b"),
    renamed(
        "Iota.IO.XMLHTTP",
        FETCH_ELEMENT,
        "string * int * string * (string * string) list * MU chan -> proc",
    ),
];

/// What turns a received document into its one element. It has no name in a program.
pub const ROOT: Entry = entry("onlyElement", "content list -> MU");

/// Each exception, and what it carries.
pub const EXCEPTIONS: &[(&str, Type)] = &[
    ("MatchFailed", UNIT),
    ("UserException", UNIT),
    ("Fail", STRING),
    ("Div", UNIT),
    ("Empty", UNIT),
    ("Subscript", UNIT),
    ("BadNumber", STRING),
    ("BadName", STRING),
];

pub fn find(table: &'static [Entry], name: &str) -> Option<&'static Entry> {
    table.iter().find(|entry| entry.name == name)
}
