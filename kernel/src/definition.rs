//! A program's top-level definitions. A front end finds them, an image keeps them, and an upgrade
//! compares those of two versions.

#[derive(Clone)]
pub struct Definition {
    pub name: String,
    /// Of the words of its text.
    pub hash: [u8; 16],
    pub role: Role,
    pub shape: Shape,
    /// Whether the running program keeps its value under its name.
    pub is_kept: bool,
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
    Procedure {
        arity: u32,
    },
    Class,
    /// It takes any number of arguments.
    Function,
    /// A table with functions in it, which may be the metatable of others.
    Table,
}

/// The words for the locations of an imperative language's definitions, and for their natures.
pub mod location {
    /// Keys, beside the strings of fields.
    pub const CONSTANT: &str = "value";
    pub const CELL: &str = "cell";
    pub const METATABLE: &str = "meta";

    /// Natures, beside a serial number.
    pub const CODE: &str = "code";
    pub const STATE: &str = "state";
    pub const ALIAS: &str = "alias";
}

/// The definition whose fields are the global variables. A report shows no name with a parenthesis.
pub const GLOBALS: &str = "(globals)";
/// A [part](PART) that is called in place of the migration, where that is no procedure of Oz.
pub const MIGRATION_CALLER: &str = "top level: migration";

/// An upgrade's code has a procedure for each statement and value of the top level, whether it runs
/// that or not, so that the threads which those once started can move into it. Its name starts with
/// this, and its closure is entered among the definitions under another that does.
pub const PART: &str = "top level: ";

/// Comes between a file's name and a number, in the code of a later version than the first.
pub const VERSION_MARK: &str = " (version ";

/// A file's name without that mark.
pub fn as_given(file: &str) -> &str {
    file.rsplit_once(VERSION_MARK).map_or(file, |(name, _)| name)
}

/// A definition of the new version, with what its front end can tell from its text.
#[derive(Debug, Clone)]
pub struct Declared {
    /// Its variable. A second one of the same spelling is `X#2`, a private member `Class.X`,
    /// and what a `local` declares for the procedure `P` is `P.X`.
    pub name: String,
    /// Of its words, so that layout and comments do not count.
    pub hash: [u8; 16],
    pub role: Role,
    pub shape: Shape,
    /// Whether the running program keeps its value under its name.
    pub is_kept: bool,
    /// It is made of constants, records and variables, so evaluating it runs no code.
    pub is_data: bool,
    /// It may have operators too, but makes no variable.
    pub is_formula: bool,
    /// A statement of the top level mentions it, or is an equation for it.
    pub is_in_a_statement: bool,
    pub is_bound_by_a_statement: bool,
    /// A statement assigns to it, or to a part of it.
    pub is_assigned_by_a_statement: bool,
    /// Of the statements that bind it or a part of it: their hash, and the definitions that they
    /// mention.
    pub filling: Option<[u8; 16]>,
    pub filled_from: Vec<usize>,
    /// The definitions that it mentions, by index.
    pub uses: Vec<usize>,
}

impl Declared {
    /// One of which nothing more is known yet.
    pub fn new(name: String, hash: [u8; 16], role: Role) -> Declared {
        Declared {
            name,
            hash,
            role,
            shape: Shape::Unknown,
            is_kept: false,
            is_data: false,
            is_formula: false,
            is_in_a_statement: false,
            is_bound_by_a_statement: false,
            is_assigned_by_a_statement: false,
            filling: None,
            filled_from: Vec::new(),
            uses: Vec::new(),
        }
    }

    /// What a running program remembers of it.
    pub fn remembered(&self) -> Definition {
        let &Declared { hash, role, shape, is_kept, .. } = self;
        Definition { name: self.name.clone(), hash, role, shape, is_kept }
    }
}

/// Stands for all the top level's statements. No variable is spelled so.
pub const STATEMENTS: &str = "statements";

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

/// What an upgrade does for each definition, by name. The front end compiles the new version as
/// that.
#[derive(Debug, Default)]
pub struct Steps {
    pub steps: std::collections::HashMap<String, Step>,
    /// Those that the old version has not.
    pub new: std::collections::HashSet<String>,
}
