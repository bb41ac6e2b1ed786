//! The faults: where each goes, and the check that must catch it.

pub struct Fault {
    pub name: &'static str,
    pub file: &'static str,
    /// It occurs once in the file.
    old: &'static str,
    new: &'static str,
    pub check: Check,
}

/// Some of the tests that `cargo test` runs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Check {
    pub binary: &'static str,
    pub filter: &'static str,
}

impl Fault {
    pub fn plant_in(&self, source: &str) -> Result<String, String> {
        let Fault { name, file, old, new, .. } = self;
        match source.matches(old).count() {
            1 => Ok(source.replace(old, new)),
            count => Err(format!("{name}: `{old}` occurs {count} times in {file}")),
        }
    }
}

impl std::fmt::Display for Check {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(self.binary)
    }
}

const ACCESS: Check = Check { binary: "proofs", filter: "access::" };
const OPENINGS: Check = Check { binary: "proofs", filter: "openings::" };
const MODEL: Check = Check { binary: "proofs", filter: "the_model_allows_what_the_vm_does" };
const RACES: Check = Check { binary: "races", filter: "" };
const IMAGES: Check = Check { binary: "hostile", filter: "images" };
const TIERS: Check = Check { binary: "proofs", filter: "tiers::" };
const COMPILED_SCRIPTS: Check = Check { binary: "scripts", filter: "compiled_after_a_glance" };
const TRAIL: Check = Check { binary: "embedding", filter: "native::" };
/// For what the model leaves out.
const SCRIPTS: Check = Check { binary: "scripts", filter: "under_a_seeded_schedule" };

pub const FAULTS: &[Fault] = &[
    // Gates and the access predicate.
    Fault {
        name: "skip_a_boundary",
        file: "scheduler/src/registry/rules.rs",
        old: "if !self.is_open(a, gate, false) {",
        new: "if *steps != 3 && !self.is_open(a, gate, false) {",
        check: ACCESS,
    },
    Fault {
        name: "offers_ignore_boundaries",
        file: "scheduler/src/gates/queue.rs",
        old: "if !is_own && search.may_meet(&entry.offer.kell)? {",
        new: "if !is_own {",
        check: MODEL,
    },
    Fault {
        name: "remember_access_past_a_close",
        file: "scheduler/src/gates/meeting.rs",
        old: "own.max(theirs), self.version",
        new: "own.max(theirs), 0",
        check: SCRIPTS,
    },
    Fault {
        name: "keep_a_landmark_past_a_close",
        file: "scheduler/src/gates/path_cache.rs",
        old: "versions.contains(&reach.version)",
        new: "reach.version <= *versions.end()",
        check: SCRIPTS,
    },
    Fault {
        name: "ignore_closing_all",
        file: "scheduler/src/registry/openings.rs",
        old: ".max((self.closed_all, false))",
        new: "",
        check: OPENINGS,
    },
    Fault {
        name: "open_wakes_no_offer",
        file: "scheduler/src/gates/rematch.rs",
        old: "(true, opens, u64::MAX)",
        new: "(true, opens && false, u64::MAX)",
        check: MODEL,
    },
    Fault {
        name: "replacement_forgets_openings",
        file: "scheduler/src/quantum/requests.rs",
        old: "let child = control.add_kell(parent,",
        new: "control.registry.rules.forget_child(parent.key, name.id);\nlet child = control.add_kell(parent,",
        check: OPENINGS,
    },
    Fault {
        name: "select_meets_itself",
        file: "scheduler/src/gates/meeting.rs",
        old: "own.is_same(&entry.offer))",
        new: "own.is_same(&entry.offer) && false)",
        check: MODEL,
    },
    Fault {
        name: "newest_offer_first",
        file: "scheduler/src/gates/queue.rs",
        old: "self.line.push_back(entry);",
        new: "self.line.push_front(entry);",
        check: SCRIPTS,
    },
    // Packing.
    Fault {
        name: "pack_drops_an_offer",
        file: "scheduler/src/attaching.rs",
        old: "Offer { choices, timeout, .. }) in offers {",
        new: "Offer { choices, timeout, .. }) in offers.into_iter().skip(1) {",
        check: MODEL,
    },
    Fault {
        name: "pack_forgets_openings",
        file: "scheduler/src/attaching.rs",
        old: "self.registry.rules.apply(parent, rule);",
        new: "drop(rule);",
        check: MODEL,
    },
    Fault {
        name: "pack_leaves_the_child_running",
        file: "scheduler/src/quantum/packing.rs",
        old: "control.end_kell(&top, Ending::Packed);",
        new: "let _ = Ending::Packed;",
        check: MODEL,
    },
    Fault {
        name: "do_not_rename",
        file: "pickler/src/marks.rs",
        old: "old.renamed()",
        new: "old.clone()",
        check: MODEL,
    },
    Fault {
        name: "rename_a_marked_gate",
        file: "pickler/src/marks.rs",
        old: "new.clone());\n                    mapping.kept = true;",
        new: "new.clone());\n                    mapping.kept = false;",
        check: MODEL,
    },
    Fault {
        name: "ignore_the_top_mark",
        file: "pickler/src/marks.rs",
        old: "self.top = Some(kell.id)",
        new: "self.top = Some(kell.id).filter(|_| false)",
        check: MODEL,
    },
    // Races between workers.
    Fault {
        name: "pack_does_not_freeze_offers",
        file: "scheduler/src/kell/offers.rs",
        old: "!matches!(self.state, KellState::Packing) &&",
        new: "(!matches!(self.state, KellState::Packing) || true) &&",
        check: RACES,
    },
    Fault {
        name: "pack_drops_the_inbox",
        file: "scheduler/src/borrowing.rs",
        old: "tree.deliver(kell, &mut machine, &mut mail);",
        new: "",
        check: MODEL,
    },
    Fault {
        name: "a_failed_pack_loses_offers",
        file: "scheduler/src/quantum/packing.rs",
        old: "outcome.is_err() && !keep && !top.has_ended()",
        new: "false",
        check: RACES,
    },
    Fault {
        name: "meet_across_a_change",
        file: "scheduler/src/gates/meeting.rs",
        old: "if gate_table.version() == self.version {",
        new: "if gate_table.version() == self.version || self.rules.is_some() {",
        check: RACES,
    },
    Fault {
        name: "packer_is_not_woken",
        file: "scheduler/src/control.rs",
        old: "|| !self.activity.awaiting_machines.is_empty()",
        new: "",
        check: RACES,
    },
    Fault {
        name: "a_resting_kell_leaves_its_mail",
        file: "scheduler/src/quantum/running.rs",
        old: "(has_work || !slot.inbox.is_empty())",
        new: "has_work",
        check: RACES,
    },
    Fault {
        name: "a_stalled_kell_is_not_woken",
        file: "scheduler/src/quantum/leases.rs",
        old: "if had_leases {",
        new: "if had_leases && false {",
        check: RACES,
    },
    Fault {
        name: "worker_sleeps_on_an_arrival",
        file: "scheduler/src/pool.rs",
        old: "if !self.arrivals.is_empty() {",
        new: "if false {",
        check: RACES,
    },
    Fault {
        name: "an_earlier_timer_sets_no_alarm",
        file: "scheduler/src/control.rs",
        old: "announced <= next",
        new: "announced <= next || true",
        check: RACES,
    },
    Fault {
        name: "worker_outlives_its_pool",
        file: "scheduler/src/pool.rs",
        old: "self.0.woken.notify_all();",
        new: "",
        check: RACES,
    },
    // Hostile images.
    Fault {
        name: "trust_a_closure",
        file: "pickler/src/read/graph.rs",
        old: "return damaged(\"a procedure's captures do not fit its code\");",
        new: "",
        check: IMAGES,
    },
    Fault {
        name: "trust_the_tree_of_kells",
        file: "pickler/src/restore.rs",
        old: "return damaged(\"its kells are no tree\");",
        new: "",
        check: IMAGES,
    },
    Fault {
        name: "trust_operands",
        file: "kernel/src/portable/verify.rs",
        old: "require(in_range, ",
        new: "require(in_range || true, ",
        check: IMAGES,
    },
    // The guards of native code.
    Fault {
        name: "wrap_an_added_constant",
        file: "native/src/translate/numbers.rs",
        old: "self.guard(has_not_wrapped);",
        new: "let _ = has_not_wrapped;",
        check: TIERS,
    },
    Fault {
        name: "wrap_a_sum_or_product",
        file: "native/src/translate/numbers.rs",
        old: "self.guard(Condition::Unless(has_overflowed));",
        new: "let _ = has_overflowed;",
        check: TIERS,
    },
    Fault {
        name: "unbox_any_float",
        file: "native/src/translate/numbers.rs",
        old: "self.guard(is_inline);",
        new: "let _ = is_inline;",
        check: TIERS,
    },
    Fault {
        name: "trust_any_place_of_a_field",
        file: "native/src/translate/fields.rs",
        old: "others.push(branch(self, has_the_key));",
        new: "let _ = has_the_key;",
        check: TIERS,
    },
    Fault {
        name: "trust_that_a_field_is_absent",
        file: "native/src/translate/fields.rs",
        old: "self.guard(Condition::Unless(bit));",
        new: "let _ = bit;",
        check: TIERS,
    },
    Fault {
        name: "follow_a_fallback_for_nothing",
        file: "native/src/translate/fields.rs",
        old: "self.guard_types(table, Types::TABLE);\n            self.spend(prices::FALLBACK_FOLLOWED);",
        new: "self.guard_types(table, Types::TABLE);",
        check: TIERS,
    },
    Fault {
        name: "overlook_a_metatable",
        file: "native/src/translate/comparisons.rs",
        old: "self.guard(has_none);",
        new: "let _ = has_none;",
        check: TIERS,
    },
    Fault {
        name: "trust_the_usual_callee",
        file: "native/src/translate/calls.rs",
        old: "self.guard(is_own);",
        new: "let _ = is_own;",
        check: COMPILED_SCRIPTS,
    },
    Fault {
        name: "trust_a_loops_types",
        file: "native/src/translate/loops.rs",
        old: "self.leave_unless(is_as_expected, op, 0, Reason::Miss);",
        new: "let _ = (is_as_expected, op);",
        check: TIERS,
    },
    Fault {
        name: "run_past_the_fuel",
        file: "native/src/translate/loops.rs",
        old: "self.guard_upkeep(is_affordable);",
        new: "let _ = is_affordable;",
        check: TIERS,
    },
    Fault {
        name: "bind_a_bound_variable",
        file: "native/src/translate/objects.rs",
        old: "self.guard(is_unbound);",
        new: "let _ = is_unbound;",
        check: TIERS,
    },
    Fault {
        name: "forget_a_young_value",
        file: "native/src/translate/objects.rs",
        old: "self.split(is_remembered, plain, by_service);",
        new: "self.split(is_remembered, plain, plain);",
        check: TIERS,
    },
    Fault {
        name: "write_past_the_trail",
        file: "native/src/translate/objects.rs",
        old: "self.split(Condition::Unless(may_be_heard), unheard, guarded);",
        new: "self.split(Condition::Unless(may_be_heard), unheard, unheard);",
        check: TRAIL,
    },
    Fault {
        name: "trust_a_features_place",
        file: "native/src/translate/lookups.rs",
        old: "self.guard(is_within);",
        new: "let _ = is_within;",
        check: TIERS,
    },
    Fault {
        name: "keep_tables_across_a_builtin",
        file: "native/src/translate/builtins.rs",
        old: "self.state.forget_tables();",
        new: "let _ = &self.state;",
        check: COMPILED_SCRIPTS,
    },
    Fault {
        name: "overlook_a_variable",
        file: "native/src/translate/guards.rs",
        old: "self.guard_types(operand.held, Types::ANY - Types::VAR);",
        new: "let _ = operand.held;",
        check: TIERS,
    },
    // Strictness. This one is last because every crate must be built again after it.
    Fault {
        name: "let_a_cell_cross",
        file: "store/src/raw/export.rs",
        old: "if kind.is_stateful() && !self.how.copies(kind) {",
        new: "if kind.is_stateful() && !self.how.copies(kind) && kind != crate::Kind::Cell {",
        check: MODEL,
    },
];
