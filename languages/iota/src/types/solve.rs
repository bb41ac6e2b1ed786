//! Subtyping. Each constraint is solved when it is made, so an error belongs to that place.

use std::collections::HashSet;
use std::rc::Rc;

use super::{
    Bounds, CLASSES, CONSTANTS, CONTENT, Clash, Class, EQUALITY, FUNCTIONAL, Head, INT, Node,
    ORDERED, STEPS_PER_NODE, Type, Types, Variable, ZERO,
};

/// Pairs of a type and one that it must be below.
type Pending = Vec<(Type, Type)>;

impl Bounds {
    pub(super) fn is_below(self, limit: Type) -> bool {
        self.upper().any(|bound| bound == limit)
    }

    fn lower(self) -> impl Iterator<Item = Type> {
        self.floor.into_iter().chain(self.has_zero.then_some(ZERO))
    }

    fn upper(self) -> impl Iterator<Item = Type> {
        let classes = CLASSES.into_iter().zip(self.classes).filter(|(_, is_in)| *is_in);
        classes.map(|(class, _)| class).chain(self.is_content.then_some(CONTENT))
    }
}

/// The one type that has this head, which takes no parts.
fn constant(head: Head) -> Type {
    Type(CONSTANTS.iter().position(|&other| other == head).expect("it has no parts") as u32)
}

impl Types {
    /// Makes `found` a subtype of `expected`.
    pub fn fit(&mut self, found: Type, expected: Type) -> Result<(), Clash> {
        self.solve(vec![(found, expected)])
    }

    /// The parts of a type that must have this head, and so many of them.
    pub fn take_apart(&mut self, of: Type, head: Head, width: usize) -> Result<Rc<[Type]>, Clash> {
        if self.head(of).is_none() && self.may_become(of, head) {
            let mut pending = Pending::new();
            self.bind(of, head, width, &mut pending)?;
            self.solve(pending)?;
        }
        match self.view(of) {
            Some((found, parts)) if found == head && parts.len() == width => Ok(parts),
            _ => Err(Clash::Parts { found: of, expected: self.blank(head, width) }),
        }
    }

    fn solve(&mut self, mut pending: Pending) -> Result<(), Clash> {
        while let Some((low, high)) = pending.pop() {
            self.effort.spend(1)?;
            match (self.view(low), self.view(high)) {
                _ if low == high => {}
                (Some(_), Some(_)) => self.order_shapes(low, high, &mut pending)?,
                (None, None) => self.order_variables(low, high, &mut pending),
                (Some((head, _)), None) if head.is_content() || head == Head::Zero => {
                    self.add_lower_bound(high, constant(head), &mut pending)?;
                }
                (None, Some((head @ (Head::Content | Head::Class(_)), _))) => {
                    self.add_upper_bound(low, constant(head), &mut pending);
                }
                (Some((head, parts)), None) | (None, Some((head, parts))) => {
                    let (variable, shape) =
                        if self.head(low).is_none() { (low, high) } else { (high, low) };
                    self.check_finite(variable, shape)?;
                    if !self.may_become(variable, head) {
                        return Err(Clash::Parts { found: low, expected: high });
                    }
                    pending.push((low, high));
                    self.bind(variable, head, parts.len(), &mut pending)?;
                }
            }
        }
        Ok(())
    }

    /// Asked before a variable is bound, so that an error can still show what it was.
    fn may_become(&self, variable: Type, head: Head) -> bool {
        let bounds = self.bounds(variable).unwrap_or_default();
        bounds.floor.is_none_or(|floor| self.head(floor) == Some(head))
            && (!bounds.is_content || head.is_content())
            && (!bounds.has_zero || matches!(head, Head::Int | Head::Proc))
    }

    fn order_shapes(&mut self, low: Type, high: Type, pending: &mut Pending) -> Result<(), Clash> {
        let Some(((found, parts), (expected, others))) = self.view(low).zip(self.view(high)) else {
            return Ok(());
        };
        if !parts.is_empty() && !self.ordered_shapes.insert((low, high)) {
            return Ok(());
        }
        let pairs = parts.iter().copied().zip(others.iter().copied());
        match (found, expected) {
            (Head::Zero, Head::Int | Head::Content | Head::Proc | Head::Class(_)) => {}
            (_, Head::Content | Head::Class(Class::Item)) if found.is_content() => {}
            (Head::List, Head::Class(Class::Item)) => pending.push((parts[0], CONTENT)),
            (Head::Int | Head::Char | Head::String, Head::Class(Class::Ordered)) => {}
            (Head::List | Head::Tuple, Head::Class(Class::Equality)) => {
                pending.extend(parts.iter().map(|&part| (part, EQUALITY)));
            }
            (_, Head::Class(Class::Equality)) if !matches!(found, Head::Arrow | Head::Proc) => {}
            (_, Head::Class(Class::Functional)) if found != Head::Proc => {}
            (Head::Arrow, Head::Arrow) => {
                pending.extend([(parts[1], others[1]), (others[0], parts[0])])
            }
            (Head::Chan, Head::Chan) => {
                pending.extend([(others[0], parts[0]), (parts[0], others[0])])
            }
            _ if found == expected && parts.len() == others.len() => pending.extend(pairs.rev()),
            _ => return Err(Clash::Parts { found: low, expected: high }),
        }
        Ok(())
    }

    fn order_variables(&mut self, low: Type, high: Type, pending: &mut Pending) {
        if !self.ordered_variables.insert((low, high)) {
            return;
        }
        let (family, other) = (self.family(low), self.family(high));
        self.families[family.0.max(other.0) as usize] = Type(family.0.min(other.0));
        if let Some(variable) = self.variable(low) {
            variable.above.push(high);
            pending.extend(variable.bounds.lower().map(|bound| (bound, high)));
            if variable.bounds.is_content {
                pending.push((high, CONTENT));
            }
        }
        if let Some(variable) = self.variable(high) {
            variable.below.push(low);
            pending.extend(variable.bounds.upper().map(|bound| (low, bound)));
        }
    }

    /// Puts `bound`, which is content or the type of `0`, below a variable.
    fn add_lower_bound(
        &mut self,
        of: Type,
        bound: Type,
        pending: &mut Pending,
    ) -> Result<(), Clash> {
        let Some(variable) = self.variable(of) else { return Ok(()) };
        let bounds = &mut variable.bounds;
        if bounds.lower().any(|known| known == bound) {
            return Ok(());
        }
        if bound == ZERO {
            bounds.has_zero = true;
        } else if bound != CONTENT && bounds.floor.is_none() {
            bounds.floor = Some(bound);
            pending.extend(bounds.upper().map(|class| (bound, class)).chain([(of, CONTENT)]));
        } else if bounds.is_below(ORDERED) {
            return Err(Clash::Parts { found: bound, expected: bounds.floor.unwrap_or(ORDERED) });
        } else {
            return self.bind(of, Head::Content, 0, pending);
        }
        pending.extend(variable.above.iter().map(|&above| (bound, above)));
        self.settle_zero(of, pending);
        Ok(())
    }

    /// Puts `bound`, which is `content` or a class, above a variable.
    fn add_upper_bound(&mut self, of: Type, bound: Type, pending: &mut Pending) {
        let Some(variable) = self.variable(of).filter(|known| !known.bounds.is_below(bound)) else {
            return;
        };
        match CLASSES.iter().position(|&class| class == bound) {
            Some(index) => variable.bounds.classes[index] = true,
            None => {
                variable.bounds.is_content = true;
                pending.extend(variable.above.iter().map(|&above| (above, CONTENT)));
            }
        }
        pending
            .extend(variable.below.iter().chain(&variable.bounds.floor).map(|&low| (low, bound)));
        if bound == ORDERED {
            pending.push((of, CONTENT));
        }
        self.settle_zero(of, pending);
    }

    /// A `0` that cannot be a process is an integer.
    fn settle_zero(&self, of: Type, pending: &mut Pending) {
        let bounds = self.bounds(of).unwrap_or_default();
        if bounds.has_zero && (bounds.is_content || bounds.is_below(FUNCTIONAL)) {
            pending.push((INT, of));
        }
    }

    /// Gives a variable a shape with fresh parts, and makes its constraints again.
    fn bind(
        &mut self,
        of: Type,
        head: Head,
        width: usize,
        pending: &mut Pending,
    ) -> Result<(), Clash> {
        let Some(Variable { level, bounds, below, above }) = self.variable(of).map(std::mem::take)
        else {
            return Ok(());
        };
        self.effort.spend(STEPS_PER_NODE * width)?;
        let parts = (0..width).map(|_| self.fresh_at(level, Bounds::default())).collect();
        self.nodes[of.0 as usize] = Node::Shape { head, parts, is_ground: width == 0 };
        pending.extend(above.into_iter().chain(bounds.upper()).map(|high| (of, high)));
        pending.extend(below.into_iter().chain(bounds.lower()).map(|low| (low, of)));
        Ok(())
    }

    fn family(&mut self, mut member: Type) -> Type {
        while self.families[member.0 as usize] != member {
            let grandparent = self.families[self.families[member.0 as usize].0 as usize];
            self.families[member.0 as usize] = grandparent;
            member = grandparent;
        }
        member
    }

    /// The occurs check: no part of `shape` may have to be of the variable's own shape.
    fn check_finite(&mut self, variable: Type, shape: Type) -> Result<(), Clash> {
        let (family, mut pending, mut seen) = (self.family(variable), vec![shape], HashSet::new());
        while let Some(next) = pending.pop() {
            self.effort.spend(1)?;
            match self.view(next) {
                None if self.family(next) == family => return Err(Clash::Infinite),
                Some((_, parts)) if !self.is_ground(next) && seen.insert(next) => {
                    pending.extend(parts.iter());
                }
                _ => {}
            }
        }
        Ok(())
    }
}
