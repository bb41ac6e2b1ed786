//! The bound on a node's memory.

use crate::relay::caller;
use crate::rig::Server;
use crate::{assert_says, counter, eventually};

/// The least that a node takes. Every component that runs is larger than its room.
const TINY: [&str; 4] = ["--max-memory", "1MB", "--idle", "1h"];

/// `fill` holds this many megabytes, which take little in an image. `later` adds 1 after a time.
const HOLDING: &str = "Held = {NewCell nil}
    proc {Fill Megabytes} Held := for _ in 1..Megabytes collect:C do {C {NewArray 1 125000 0}} end end
    proc {Later Ms} thread {Delay Ms} _ = {Add 1} end end";

fn holder() -> String {
    counter("Fill Later", HOLDING)
}

fn awake(server: &Server) -> Vec<String> {
    let listed = server.get("/components");
    let awake = listed.as_array().unwrap().iter().filter(|one| one["state"] == "awake");
    awake.map(|one| one["name"].as_str().unwrap().into()).collect()
}

#[cfg(target_os = "linux")]
#[test]
fn a_restart_with_every_timer_due_stays_within_the_bound() {
    const COMPONENTS: usize = 24;
    let mut server = Server::start(&["--max-memory", "100MB", "--idle", "1h"]);
    let ticking = "thread for do {Delay 3600000} _ = {Add 1} end end";
    let program = ozk::Program::compile("c.oz", counter("Fill", &format!("{HOLDING} {ticking}")));
    let component = program.unwrap().start(&ozk::Options::new()).unwrap();
    component.call::<()>("fill", (10,)).unwrap();
    // Two seconds are left of the hour.
    let absence = std::time::Duration::from_secs(3598);
    let image = ozk::Component::load(component.save().unwrap(), &ozk::Options::new(), absence);
    let image = image.unwrap().save().unwrap();
    for number in 0..COMPONENTS {
        server.send(&format!("PUT /components/c{number}/image?memory=12MB"), &image).ok();
    }
    server.process.kill();
    std::thread::sleep(std::time::Duration::from_secs(2));
    server.restart();
    // The list reads only what is stored, so it is the timers that wake them.
    let has_rung = |one: &serde_json::Value| {
        one["wake_ms"].as_u64().unwrap() > one["saved_ms"].as_u64().unwrap() + 60_000
    };
    eventually(|| server.get("/components").as_array().unwrap().iter().all(has_rung));
    std::thread::scope(|scope| {
        for number in 0..COMPONENTS {
            let server = &server;
            scope.spawn(move || assert_eq!(server.call(&format!("c{number}/get"), "[]").ok(), 1));
            scope.spawn(move || {
                assert!(server.describe(&format!("c{number}"))["inspection"].is_object())
            });
        }
    });
    // They have 240 MB among them, and the program itself takes some tens.
    let peak = server.process.peak_memory();
    assert!(peak < 200_000_000, "{peak}");
}

#[test]
fn the_longest_idle_leave_first_and_lose_nothing() {
    let server = Server::start(&["--max-memory", "56MB", "--idle", "1h"]);
    server.deploy("waiting?memory=4MB&timeout=2m", &crate::durability::two_steps());
    let slow = server.begin("waiting/slow", None, "[]");
    server.await_calls_under_way("waiting", 1);
    for number in 0..8 {
        server.deploy(&format!("c{number}?memory=4MB&every=1h"), &holder());
        server.call(&format!("c{number}/add"), "[7]").ok();
        server.call(&format!("c{number}/fill"), "[3]").ok();
    }
    let awake = awake(&server);
    assert!(awake.ends_with(&["c7".into(), "waiting".into()]) && awake[0] != "c0", "{awake:?}");
    assert!(server.metric("ozk_evictions_total") > 0.0);
    assert_eq!(server.call("c0/get", "[]").ok(), 7);
    server.call("waiting/go", "[]").ok();
    assert_eq!(slow.join().unwrap().unwrap().ok(), 11);
}

#[test]
fn components_that_are_each_larger_than_the_bound_can_call_one_another() {
    let server = Server::start(&TINY);
    for name in ["a", "b", "c"] {
        let filled = format!("{HOLDING} {{Fill 2}}");
        server.deploy(&format!("{name}?allow-call=*&timeout=2m"), &caller(&filled));
    }
    let chain = r#"["b", "ask", ["c", "ask", ["a", "add", [5]]]]"#;
    assert_eq!(server.call("a/ask", chain).ok(), 5);
    assert_eq!(server.call("a/get", "[]").ok(), 5);
    assert_eq!(awake(&server), ["a"]);
}

#[test]
fn components_that_never_rest_take_turns_and_can_be_removed_and_stopped() {
    let mut server = Server::start(&[&TINY[..], &["--drain", "1ms"]].concat());
    let spinner = counter("", "thread for do _ = {Add 1} end end");
    for name in ["a", "b", "c"] {
        server.deploy(&format!("{name}?fuel=1000000000000"), &spinner);
    }
    server.deploy("quiet", &holder());
    server.call("quiet/later", "[50]").ok();
    eventually(|| server.call("quiet/get", "[]").ok() == 1);
    let count = |server: &Server| server.call("a/get", "[]").ok().as_u64().unwrap();
    let before = count(&server);
    eventually(|| count(&server) > before);
    server.send("DELETE /components/b", "").ok();
    server.terminate();
    server.restart();
    assert!(count(&server) > before);
}

#[cfg(target_os = "linux")]
#[test]
fn by_default_the_bound_and_the_largest_component_follow_what_the_process_can_have() {
    let mut server = Server::start(&[]);
    server.restart_by(crate::rig::ozk_under(server.home.path(), &["-d 600000"]));
    assert_eq!(server.metric("ozk_room_bytes"), 600_000.0 * 1024.0 / 2.0 * 0.75);
    server.deploy("c?memory=100GB&timeout=2m", &holder());
    let refusal = server.call("c/fill", "[1000]").refused(500, "limit_crossed");
    assert_says(refusal, "memory limit of 102.4 MB");
    assert_eq!(server.call("c/add", "[1]").ok(), 1);
}

#[test]
fn the_description_of_many_kells_and_gates_is_short_awake_or_asleep() {
    let grow = "proc {Grow N}
                   for _ in 1..N do G = {NewGate} in _ = kell{$} {Receive G _} end {Open all G} end
                end";
    let mut server = Server::start(&["--idle", "1h"]);
    server.deploy("c?timeout=2m", &counter("Grow", grow));
    server.call("c/grow", "[4000]").ok();
    let assert_short = |server: &Server, state: &str| {
        let reply = server.send("GET /components/c", "");
        assert!(reply.body.len() < 4 << 20, "it takes {} bytes", reply.body.len());
        let description = reply.ok();
        let inspection = &description["inspection"];
        let listed = inspection["kells"].as_array().unwrap().len() as u64;
        assert_eq!(listed + inspection["more_kells"].as_u64().unwrap(), 4001);
        assert_eq!(description["state"], state);
    };
    assert_short(&server, "awake");
    // One that was saved with work ahead would be woken at the start.
    eventually(|| server.get("/components")[0]["wake_ms"].is_null());
    server.restart();
    assert_short(&server, "asleep");
}
