//! What a node that joins may change of the cluster's streams, and what it may not.

use crate::cluster::{LONG_LEASE, insist};
use crate::jetstream_loss::{keeper, put};
use crate::nats::{Nats, try_join};
use crate::trio::{STREAMS, Trio};
use crate::{assert_says, counter, eventually};

/// Whether this server has some of the stream on its own disk.
fn holds_messages(server: &Nats, stream: &str) -> bool {
    let Ok(files) = std::fs::read_dir(server.folder_of(stream).join("msgs")) else { return false };
    files.flatten().any(|file| {
        file.path().extension().is_some_and(|ending| ending == "blk")
            && file.metadata().is_ok_and(|facts| facts.len() > 0)
    })
}

#[test]
fn a_lone_server_needs_to_be_asked_for_one_replica() {
    let nats = Nats::start();
    let refusal = || try_join(&nats.address, "b", &[]).err().expect("it has started");
    assert_says(refusal(), "--replicas 1, and put `sync_interval: always`");
    let _first = nats.node("a", &[]);
    assert_says(refusal(), "--replicas 1, and put `sync_interval: always`");
    assert!(STREAMS.iter().all(|name| nats.stream(name)["config"]["num_replicas"] == 1));
}

#[test]
fn a_node_raises_the_replicas_to_three_and_none_lowers_them() {
    let mut trio = Trio::start();
    let replicas = |trio: &Trio| {
        STREAMS.map(|name| trio.servers[0].stream(name)["config"]["num_replicas"].take())
    };
    let mut first = trio.node(0, "a", &["--replicas", "1"]);
    first.deploy("c", &keeper());
    put(&first, "c", "kept");
    assert_eq!(replicas(&trio), [1; 5]);
    let only_copy = trio.leader_of("ozk_chunks");
    first.terminate();

    let second = trio.node((only_copy + 1) % 3, "b", &[]);
    assert_says(second.process.said(), "raising the replicas of ozk_chunks from 1 to 3");
    trio.node(0, "c", &["--replicas", "1"]).terminate();
    assert_eq!(replicas(&trio), [3; 5]);
    trio.await_whole();
    // NATS 2.9 may call a new replica current though its first copying has stalled.
    for stream in ["KV_ozk_components", "ozk_chunks", "ozk_receipts"] {
        if holds_messages(&trio.servers[only_copy], stream) {
            eventually(|| trio.servers.iter().all(|server| holds_messages(server, stream)));
        }
    }
    trio.kill(only_copy);
    assert_eq!(insist(&second, "c/read", "key", "[]").ok(), "kept");
}

#[test]
fn a_node_lengthens_the_time_that_replies_are_kept_and_never_shortens_it() {
    let nats = Nats::start();
    let hours = || nats.stream("ozk_receipts")["config"]["max_age"].as_f64().unwrap() / 3.6e12;
    let first = nats.node("a", &LONG_LEASE);
    first.deploy("c", &counter("", ""));
    assert_eq!(first.call_with_key("c/add", "key", "[1]").ok(), 1);
    assert_eq!((first.call("c/add", "[1]").ok(), hours()), (2.into(), 1.0));
    let _longer = nats.node("b", &["--keep-replies", "24h"]);
    assert_eq!(hours(), 24.0);
    let shorter = nats.node("c", &["--keep-replies", "1ms"]);
    assert_eq!(hours(), 24.0);
    assert_says(shorter.process.said(), "the cluster keeps replies for 1day");
    assert_eq!(shorter.call_with_key("c/add", "key", "[1]").ok(), 1);
}
