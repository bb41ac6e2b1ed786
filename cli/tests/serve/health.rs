//! What an operator is told: who is failing and why, lists, histories and readiness.

use crate::cluster::{LONG_LEASE, alone_and_in_a_cluster, noise};
use crate::nats::Nats;
use crate::relay::caller;
use crate::rig::{Server, ozk_under};
use crate::{assert_says, counter, eventually};
use serde_json::{Value, json};

fn fragile() -> String {
    counter("Slip", "fun {Slip} prices(tea:1).cake end")
}

#[test]
fn calls_that_keep_failing_show_until_one_succeeds() {
    let mut server = Server::start(&[]);
    let failing = |server: &Server| server.names("/components?state=failing");
    for name in ["never", "proven", "sound"] {
        server.deploy(name, &fragile());
    }
    server.call("proven/get", "").ok();
    server.call("sound/absent", "").refused(404, "no_such_procedure");
    for target in ["never/slip", "proven/slip", "proven/slip"] {
        server.call(target, "").refused(500, "exception");
    }
    assert_eq!(failing(&server), ["never"]);
    server.call("proven/slip", "").refused(500, "exception");
    server.restart();
    assert_eq!(
        (failing(&server), server.metric("ozk_components_failing")),
        (vec!["never".into(), "proven".into()], 2.0)
    );
    let listed = server.command_ok("list --failing --search ROV");
    assert_says(&listed, "its last 3 calls have failed: `slip`: ");
    assert_eq!(listed.lines().count(), 2);

    server.call("proven/get", "").ok();
    server.deploy("never", &counter("", ""));
    server.restart();
    assert!(failing(&server).is_empty());
    server.send("GET /components?state=sick", "").refused(400, "bad_request");
}

#[test]
fn a_history_has_the_calls_of_every_node_and_instance() {
    alone_and_in_a_cluster(&[], |a, b| {
        a.deploy("c?keyed=true", &fragile());
        for key in 0..6 {
            a.call(&format!("c/{key}/get"), "").ok();
        }
        for key in 0..6 {
            b.call(&format!("c/{key}/slip"), "").refused(500, "exception");
        }
        let history = b.get("/components/c/history");
        let periods = history["periods"].as_array().unwrap();
        let sum = |field| periods.iter().map(|period| period[field].as_u64().unwrap()).sum::<u64>();
        assert_eq!((periods.len(), sum("calls"), sum("errors")), (90, 12, 6));
        assert!(periods.iter().all(|period| period["mean_ms"].is_null() == (period["calls"] == 0)));
        let family = a.describe("c");
        assert_eq!((&family["cause"], &family["usage"]["failures"]), (&json!("calls"), &json!(6)));
        a.deploy("c", &counter("", ""));
        assert_eq!(b.describe("c")["why"], Value::Null);
        a.send("GET /components/absent/history", "").refused(404, "no_such_component");
    });
}

#[test]
fn one_that_sleeps_is_shown_with_its_grants_and_values_and_is_read_once() {
    alone_and_in_a_cluster(&["--idle", "50ms"], |a, b| {
        a.deploy("c?allow-call=d", &caller(""));
        let asleep_with = |count: u64| {
            a.call("c/add", "[7]").ok();
            eventually(|| b.describe("c")["state"] == "asleep");
            let described = b.describe("c");
            assert_says(&described["inspection"]["definitions"][0]["value"], &count.to_string());
            described
        };
        let first = asleep_with(7);
        assert_says(&first["inspection"]["kells"][0]["boundary"]["open"], "Host.call");
        std::thread::sleep(std::time::Duration::from_millis(5));
        assert_eq!(b.describe("c"), first);
        a.deploy("c?allow-call=", &caller(""));
        assert!(
            !asleep_with(14)["inspection"]["kells"][0]["boundary"]["open"]
                .to_string()
                .contains("Host.call")
        );
    });
}

#[test]
fn a_node_is_not_ready_while_its_storage_is_away() {
    let status = |server: &Server| {
        server.try_send("GET /readyz", &[("authorization", "")], b"").unwrap().status
    };
    let mut nats = Nats::start();
    let node = nats.node("a", &LONG_LEASE);
    assert_eq!(status(&node), 200);
    nats.process.kill();
    assert_eq!(status(&node), 503);
    node.get("/healthz");
    nats.restart();
    eventually(|| status(&node) == 200);

    let mut server = Server::start(&[]);
    server.deploy("c", &counter("Keep", "Kept = {NewCell nil} proc {Keep X} Kept := X|@Kept end"));
    server.restart_by(ozk_under(server.home.path(), &["-f 4096"]));
    assert_eq!(status(&server), 200);
    let text = json!([noise(60_000)]).to_string();
    eventually(|| server.call("c/keep", &text).status == 503 && status(&server) == 503);
    server.send("DELETE /components/c", "").ok();
    assert_eq!(status(&server), 200);
}
