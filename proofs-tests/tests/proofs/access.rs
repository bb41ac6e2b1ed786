//! The VM's access predicate against the appendix's, on every tree of up to six kells, with
//! every set of boundaries open, for every sender and receiver.

use ozk_proofs_tests::differential::{Schedule, observe};
use ozk_proofs_tests::explorer::Ending;
use ozk_proofs_tests::model::{Opening, ROOT, Sort, Structure, access};
use std::collections::BTreeSet;

/// Builds the tree `Parents`, whose root is kell 0. Each case has a gate of its own, on which
/// one kell sends and one receives, so a case is printed just if the two may meet. Bit N-1 of
/// its mask opens kell N. A kell waits for its boundary to be set before it does anything.
const PROGRAM: &str = "
Count = {Width Parents}
Cases = for Mask in 0..{Pow 2 Count}-1 collect:Collect do
           for From in 0..Count do
              for To in 0..Count do {Collect Mask#From#To#{NewGate}} end
           end
        end
proc {Live Me}
   for Child in 1..Count do
      if Parents.Child == Me then Go = {NewGate} K in
         kell{K} {Receive Go _} {Live Child} end
         {Prepare K}
         for Mask#_#_#G in Cases do {Decide K G (Mask div {Pow 2 Child-1}) mod 2 == 1} end
         {Send Go unit}
      end
   end
   for Mask#From#To#G in Cases do
      if From == Me then thread {Send G unit} end end
      if To == Me then thread {Receive G _} {Show Mask#From#To} end end
   end
end
in {Live 0}";

const BY_OPENING: &str = "
proc {Prepare K} skip end
proc {Decide K G IsOpen} if IsOpen then {Open K G} end end";

const BY_CLOSING: &str = "
proc {Prepare K} {Open K all} end
proc {Decide K G IsOpen} if IsOpen then skip else {Close K G} end end";

/// Each tree lists the parent of kell 1, of kell 2, and so on. A parent precedes its children.
fn trees(kells: usize) -> Vec<Vec<usize>> {
    (1..kells).fold(vec![Vec::new()], |trees, kell| {
        let grown = |tree: Vec<usize>| (0..kell).map(move |parent| [&tree[..], &[parent]].concat());
        trees.into_iter().flat_map(grown).collect()
    })
}

fn allowed_by_the_appendix(parents: &[usize]) -> BTreeSet<String> {
    let mut allowed = BTreeSet::new();
    for mask in 0..1 << parents.len() {
        let mut now = Structure::initial(0);
        let (gate, mut kells) = (now.fresh_name(Sort::Gate), vec![ROOT]);
        for (index, &parent) in parents.iter().enumerate() {
            let (name, parent) = (now.fresh_name(Sort::Kell), kells[parent]);
            kells.push(now.add_kell(parent, name, false));
            if mask >> index & 1 == 1 {
                let opening = Opening { child: Some(name), gate: Some(gate), open: true };
                now.kell_mut(parent).openings.push(opening);
            }
        }
        for (from, &sender) in kells.iter().enumerate() {
            let reached = kells.iter().enumerate().filter(|(_, k)| access(&now, gate, sender, **k));
            allowed.extend(reached.map(|(to, _)| format!("{mask}#{from}#{to}")));
        }
    }
    allowed
}

fn check_every_tree(way: &str) {
    let trees: Vec<_> = (1..=6).flat_map(trees).collect();
    assert_eq!(trees.len(), 1 + 1 + 2 + 6 + 24 + 120);
    for (parents, seed) in trees.iter().zip(0..) {
        let items: String = parents.iter().map(|parent| format!("{parent}|")).collect();
        let source = format!("declare Parents = {{List.toTuple tree {items}nil}}{way}{PROGRAM}");
        let program = ozk::Program::compile("access.oz", source).unwrap();
        let seen = observe(&program, Schedule::Seed(seed)).unwrap();
        assert_eq!(seen.ending, Ending::Finished, "{parents:?}");
        let (met, allowed) = (BTreeSet::from_iter(seen.lines), allowed_by_the_appendix(parents));
        let disputed: Vec<_> = met.symmetric_difference(&allowed).collect();
        assert!(disputed.is_empty(), "in {parents:?}, as mask#sender#receiver: {disputed:?}");
    }
}

#[test]
fn the_vm_agrees_when_gates_are_opened_by_name() {
    check_every_tree(BY_OPENING);
}

#[test]
fn the_vm_agrees_when_all_is_opened_and_gates_are_closed_by_name() {
    check_every_tree(BY_CLOSING);
}

#[test]
fn a_grandparent_needs_both_boundaries_and_a_parent_none() {
    let allowed = allowed_by_the_appendix(&[0, 1]);
    let masks = |pair: &str| -> Vec<u32> {
        (0..4).filter(|mask| allowed.contains(&format!("{mask}#{pair}"))).collect()
    };
    assert_eq!(masks("0#2"), [3]);
    assert_eq!(masks("2#0"), [3]);
    assert_eq!(masks("2#1"), [0, 1, 2, 3]);
}
