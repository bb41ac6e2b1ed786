//! Types, and the variables that stand for those that a program leaves out.
//!
//! Subtyping is structural: two related types have the same shape, and differ only where one has
//! `content` and the other one of its five subtypes. So a variable is bound as soon as it meets a
//! shape, as in ML, and until then it remembers its bounds and the variables above and below it.
//! A type is *below* another if it is a subtype of it.

mod schemes;
mod show;
mod solve;

use std::collections::HashSet;
use std::rc::Rc;

use ozk_source::{Effort, Exhausted};

pub use schemes::Scheme;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Type(u32);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Head {
    Bool,
    Int,
    Char,
    String,
    Markup,
    Content,
    Unit,
    Exn,
    Proc,
    /// The type of `0`, which is below both `int` and `proc`. Nothing is below it.
    Zero,
    /// A set of types. It stands only as an upper bound.
    Class(Class),
    Tuple,
    List,
    Chan,
    Arrow,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    /// What `=` compares.
    Equality,
    /// What `<` compares.
    Ordered,
    /// Content, or a list of it.
    Item,
    /// What `try` may have.
    Functional,
}

/// The types without parts, which have these indices in every table.
const CONSTANTS: [Head; 14] = [
    Head::Bool,
    Head::Int,
    Head::Char,
    Head::String,
    Head::Markup,
    Head::Content,
    Head::Unit,
    Head::Exn,
    Head::Proc,
    Head::Zero,
    Head::Class(Class::Equality),
    Head::Class(Class::Ordered),
    Head::Class(Class::Item),
    Head::Class(Class::Functional),
];

pub const BOOL: Type = Type(0);
pub const INT: Type = Type(1);
pub const CHAR: Type = Type(2);
pub const STRING: Type = Type(3);
pub const MARKUP: Type = Type(4);
pub const CONTENT: Type = Type(5);
pub const UNIT: Type = Type(6);
pub const EXN: Type = Type(7);
pub const PROC: Type = Type(8);
pub const ZERO: Type = Type(9);
pub const EQUALITY: Type = Type(10);
pub const ORDERED: Type = Type(11);
pub const ITEM: Type = Type(12);
pub const FUNCTIONAL: Type = Type(13);

const CLASSES: [Type; 4] = [EQUALITY, ORDERED, ITEM, FUNCTIONAL];

/// What making a type counts for against the effort, so that this bounds memory too.
const STEPS_PER_NODE: usize = 4;

impl Head {
    /// Whether it is `content` or one of its five subtypes.
    pub fn is_content(self) -> bool {
        use Head::*;
        matches!(self, Bool | Int | Char | String | Markup | Content)
    }
}

enum Node {
    Variable(Variable),
    /// It `is_ground` if it was made without a variable.
    Shape {
        head: Head,
        parts: Rc<[Type]>,
        is_ground: bool,
    },
}

#[derive(Default)]
struct Variable {
    /// How many `let` declarations enclose the place that made it.
    level: u32,
    bounds: Bounds,
    below: Vec<Type>,
    above: Vec<Type>,
}

/// All that the constraints so far imply for one variable.
#[derive(Default, Clone, Copy)]
struct Bounds {
    /// It is below `content`.
    is_content: bool,
    /// The one subtype of `content` that is below it. With two it would be `content`.
    floor: Option<Type>,
    has_zero: bool,
    /// Whether it is in each of [`CLASSES`].
    classes: [bool; 4],
}

/// Why one type is not below another.
pub enum Clash {
    /// These parts of them do not fit.
    Parts {
        found: Type,
        expected: Type,
    },
    Infinite,
    Exhausted(Exhausted),
}

impl From<Exhausted> for Clash {
    fn from(exhausted: Exhausted) -> Clash {
        Clash::Exhausted(exhausted)
    }
}

pub struct Types {
    nodes: Vec<Node>,
    /// Union-find over the variables that must have one shape, to tell an infinite type.
    families: Vec<Type>,
    /// The pairs of variables, and of shapes, that are known to be in order.
    ordered_variables: HashSet<(Type, Type)>,
    ordered_shapes: HashSet<(Type, Type)>,
    /// The level of new variables.
    level: u32,
    pub effort: Effort,
}

impl Types {
    pub fn new(effort: Effort) -> Types {
        let mut types = Types {
            nodes: Vec::new(),
            families: Vec::new(),
            ordered_variables: HashSet::new(),
            ordered_shapes: HashSet::new(),
            level: 0,
            effort,
        };
        for head in CONSTANTS {
            types.shape(head, &[]);
        }
        types
    }

    fn add(&mut self, node: Node) -> Type {
        let added = Type(self.nodes.len() as u32);
        self.nodes.push(node);
        self.families.push(added);
        added
    }

    fn node(&self, of: Type) -> &Node {
        &self.nodes[of.0 as usize]
    }

    fn variable(&mut self, of: Type) -> Option<&mut Variable> {
        if let Node::Variable(variable) = &mut self.nodes[of.0 as usize] {
            Some(variable)
        } else {
            None
        }
    }

    fn bounds(&self, of: Type) -> Option<Bounds> {
        if let Node::Variable(variable) = self.node(of) { Some(variable.bounds) } else { None }
    }

    pub fn is_ground(&self, of: Type) -> bool {
        matches!(self.node(of), Node::Shape { is_ground: true, .. })
    }

    pub fn fresh(&mut self) -> Type {
        self.fresh_at(self.level, Bounds::default())
    }

    fn fresh_at(&mut self, level: u32, bounds: Bounds) -> Type {
        self.add(Node::Variable(Variable { level, bounds, ..Variable::default() }))
    }

    pub fn shape(&mut self, head: Head, parts: &[Type]) -> Type {
        let is_ground = parts.iter().all(|&part| self.is_ground(part));
        self.add(Node::Shape { head, parts: parts.into(), is_ground })
    }

    /// A type with this head, about whose parts nothing is known.
    pub fn blank(&mut self, head: Head, width: usize) -> Type {
        let parts: Vec<Type> = (0..width).map(|_| self.fresh()).collect();
        self.shape(head, &parts)
    }

    pub fn list(&mut self, item: Type) -> Type {
        self.shape(Head::List, &[item])
    }

    pub fn arrow(&mut self, domain: Type, range: Type) -> Type {
        self.shape(Head::Arrow, &[domain, range])
    }

    /// Returns a type's head and parts, unless it is a variable.
    pub fn view(&self, of: Type) -> Option<(Head, Rc<[Type]>)> {
        match self.node(of) {
            Node::Shape { head, parts, .. } => Some((*head, Rc::clone(parts))),
            Node::Variable(_) => None,
        }
    }

    pub fn head(&self, of: Type) -> Option<Head> {
        if let Node::Shape { head, .. } = self.node(of) { Some(*head) } else { None }
    }

    /// The part at `index`, if the type has this head.
    pub fn part(&self, of: Type, head: Head, index: usize) -> Option<Type> {
        self.view(of).filter(|(found, _)| *found == head)?.1.get(index).copied()
    }

    /// Whether it is known to be `content` or below it.
    pub fn is_content(&self, of: Type) -> bool {
        match self.node(of) {
            Node::Shape { head, .. } => head.is_content() || *head == Head::Zero,
            Node::Variable(variable) => variable.bounds.is_content,
        }
    }

    /// Whether it is a variable that is known to be in the class.
    pub fn is_in(&self, of: Type, class: Type) -> bool {
        self.bounds(of).is_some_and(|bounds| bounds.is_below(class))
    }

    /// A number that the variables which must have one shape share.
    pub fn family_number(&self, mut member: Type) -> usize {
        while self.families[member.0 as usize] != member {
            member = self.families[member.0 as usize];
        }
        member.0 as usize
    }

    /// The least that a variable can be, if that is a subtype of `content`.
    pub fn floor(&self, of: Type) -> Option<Type> {
        self.bounds(of)?.floor
    }
}
