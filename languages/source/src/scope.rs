//! Names, and what each means at one point of a program.

use std::borrow::Borrow;
use std::collections::HashMap;
use std::hash::Hash;

/// An inner binding hides an outer one until its scope is left.
pub struct Scope<Name, T> {
    /// The innermost meaning of a name is the last.
    meanings: HashMap<Name, Vec<T>>,
    bound: Vec<Name>,
}

/// A point to go back to.
#[derive(Clone, Copy)]
pub struct ScopeMark(usize);

impl<Name, T> Default for Scope<Name, T> {
    fn default() -> Self {
        Scope { meanings: HashMap::new(), bound: Vec::new() }
    }
}

impl<Name: Borrow<str> + Clone + Eq + Hash, T> Scope<Name, T> {
    pub fn bind(&mut self, name: Name, meaning: T) {
        self.meanings.entry(name.clone()).or_default().push(meaning);
        self.bound.push(name);
    }

    pub fn get(&self, name: &str) -> Option<&T> {
        self.meanings.get(name)?.last()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.bound.iter().map(Borrow::borrow)
    }

    pub fn mark(&self) -> ScopeMark {
        ScopeMark(self.bound.len())
    }

    /// Forgets all that was bound after the mark was taken.
    pub fn leave(&mut self, ScopeMark(length): ScopeMark) {
        for name in self.bound.drain(length..) {
            if let Some(meanings) = self.meanings.get_mut(name.borrow()) {
                meanings.pop();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Scope;

    #[test]
    fn leaving_uncovers_the_outer_meaning() {
        let mut scope = Scope::default();
        scope.bind("x", 1);
        let outer = scope.mark();
        scope.bind("x", 2);
        scope.bind("y", 3);
        assert_eq!(scope.get("x"), Some(&2));
        scope.leave(outer);
        assert_eq!((scope.get("x"), scope.get("y")), (Some(&1), None));
        assert_eq!(scope.names().collect::<Vec<_>>(), ["x"]);
    }
}
