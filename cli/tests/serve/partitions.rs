//! A leader of NATS's that is cut off with writes that it cannot commit, and later leads again.

use crate::cluster::{LONG_LEASE, insist};
use crate::rig::Client;
use crate::trio::Trio;
use crate::{assert_says, counter, eventually};

const HEADS: &str = "KV_ozk_components";

fn deploy(node: &Client, name: &str) {
    let route = format!("PUT /components/{name}");
    eventually(|| node.send_with_key(&route, "deploy", counter("", "")).status < 300);
}

#[test]
fn a_leader_that_comes_back_has_what_its_successor_acknowledged() {
    let mut trio = Trio::start();
    trio.node(0, "founder", &[]).terminate();
    trio.await_whole();
    let former = trio.leader_of(HEADS);
    let node = trio.node((former + 1) % 3, "a", &LONG_LEASE);
    deploy(&node, "c");
    trio.hand_lead(HEADS, former);

    trio.set_cut_off(former, true);
    // Each of these is sent alone, and so becomes an entry of its own in the leader's log.
    for _ in 0..20 {
        trio.servers[former].subscribe("none").publish("$KV.ozk_components.-fence", b"stranded");
    }
    assert_eq!(insist(&node, "c/add", "key", "[1]").ok(), 1);
    // Or it would take all that has been sent to its successor, if the routes mended now.
    assert_says(trio.servers[former].process.said(), &format!("{HEADS}' has NO quorum"));
    // Later writes keep the successor's log the longer one.
    (0..30).for_each(|_| drop(node.send("GET /components", "")));
    // It would notice the conflict if what was held up on the routes reached it.
    trio.kill(former);
    trio.set_cut_off(former, false);
    trio.restart(former);
    trio.await_whole();
    trio.hand_lead(HEADS, former);

    assert_eq!(insist(&node, "c/add", "another", "[1]").ok(), 2);
}
