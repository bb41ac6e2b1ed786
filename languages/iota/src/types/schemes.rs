//! Polymorphism: the type of a declaration, copied afresh for each use.

use std::collections::{HashMap, HashSet};

use ozk_source::{Exhausted, deeper};

use super::{Clash, Node, STEPS_PER_NODE, Type, Types};

/// The level of a scheme's own variables, which only ever are copied.
const GENERIC: u32 = u32::MAX;

pub struct Scheme {
    body: Type,
    /// Pairs of a variable and one above it. At least one of each is generic.
    order: Vec<(Type, Type)>,
    is_generic: bool,
}

impl From<Type> for Scheme {
    fn from(body: Type) -> Scheme {
        Scheme { body, order: Vec::new(), is_generic: false }
    }
}

#[derive(Clone, Copy)]
enum Side {
    Above,
    Below,
}

/// Replaces the variables above one level with new ones at another.
struct Copying {
    above: u32,
    level: u32,
    copies: HashMap<Type, Type>,
    /// The variables that were replaced.
    originals: Vec<Type>,
}

impl Copying {
    fn new(above: u32, level: u32) -> Copying {
        Copying { above, level, copies: HashMap::new(), originals: Vec::new() }
    }

    fn image(&self, of: Type) -> Type {
        self.copies.get(&of).copied().unwrap_or(of)
    }
}

impl Types {
    /// Starts a declaration. What is left unknown in it, and only in it, can be generalised.
    pub fn enter(&mut self) {
        self.level += 1;
    }

    pub fn leave(&mut self) {
        self.level -= 1;
    }

    /// Of the declaration's variables, keeps only those in its type. Otherwise a scheme would
    /// hold a copy of every scheme that it uses.
    pub fn generalise(&mut self, of: Type) -> Result<Scheme, Exhausted> {
        let mut copying = Copying::new(self.level, GENERIC);
        let (body, mut order) = (self.copy(of, &mut copying)?, Vec::new());
        for &variable in &copying.originals {
            let generic = copying.image(variable);
            for above in self.nearest_kept(variable, Side::Above, &copying)? {
                order.push((generic, copying.image(above)));
            }
            for below in self.nearest_kept(variable, Side::Below, &copying)? {
                // A pair of two generic variables is found from its lower one.
                if copying.image(below) == below {
                    order.push((below, generic));
                }
            }
        }
        Ok(Scheme { body, order, is_generic: !copying.originals.is_empty() })
    }

    /// The variables on one side of `start` that are in the type, or belong to an outer declaration.
    fn nearest_kept(
        &mut self,
        start: Type,
        side: Side,
        copying: &Copying,
    ) -> Result<Vec<Type>, Exhausted> {
        let (mut pending, mut seen, mut kept) = (vec![start], HashSet::from([start]), Vec::new());
        while let Some(next) = pending.pop() {
            let Node::Variable(variable) = &self.nodes[next.0 as usize] else { continue };
            if next != start
                && (variable.level <= copying.above || copying.copies.contains_key(&next))
            {
                kept.push(next);
                continue;
            }
            let neighbours = match side {
                Side::Above => &variable.above,
                Side::Below => &variable.below,
            };
            self.effort.spend(neighbours.len())?;
            pending.extend(neighbours.iter().filter(|&&neighbour| seen.insert(neighbour)));
        }
        Ok(kept)
    }

    pub fn instantiate(&mut self, scheme: &Scheme) -> Result<Type, Clash> {
        if !scheme.is_generic {
            return Ok(scheme.body);
        }
        let mut copying = Copying::new(GENERIC - 1, self.level);
        let body = self.copy(scheme.body, &mut copying)?;
        for &(low, high) in &scheme.order {
            self.fit(copying.image(low), copying.image(high))?;
        }
        Ok(body)
    }

    fn copy(&mut self, of: Type, copying: &mut Copying) -> Result<Type, Exhausted> {
        self.effort.spend(1)?;
        if let Some(&copy) = copying.copies.get(&of) {
            return Ok(copy);
        }
        let copy = match self.node(of) {
            Node::Variable(variable) if variable.level > copying.above => {
                copying.originals.push(of);
                self.fresh_at(copying.level, variable.bounds)
            }
            Node::Shape { head, parts, is_ground: false } => {
                let (head, parts) = (*head, parts.clone());
                let parts = parts.iter().map(|&part| deeper(|| self.copy(part, copying)));
                let parts = parts.collect::<Result<Vec<_>, _>>()?;
                self.shape(head, &parts)
            }
            _ => return Ok(of),
        };
        self.effort.spend(STEPS_PER_NODE)?;
        copying.copies.insert(of, copy);
        Ok(copy)
    }
}
