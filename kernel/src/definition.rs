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
    Procedure { arity: u32 },
    Class,
}
