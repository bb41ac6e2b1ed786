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
/// For what the model leaves out.
const SCRIPTS: Check = Check { binary: "scripts", filter: "under_a_seeded_schedule" };

pub const FAULTS: &[Fault] = &[
    // Gates and the access predicate.
    Fault {
        name: "skip_a_boundary",
        file: "scheduler/src/openings.rs",
        old: "if !self.is_open(a, gate, false) {",
        new: "if steps != 3 && !self.is_open(a, gate, false) {",
        check: ACCESS,
    },
    Fault {
        name: "senders_ignore_boundaries",
        file: "scheduler/src/gates.rs",
        old: "self.may_meet(gate, kell, other)",
        new: "(self.may_meet(gate, kell, other) || sends)",
        check: MODEL,
    },
    Fault {
        name: "remember_access_past_a_close",
        file: "scheduler/src/gates.rs",
        old: "a.max(b), self.last_rule",
        new: "a.max(b), 0",
        check: SCRIPTS,
    },
    Fault {
        name: "ignore_closing_all",
        file: "scheduler/src/openings.rs",
        old: ".max((calls.closed_all, false))",
        new: "",
        check: OPENINGS,
    },
    Fault {
        name: "open_wakes_no_offer",
        file: "scheduler/src/requests.rs",
        old: "affected.filter(|_| open)",
        new: "affected.filter(|_| false)",
        check: MODEL,
    },
    Fault {
        name: "replacement_forgets_openings",
        file: "scheduler/src/requests.rs",
        old: "ended.limits), ended.openings)",
        new: "ended.limits), Openings::default())",
        check: OPENINGS,
    },
    Fault {
        name: "select_meets_itself",
        file: "scheduler/src/gates.rs",
        old: "Some(offer) != own",
        new: "(Some(offer) != own || true)",
        check: MODEL,
    },
    Fault {
        name: "newest_offer_first",
        file: "scheduler/src/gates.rs",
        old: "ticket < self.offers[best.0].ticket",
        new: "ticket > self.offers[best.0].ticket",
        check: SCRIPTS,
    },
    // Packing.
    Fault {
        name: "pack_drops_an_offer",
        file: "scheduler/src/packing.rs",
        old: "for (part, thread, offer) in offers {",
        new: "for (part, thread, offer) in offers.into_iter().skip(1) {",
        check: MODEL,
    },
    Fault {
        name: "pack_forgets_openings",
        file: "scheduler/src/packing.rs",
        old: "self.apply_rule(key, rule);",
        new: "drop((key, rule));",
        check: MODEL,
    },
    Fault {
        name: "pack_leaves_the_child_running",
        file: "scheduler/src/packing.rs",
        old: "outcome.is_ok() && !keep",
        new: "outcome.is_err() && !keep",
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
        old: "(Identity::Name(new.clone()), true)",
        new: "(Identity::Name(new.clone()), false)",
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
        file: "scheduler/src/packing.rs",
        old: "kell.frozen = freeze;",
        new: "kell.frozen = freeze && false;",
        check: RACES,
    },
    Fault {
        name: "pack_drops_the_inbox",
        file: "scheduler/src/packing.rs",
        old: "self.deliver(key, &mut machine);",
        new: "",
        check: MODEL,
    },
    Fault {
        name: "packer_is_not_woken",
        file: "scheduler/src/shift.rs",
        old: "if !board.holders.is_empty() {",
        new: "if false {",
        check: RACES,
    },
    Fault {
        name: "a_resting_kell_is_not_woken",
        file: "scheduler/src/shift.rs",
        old: "board.schedule(key);",
        new: "",
        check: RACES,
    },
    Fault {
        name: "worker_sleeps_on_a_task",
        file: "scheduler/src/pool.rs",
        old: "if self.injector.is_empty()\n",
        new: "if true\n",
        check: RACES,
    },
    Fault {
        name: "an_earlier_timer_sets_no_alarm",
        file: "scheduler/src/tree.rs",
        old: "next < announced",
        new: "next < announced && false",
        check: RACES,
    },
    Fault {
        name: "worker_outlives_its_pool",
        file: "scheduler/src/pool.rs",
        old: "&& !self.closed.load(Ordering::Relaxed)",
        new: "",
        check: RACES,
    },
    Fault {
        name: "kill_leaves_a_kell_active",
        file: "scheduler/src/lifecycle.rs",
        old: "kell.queued || kell.running",
        new: "kell.queued",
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
    // Strictness. This one is last because every crate must be built again after it.
    Fault {
        name: "let_a_cell_cross",
        file: "store/src/raw/export.rs",
        old: "if kind.is_stateful() {",
        new: "if kind.is_stateful() && kind != crate::Kind::Cell {",
        check: MODEL,
    },
];
