//! The order in which functions are checked: the strongly connected components of their calls,
//! by Tarjan's method.

use std::collections::HashMap;

use ozk_source::deeper;

use super::Callee;
use crate::syntax::{Node, Program};

/// The rank of a function that is in a group already.
const GROUPED: usize = usize::MAX;

struct Walk<'a> {
    program: &'a Program,
    callees: &'a HashMap<&'a str, Callee<'a>>,
    /// By function: its place on the stack, once it has been reached.
    ranks: Vec<Option<usize>>,
    stack: Vec<usize>,
    groups: Vec<Vec<usize>>,
}

pub fn callees_first(program: &Program, callees: &HashMap<&str, Callee>) -> Vec<Vec<usize>> {
    let ranks = vec![None; program.functions.len()];
    let mut walk = Walk { program, callees, ranks, stack: Vec::new(), groups: Vec::new() };
    for function in 0..program.functions.len() {
        walk.visit(function);
    }
    walk.groups
}

impl Walk<'_> {
    /// Gives the lowest place on the stack that the function leads to.
    fn visit(&mut self, function: usize) -> usize {
        if let Some(rank) = self.ranks[function] {
            return rank;
        }
        let rank = self.stack.len();
        self.ranks[function] = Some(rank);
        self.stack.push(function);
        let mut lowest = rank;
        for (node, _) in &self.program.nodes[self.program.functions[function].nodes.clone()] {
            if let Node::Call(name, _) | Node::Reference(name) = node
                && let Some(&Callee::Function(callee)) = self.callees.get(&*name.text)
            {
                lowest = lowest.min(deeper(|| self.visit(callee)));
            }
        }
        if lowest == rank {
            let group = self.stack.split_off(rank);
            for &member in &group {
                self.ranks[member] = Some(GROUPED);
            }
            self.groups.push(group);
        }
        lowest
    }
}
