//! A program's top-level definitions, as an upgrade needs to know them.

use std::collections::{HashMap, HashSet};

pub use ozk_kernel::definition::{Role, Shape};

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

impl Definition {
    /// What a running program remembers of it.
    pub fn remembered(&self) -> ozk_kernel::definition::Definition {
        let &Definition { hash, role, shape, is_kept, .. } = self;
        ozk_kernel::definition::Definition { name: self.name.clone(), hash, role, shape, is_kept }
    }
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
