//! Which nodes of a tree have something to pass up to their parents.
//!
//! A change is noted where it happens, and sums are brought up to date only when someone asks. A
//! mark stops at the first ancestor that has one, so neither depth nor width makes a change dearer.

use slotmap::{Key, SecondaryMap};

#[derive(Clone)]
pub struct DirtyNodes<K: Key>(SecondaryMap<K, Node<K>>);

#[derive(Clone)]
struct Node<K> {
    parent: Option<K>,
    /// Its place among its parent's marked children, if it is marked.
    place: Option<u32>,
    marked_children: Vec<K>,
}

impl<K: Key> Default for DirtyNodes<K> {
    fn default() -> Self {
        DirtyNodes(SecondaryMap::new())
    }
}

impl<K: Key> DirtyNodes<K> {
    pub fn add(&mut self, key: K, parent: Option<K>) {
        self.0.insert(key, Node { parent, place: None, marked_children: Vec::new() });
    }

    #[inline]
    pub fn parent(&self, key: K) -> Option<K> {
        self.0[key].parent
    }

    /// Marks the node and its ancestors.
    #[inline(always)]
    pub fn mark(&mut self, key: K) {
        if let Node { parent: Some(_), place: None, .. } = self.0[key] {
            self.mark_upward(key);
        }
    }

    fn mark_upward(&mut self, mut key: K) {
        while let Node { parent: Some(parent), place: None, .. } = self.0[key] {
            let siblings = &mut self.0[parent].marked_children;
            siblings.push(key);
            let place = siblings.len() as u32 - 1;
            self.0[key].place = Some(place);
            key = parent;
        }
    }

    /// Removes a node whose children have been removed.
    pub fn remove(&mut self, key: K) {
        let Some(Node { parent: Some(parent), place: Some(place), .. }) = self.0.remove(key) else {
            return;
        };
        let siblings = &mut self.0[parent].marked_children;
        siblings.swap_remove(place as usize);
        if let Some(&moved) = siblings.get(place as usize) {
            self.0[moved].place = Some(place);
        }
    }

    /// Clears the marks below `top`. Returns the nodes that had one, each before its parent.
    pub fn take_below(&mut self, top: K) -> Vec<K> {
        let mut keys = std::mem::take(&mut self.0[top].marked_children);
        let mut next = 0;
        while let Some(&key) = keys.get(next) {
            let node = &mut self.0[key];
            node.place = None;
            keys.extend(std::mem::take(&mut node.marked_children));
            next += 1;
        }
        keys.reverse();
        keys
    }
}
