//! Collection, copying and equality, on random graphs with sharing, cycles and variables.

use ozk_store::{
    Entailment, Export, Frontier, HashMap, Kind, Obstacle, Progress, Reach, Store, Value,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// A node's kind, and its parts as indices of nodes, in any direction.
type Plan = Vec<(u8, Vec<usize>)>;

fn plans() -> impl Strategy<Value = Plan> {
    (1..40_usize).prop_flat_map(|size| {
        prop::collection::vec((0..6_u8, prop::collection::vec(0..size, 2..5)), size)
    })
}

/// Every edge goes through a variable, as when a program ties knots. With `open`, some stay unbound.
fn build(store: &mut Store, plan: &Plan, open: bool) -> Value {
    let vars: Vec<Value> = plan.iter().map(|_| store.new_var()).collect();
    for (index, (kind, parts)) in plan.iter().enumerate() {
        let parts: Vec<Value> = parts.iter().map(|&part| vars[part]).collect();
        let node = match kind {
            0 => store.cons(parts[0], parts[1]),
            1 => store.tuple(Value::atom("t"), &parts),
            2 => store.named_record("a long label", &parts[1..], &[("a long feature", parts[0])]),
            3 => store.text(&format!("text {index}")),
            4 if open => continue,
            _ => store.float(1e300 * index as f64),
        };
        store.unify(vars[index], node).unwrap();
    }
    vars[0]
}

/// The graph as a list of its nodes in order of discovery, so that sharing shows too.
fn outline(root: Value) -> Vec<String> {
    let (mut seen, mut pending, mut lines) = (HashMap::default(), vec![root], Vec::new());
    while let Some(value) = pending.pop().map(Value::resolve) {
        if let Some(number) = seen.get(&value).filter(|_| value.is_pointer()) {
            lines.push(format!("again {number}"));
            continue;
        }
        seen.insert(value, lines.len());
        lines.push(format!("{:?} {:?} {:?}", value.kind(), value.as_text(), value.as_float()));
        pending.extend(value.as_record().into_iter().flat_map(|record| record.fields()));
    }
    lines
}

fn collect(store: &mut Store, root: &mut Value, full: bool) {
    let mut collection = store.collect_young();
    collection.trace(root);
    collection.finish_young();
    if full {
        let mut collection = store.collect_old();
        collection.trace(root);
        collection.finish_old(0, |_| true);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_collection_changes_nothing(plan in plans()) {
        let mut store = Store::default();
        let mut root = build(&mut store, &plan, true);
        let before = outline(root);
        for full in [false, true] {
            collect(&mut store, &mut root, full);
            prop_assert_eq!(outline(root), before.clone());
        }
    }

    #[test]
    fn a_copy_keeps_sharing_and_cycles_and_leaves_the_original(plan in plans(), open: bool) {
        let (mut source, mut target) = (Store::default(), Store::default());
        let root = build(&mut source, &plan, open);
        let before = outline(root);
        let copy = source.export(root, Export::Strict).map(|message| target.adopt(message));
        prop_assert_eq!(outline(root), before.clone());
        drop(source);
        let is_strict = !before.iter().any(|line| line.starts_with("Var"));
        prop_assert_eq!(copy.map(outline), if is_strict { Ok(before) } else { Err(Obstacle::Unbound) });
    }

    #[test]
    fn twins_are_equal_once_unified(plan in plans()) {
        let mut store = Store::default();
        let (closed, open) = (build(&mut store, &plan, false), build(&mut store, &plan, true));
        prop_assert!(!matches!(store.entails(closed, open), Entailment::Different));
        prop_assert!(store.unify(closed, open).is_ok());
        prop_assert!(matches!(store.entails(closed, open), Entailment::Equal));
    }
}

#[test]
fn an_old_object_keeps_a_young_one_alive() {
    let mut store = Store::default();
    let mut cell = store.make(Kind::Cell, &[Value::UNIT]);
    collect(&mut store, &mut cell, false);
    let text = store.text("young");
    store.set_slot(cell, 0, text);
    collect(&mut store, &mut cell, false);
    assert_eq!(cell.slot(0).as_text(), Some("young"));
}

#[test]
fn garbage_is_freed() {
    let mut store = Store::default();
    let mut list = store.list((0..100_000).map(Value::small));
    collect(&mut store, &mut list, true);
    assert!(store.occupied() >= 1_600_000);
    collect(&mut store, &mut Value::UNIT.clone(), true);
    assert_eq!(store.occupied(), 0);
}

#[test]
fn graphs_with_countless_paths_are_compared_in_linear_time() {
    let mut store = Store::default();
    let mut tower = |leaf| {
        (0..5000)
            .fold(Value::small(leaf), |below, _| store.tuple(Value::atom("node"), &[below, below]))
    };
    let (a, same, other) = (tower(1), tower(1), tower(2));
    assert!(matches!(store.entails(a, same), Entailment::Equal));
    assert!(matches!(store.entails(a, other), Entailment::Different));
    assert!(store.take_work() < 500_000);
}

#[test]
fn waiting_for_a_growing_list_is_linear_even_if_its_items_share() {
    let mut store = Store::default();
    let shared = store.list((0..1000).map(Value::small));
    let start = store.new_var();
    let mut frontier = Frontier::new(start, Reach::Strict);
    for _ in 0..1000 {
        let Progress::WaitFor(end) = frontier.advance(&mut store, None) else {
            panic!("the list has no end yet")
        };
        let next = store.new_var();
        let link = store.cons(shared, next);
        store.bind(end, link);
    }
    assert!(store.take_work() < 30_000);
}

#[test]
fn state_is_refused_or_left_out() {
    let mut store = Store::default();
    let cell = store.make(Kind::Cell, &[Value::UNIT]);
    let holder = store.cons(Value::small(1), cell);
    assert_eq!(store.export(holder, Export::Strict).err(), Some(Obstacle::Stateful));
    let lossy = store.export(holder, Export::Lossy).unwrap();
    assert_eq!(lossy.value().as_cons(), Some((Value::small(1), Value::UNIT)));
}

#[test]
fn large_objects_among_small_ones_waste_no_room() {
    let mut store = Store::default();
    let mut chain = (0..20).fold(Value::NIL, |rest, _| {
        let large = store.make_with(Kind::Array, 90_000, |_| Value::UNIT);
        store.cons(large, rest)
    });
    collect(&mut store, &mut chain, true);
    assert!(store.occupied() < 8 * 20 * 90_100, "{}", store.occupied());
    let links = std::iter::successors(chain.as_cons(), |(_, rest)| rest.as_cons());
    assert_eq!(links.map(|(large, _)| large.slot_count()).sum::<usize>(), 20 * 90_000);
}

#[test]
fn a_walk_stays_within_its_scratch() {
    let mut store = Store::default();
    let [a, b] = [(); 2].map(|()| {
        let shared = store.cons(Value::NIL, Value::NIL);
        store.list(vec![shared; 100_000])
    });
    for (ceiling, fits) in [(3_300_000, true), (1_000_000, false)] {
        store.set_ceiling(ceiling);
        assert_eq!(matches!(store.entails(a, b), Entailment::Equal), fits);
        assert_eq!(store.unify(a, b).is_ok(), fits);
        let refusal = store.export_within_limit(a, Export::Strict).err();
        assert_eq!(refusal, (!fits).then_some(Obstacle::TooLarge));
    }
}
