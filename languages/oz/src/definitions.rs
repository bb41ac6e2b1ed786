//! A program's top-level definitions, as an upgrade needs to know them.

use std::collections::{HashMap, HashSet};

/// Stands for all the top level's statements. No variable is spelled so.
pub const STATEMENTS: &str = "statements";

#[derive(Debug, Clone)]
pub struct Definition {
    /// Its variable. A second one of the same spelling is `X#2`, a private member `Class.X`,
    /// and what a `local` declares for the procedure `P` is `P.X`.
    pub name: String,
    /// Of its words, so that layout and comments do not count.
    pub hash: [u8; 16],
    pub role: Role,
    pub shape: Shape,
    /// Whether the running program keeps its value under its name.
    pub is_kept: bool,
    /// It is made of constants, records and variables, so evaluating it again changes nothing.
    pub is_data: bool,
    /// The definitions that it mentions, by index.
    pub uses: Vec<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A procedure or a class, and nothing else.
    Code,
    /// Any other definition, or an imported file.
    Value,
    /// It is only declared.
    Variable,
    /// The name of a top-level class's private member, which stays the same across versions.
    Private,
}

/// What the text shows the value to be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Unknown,
    Procedure { arity: u32 },
    Class,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
    /// Evaluate it, and keep its value.
    Evaluate,
    EvaluateOnly,
    /// Take the value that stands under its name.
    Keep,
    /// Nothing needs it.
    Skip,
}

/// What an upgrade does for each definition, by name.
#[derive(Debug, Default)]
pub struct Plan {
    pub steps: HashMap<String, Step>,
    /// Those that the old version has not.
    pub new: HashSet<String>,
}
