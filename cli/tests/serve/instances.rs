//! Keyed components.

use crate::cluster::{LONG_LEASE, SHORT_LEASE, alone_and_in_a_cluster, insist};
use crate::durability::two_steps;
use crate::nats::Nats;
use crate::relay::caller;
use crate::rig::Server;
use crate::{assert_says, counter, eventually, functor};
use serde_json::{Value, json};

const SLEEPY: [&str; 2] = ["--idle", "50ms"];

/// A counter whose migration does this to its count, `N`.
fn migrating(new_count: &str) -> String {
    counter("", &format!("proc {{Migrate _}} N = @Count in Count := {new_count} end"))
}

fn await_sleep(server: &Server, name: &str) {
    eventually(|| server.describe(name)["is_awake"] == false);
}

fn failing(server: &Server) -> Vec<String> {
    server.names("/components/c/instances?state=failing")
}

#[test]
fn each_key_has_its_own_state_and_knows_itself() {
    alone_and_in_a_cluster(&[], |a, b| {
        let oz = counter("Name", "Key = {Property.get 'application.args'}.1 fun {Name} Key end");
        a.deploy("my.oz?keyed=true", &oz.replace("import", "import Property"));
        a.deploy(
            "lua?keyed=true&file=a.lua",
            "local key = ... return { name = function() return key end }",
        );
        let keys = ["Ann", "a.b=c", "ann@example.com", "call", "é *>%2E?"];
        for (count, key) in (1..).zip(keys) {
            assert_eq!(b.call(&format!("my.oz/{key}/add"), &format!("[{count}]")).ok(), count);
            assert_eq!(a.call(&format!("my.oz/{key}/name"), "").ok(), key);
            assert_eq!(a.call(&format!("lua/{key}/name"), "").ok(), key);
        }
        assert_eq!(a.call_with_key("my.oz/Ann/add", "k", "[10]").ok(), 11);
        assert!(b.call_with_key("my.oz/Ann/add", "k", "[10]").is_replay());
        assert_eq!(b.call_with_key("my.oz/call/add", "k", "[10]").ok(), 14);

        let found = |query: &str| -> Vec<Value> {
            let listed = b.get(&format!("/components/my.oz/instances?{query}"));
            listed.as_array().unwrap().iter().map(|one| one["key"].clone()).collect()
        };
        assert_eq!(found(""), keys);
        assert_eq!(found("after=Ann&limit=2"), keys[1..3]);
        assert_eq!(found("after=my.oz/call"), keys[4..]);
        assert_eq!(found("search=NN"), [keys[0], keys[2]]);
        assert_eq!(found("prefix=a"), keys[1..3]);
        assert_eq!(a.names("/components"), ["lua", "my.oz"]);
        assert_eq!(a.metric("ozk_components"), 2.0);
        assert_eq!(b.get("/components")[1]["instances"]["count"], 5);

        assert_eq!(b.command_ok("remove my.oz/Ann"), "my.oz/Ann is removed\n");
        a.send("GET /components/my.oz/instances/Ann", "").refused(404, "no_such_component");
        assert_eq!(a.describe("my.oz")["instances"]["count"], 4);
        assert_eq!(a.command_ok("call my.oz/Ann add 2 --key k"), "2\n");
        assert_says(a.command_ok("list my.oz --search example"), "\nmy.oz/ann@example.com ");
    });
}

#[test]
fn a_slip_makes_no_instance() {
    let server = Server::start(&[]);
    server.deploy("c?keyed=true", &counter("", ""));
    server.deploy("plain", &counter("", ""));
    assert_says(server.call("c/add", "[1]").refused(400, "bad_request"), "c/KEY");
    server.send("GET /components/c/image", "").refused(400, "bad_request");
    server.call("c/k/nothing", "").refused(404, "no_such_procedure");
    server.call("c/k/add", "[1, 2, 3]").refused(400, "wrong_arity");
    server.send("GET /components/c/instances/k/logs", "").refused(404, "no_such_component");
    for name in ["plain", "absent"] {
        server.call(&format!("{name}/k/add"), "[1]").refused(404, "no_such_component");
        server
            .send(&format!("GET /components/{name}/instances"), "")
            .refused(404, "no_such_component");
    }
    for key in ["a%2Fb", "a%0Ab", "%FF", &"k".repeat(129)] {
        server
            .send(&format!("POST /components/c/instances/{key}/call/get"), "")
            .refused(400, "bad_request");
    }
    for route in ["c?keyed=false", "plain?keyed=true"] {
        server
            .send(&format!("PUT /components/{route}"), counter("", ""))
            .refused(409, "upgrade_refused");
    }
    let picky =
        "return assert(arg[1] ~= 'bad', 'not that one') and { get = function() return 1 end }";
    server.deploy("picky?keyed=true&file=a.lua", picky);
    assert_says(server.call("picky/bad/get", "").refused(500, "component_failed"), "not that one");
    for name in ["c", "picky"] {
        assert_eq!(server.describe(name)["instances"]["count"], 0);
        assert_eq!(server.get(&format!("/components/{name}/instances")), json!([]));
    }
}

#[test]
fn each_passes_through_the_versions_that_it_has_missed() {
    alone_and_in_a_cluster(&SLEEPY, |a, b| {
        a.deploy("c?keyed=true", &counter("", ""));
        for key in ["busy", "sleepy"] {
            b.call(&format!("c/{key}/add"), "[1]").ok();
        }
        assert_eq!(a.deploy("c", &migrating("10 * N"))["changes"]["migrated"], true);
        assert_eq!(b.call("c/busy/get", "").ok(), 10);
        b.deploy("c", &migrating("N + 5"));
        assert_eq!(a.describe("c/sleepy")["version"], 1);
        for (key, count) in [("busy", 15), ("sleepy", 15), ("new", 0)] {
            assert_eq!(a.call(&format!("c/{key}/get"), "").ok(), count);
            assert_eq!(b.describe(&format!("c/{key}"))["version"], 3);
        }
        assert_says(a.log("c/sleepy"), "migrated to version 2, then migrated to version 3");
    });
}

#[test]
fn a_timer_wakes_one_into_the_new_code_after_a_restart() {
    let mut server = Server::start(&SLEEPY);
    let version = |word: &str| {
        let body = format!(
            "Go proc {{Ring}} {{System.showInfo {word}}} end
                            proc {{Set}} thread {{Wait Go}} {{Delay 1500}} {{Ring}} end end
                            proc {{Start}} Go = unit end"
        );
        functor("Set Start", &body)
    };
    server.deploy("c?keyed=true", &version("old"));
    server.call("c/k/set", "").ok();
    server.deploy("c", &version("middle"));
    server.call("c/k/start", "").ok();
    server.deploy("c", &version("newest"));
    let has_rung_early = server.log("c/k").contains("middle\n");
    server.restart();
    // Each look visits it, so that the timer is likely to come due in the middle of a visit.
    let has_rung = || ["middle\n", "newest\n"].iter().any(|word| server.log("c/k").contains(word));
    eventually(|| (0..100).any(|_| has_rung()));
    assert!(has_rung_early || server.log("c/k").contains("newest\n"), "{}", server.log("c/k"));
    assert_eq!(server.describe("c")["instances"]["count"], 1);
}

#[test]
fn one_that_refuses_stays_whole_and_listed_and_skips_no_migration() {
    alone_and_in_a_cluster(&SLEEPY, |a, b| {
        a.deploy("c?keyed=true", &counter("", ""));
        a.call("c/fine/add", "[1]").ok();
        a.call("c/odd/add", "[13]").ok();
        a.deploy("c", &migrating("if N == 13 then raise unlucky end else 10 * N end"));
        a.deploy("c?fuel=777777", &migrating("N + 5"));
        assert_eq!(b.call("c/fine/get", "").ok(), 15);
        assert_eq!(b.call("c/odd/get", "").ok(), 13);
        assert_eq!(failing(b), ["c/odd"]);
        let odd = a.describe("c/odd");
        assert_eq!((&odd["version"], &odd["cause"]), (&json!(1), &json!("upgrade_refused")));
        assert_says(&odd["why"], "unlucky");
        assert_eq!(odd["inspection"]["kells"][0]["limits"]["fuel"], 777_777);
        let family = &b.get("/components?state=failing")[0];
        assert_eq!(family["why"], "`c/odd` is failing");
        assert_eq!(
            (&family["cause"], &family["instances"]["failing"]),
            (&json!("instances"), &json!(1))
        );

        a.call("c/odd/add", "[1]").ok();
        await_sleep(a, "c/odd");
        assert_eq!(b.call("c/odd/get", "").ok(), 145);
        assert!(failing(a).is_empty());
        assert_eq!(a.log("c/odd").matches("cannot take").count(), 1);
    });
}

#[test]
fn a_later_migration_stands_in_for_one_that_it_refuses() {
    let mut server = Server::start(&[]);
    let cents = |migration: &str| {
        counter("", "@M")
            .replace("Count", "Cents")
            .replace("@M", &format!("proc {{Migrate Old}} {migration} end"))
    };
    server.deploy("c?keyed=true", &counter("", ""));
    server.call("c/odd/add", "[13]").ok();
    server.call("c/fine/add", "[1]").ok();
    let refusal = server.send("PUT /components/c", counter("", "").replace("Count", "Cents"));
    assert_says(refusal.refused(409, "upgrade_refused"), "`Count` would be dropped");
    server.send("PUT /components/c", counter("", "raise no end")).refused(422, "does_not_start");

    server.deploy(
        "c",
        &cents("if @(Old.'Count') == 13 then raise no end end Cents := 100 * @(Old.'Count')"),
    );
    assert_eq!(server.call("c/odd/get", "").ok(), 13);
    server.restart();
    assert_eq!(failing(&server), ["c/odd"]);
    server
        .deploy("c", &cents("if {HasFeature Old 'Count'} then Cents := 100 * @(Old.'Count') end"));
    assert_eq!(server.call("c/odd/get", "").ok(), 1300);
    assert_eq!(server.call("c/fine/get", "").ok(), 100);
    assert!(failing(&server).is_empty());
}

#[test]
fn it_waits_for_old_code_that_is_in_the_way() {
    let server = Server::start(&[]);
    let slow = |first: &str| {
        format!("fun {{Slow}} N = @Count in {first} {{Delay 400}} Count := N + 1 N end")
    };
    server.deploy("c?keyed=true&timeout=2m", &counter("Slow", &slow("")));
    let call = server.begin("c/k/slow", None, "");
    eventually(|| server.send("GET /components/c/instances/k", "").status == 200);
    let migration = "proc {Migrate _} Count := 10 * @Count end";
    server.deploy("c", &counter("Slow", &format!("{} {migration}", slow("{Show 1}"))));
    assert_eq!(server.call("c/k/get", "").ok(), 10);
    assert_eq!(call.join().unwrap().unwrap().ok(), 0);
}

#[test]
fn a_fix_reaches_a_held_thread_though_no_one_calls() {
    alone_and_in_a_cluster(&SLEEPY, |a, b| {
        let version = |divisor: u64| {
            let work = format!(
                "proc {{Work}} {{System.showInfo 'got '#(6 div ({divisor} + @Count))}} end"
            );
            counter("Arm", &format!("proc {{Arm}} thread {{Delay 1}} {{Work}} end end {work}"))
        };
        a.deploy("c?keyed=true", &version(0));
        let names = ["c/0", "c/1", "c/2", "c/3"];
        for name in names {
            a.call(&format!("{name}/arm"), "").ok();
        }
        eventually(|| failing(b) == names && a.describe("c")["instances"]["awake"] == 0);
        assert_eq!(b.describe("c/0")["cause"], "held_thread");
        b.deploy("c", &version(2));
        eventually(|| {
            failing(a).is_empty() && names.iter().all(|name| a.log(name).contains("got 3"))
        });
    });
}

#[test]
fn a_count_that_a_failure_has_left_too_high_is_mended() {
    let nats = Nats::start();
    let mut node = nats.node("a", &LONG_LEASE);
    node.deploy("c?keyed=true&max-instances=2", &counter("", ""));
    for key in ["kept", "lost"] {
        node.call(&format!("c/{key}/add"), "[1]").ok();
    }
    node.process.kill();
    // As if the node had died before that one's first commit.
    nats.request("$KV.ozk_components.c.lost", b"");
    node.restart();
    eventually(|| node.describe("c")["instances"]["count"] == 1);
    assert_eq!(node.call("c/new/add", "[1]").ok(), 1);
}

#[test]
fn one_that_has_outgrown_a_new_limit_keeps_its_old_one() {
    let server = Server::start(&[]);
    let source =
        counter("Fill", "Kept = {NewCell nil} proc {Fill N} Kept := {List.number 1 N 1} end");
    server.deploy("c?keyed=true", &source);
    server.call("c/large/fill", "[200000]").ok();
    server.call("c/small/fill", "[1]").ok();
    server.deploy("c?memory=1MB", &source);
    assert_eq!(server.call("c/large/add", "[1]").ok(), 1);
    assert_says(&server.describe("c/large")["why"], "does not fit");
    server.call("c/small/fill", "[200000]").refused(500, "limit_crossed");
    assert_eq!(failing(&server), ["c/large"]);
}

#[test]
fn the_bound_holds_when_many_come_at_once() {
    alone_and_in_a_cluster(&[], |a, b| {
        a.deploy("c?keyed=true&max-instances=5", &counter("", ""));
        let statuses: Vec<u16> = std::thread::scope(|scope| {
            let call = |n: usize| {
                scope.spawn(move || [a, b][n % 2].call(&format!("c/{n}/add"), "[1]").status)
            };
            (0..12)
                .map(call)
                .collect::<Vec<_>>()
                .into_iter()
                .map(|call| call.join().unwrap())
                .collect()
        });
        let count = |status| statuses.iter().filter(|&&own| own == status).count();
        assert_eq!((count(200), count(507)), (5, 7));
        let names = a.names("/components/c/instances");
        assert_eq!((names.len(), b.call(&format!("{}/add", names[0]), "[1]").ok()), (5, json!(2)));
        b.call("c/more/add", "[1]").refused(507, "too_many_instances");
        a.command_ok(&format!("remove {}", names[0]));
        assert_eq!(b.call("c/more/add", "[1]").ok(), 1);
    });
}

#[test]
fn they_call_and_are_called_within_their_grants() {
    alone_and_in_a_cluster(&[], |a, b| {
        a.deploy("c?keyed=true&allow-call=c", &caller(""));
        a.deploy("front?allow-call=c", &caller(""));
        assert_eq!(b.call("front/ask", r#"["c/ann", "add", [2]]"#).ok(), 2);
        assert_eq!(b.call("c/bob/ask", r#"["c/ann", "add", [3]]"#).ok(), 5);
        assert_says(b.call("c/bob/ask", r#"["front", "get", []]"#).ok(), "does not allow");
        a.deploy("c?allow-call=c/a*", &caller(""));
        assert_eq!(b.call("c/bob/ask", r#"["c/ann", "get", []]"#).ok(), 5);
        assert_says(b.call("c/bob/ask", r#"["c/cy", "get", []]"#).ok(), "does not allow");
        a.deploy("c?allow-call=", &caller(""));
        assert_eq!(b.call("c/bob/ask", r#"["c/ann", "add", [3]]"#).ok(), "shut");
    });
}

#[test]
fn they_go_with_their_component() {
    alone_and_in_a_cluster(&[], |a, b| {
        a.deploy("c?keyed=true&timeout=2m", &two_steps());
        a.call("c/still/add", "[1]").ok();
        let slow = b.begin("c/waiting/slow", None, "");
        eventually(|| a.call("c/waiting/get", "").ok() == 1);
        a.send("DELETE /components/c", "").ok();
        slow.join().unwrap().unwrap().refused(404, "no_such_component");
        b.call("c/still/get", "").refused(404, "no_such_component");
        b.deploy("c?keyed=true", &counter("", ""));
        assert_eq!(a.get("/components/c/instances"), json!([]));
        assert_eq!(a.call("c/still/get", "").ok(), 0);
        assert_eq!(b.describe("c")["instances"]["count"], 1);
    });
}

#[test]
fn an_image_becomes_an_instance_and_catches_up() {
    let server = Server::start(&[]);
    server.deploy("c?keyed=true", &counter("", ""));
    server.deploy("single", &counter("", ""));
    server.call("single/add", "[4]").ok();
    server.deploy("c", &migrating("10 * N"));
    server.write("single.ozk", server.send("GET /components/single/image", "").body);
    server.command_ok("deploy c/k single.ozk");
    assert_eq!(server.call("c/k/get", "").ok(), 40);
    let image = server.send("GET /components/c/instances/k/image", "").body;
    server.call("c/k/add", "[1]").ok();
    server.send("PUT /components/c/instances/k/image", image).ok();
    assert_eq!(server.call("c/k/get", "").ok(), 40);
    server.deploy("other", &counter("", "Other = 1"));
    let foreign = server.send("GET /components/other/image", "").body;
    server.send("PUT /components/c/instances/k/image", foreign).refused(422, "bad_image");
    assert_eq!(server.describe("c")["instances"]["count"], 1);
}

#[test]
fn a_node_that_joins_gets_its_share_and_one_that_dies_gives_it_back() {
    const KEYS: u64 = 24;
    let nats = Nats::start();
    let a = nats.node("a", &SHORT_LEASE);
    a.deploy("c?keyed=true", &counter("", ""));
    let add_to_all = |round: u64| {
        for key in 0..KEYS {
            assert_eq!(insist(&a, &format!("c/{key}/add"), &round.to_string(), "[1]").ok(), round);
        }
    };
    add_to_all(1);
    let mut b = nats.node("b", &SHORT_LEASE);
    let on_b = || {
        let listed = a.send("GET /components/c/instances", "").json();
        listed.as_array().map_or(0, |all| all.iter().filter(|one| one["node"] == "b").count())
    };
    // The hash is fixed, and so is the share.
    eventually(|| on_b() >= 8);
    add_to_all(2);
    assert!(on_b() <= 16 && b.metric("ozk_calls_total") >= 8.0);
    b.process.kill();
    add_to_all(3);
    assert_eq!(on_b(), 0);
}
