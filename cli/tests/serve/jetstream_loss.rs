//! NATS that crashes, loses the tail of a stream, or answers from the past.

use crate::cluster::{LONG_LEASE, insist, noise};
use crate::link::Link;
use crate::nats::{Nats, try_join};
use crate::released::replayed;
use crate::rig::{Client, Server};
use crate::{assert_says, counter, eventually};
use serde_json::json;
use std::process::Command;

/// A counter that also keeps a text, with ballast that sets the size of its state.
pub fn keeper() -> String {
    let body = "Text = {NewCell none} Ballast = {NewCell none}
                proc {Put T B} Text := T Ballast := B end
                fun {Read} @Text end
                fun {Weigh} @Ballast end";
    counter("Put Read Weigh", body)
}

/// The state is then too large for a head.
pub fn put(node: &Client, name: &str, text: &str) {
    let arguments = json!([text, noise(100_000)]).to_string();
    insist(node, &format!("{name}/put"), text, &arguments).ok();
}

pub fn chunks_of(nats: &Nats, name: &str) -> Vec<String> {
    nats.subjects("ozk_chunks", &format!("ozk.chunks.{name}.>"))
}

pub fn delete_last(nats: &Nats, stream: &str, subject: &str) {
    let found = nats.api(&format!("STREAM.MSG.GET.{stream}"), json!({ "last_by_subj": subject }));
    let sequence = json!({ "seq": found["message"]["seq"] });
    assert_eq!(nats.api(&format!("STREAM.MSG.DELETE.{stream}"), sequence)["success"], true);
}

/// Whatever `unsynced` writes to this one stream is lost, as in a power cut.
fn lose_tail(nats: &mut Nats, node: &mut Server, stream: &str, unsynced: impl FnOnce(&Server)) {
    let (folder, synced) = (nats.folder_of(stream), node.home.path().join("synced"));
    node.terminate();
    nats.stop();
    assert!(Command::new("cp").arg("-R").args([&folder, &synced]).status().unwrap().success());
    nats.restart();
    node.restart();
    unsynced(node);
    node.process.kill();
    nats.stop();
    std::fs::remove_dir_all(&folder).unwrap();
    std::fs::rename(synced, folder).unwrap();
    nats.restart();
    node.restart();
}

fn names(node: &Client) -> Vec<String> {
    let mut list = None;
    eventually(|| list.insert(node.send("GET /components", "")).status == 200);
    let list = list.unwrap().json();
    list.as_array().unwrap().iter().map(|one| one["name"].as_str().unwrap().into()).collect()
}

#[test]
fn removed_components_stay_away_after_nats_is_killed() {
    let mut nats = Nats::start();
    let node = nats.node("a", &[]);
    let gone: Vec<String> = (0..10).map(|number| format!("gone{number}")).collect();
    node.deploy("stays", &keeper());
    for name in &gone {
        node.deploy(name, &keeper());
    }
    put(&node, "gone9", "secret");
    // NATS forgets deletions from a block of its files that is no longer the last.
    let filler = vec![1; 1_000_000];
    (0..5).for_each(|_| drop(nats.request("$KV.ozk_components.-fence", &filler)));
    for name in &gone {
        node.send(&format!("DELETE /components/{name}"), "").ok();
    }
    nats.restart();
    insist(&node, "gone9/read", "key", "[]").refused(404, "no_such_component");
    assert_eq!(names(&node), ["stays"]);
    assert_eq!(node.metric("ozk_components"), 1.0);
    eventually(|| chunks_of(&nats, "gone9").is_empty());
    node.deploy("gone9", &keeper());
    assert_eq!(node.call("gone9/read", "[]").ok(), "none");
    assert_eq!(node.metric("ozk_components"), 2.0);
}

#[test]
fn a_lost_tail_of_either_stream_leaves_each_component_its_own_earlier_state() {
    for stream in ["ozk_chunks", "KV_ozk_components"] {
        let mut nats = Nats::start();
        let mut node = nats.node("a", &LONG_LEASE);
        node.deploy("alice", &keeper());
        node.deploy("bob", &keeper());
        put(&node, "alice", "first");
        lose_tail(&mut nats, &mut node, stream, |node| {
            ["second", "third", "fourth"].into_iter().for_each(|text| put(node, "alice", text));
        });
        // These get the sequence numbers that the lost chunks had.
        ["one", "two", "three"].into_iter().for_each(|text| put(&node, "bob", text));
        assert_eq!(node.call("alice/read", "[]").ok(), "first", "{stream}");
        if stream == "ozk_chunks" {
            assert_says(node.log("alice"), "NATS has lost its last commit");
            assert_says(node.process.said(), "warning: `alice`: NATS has lost");
        }
        // Its reply is still stored, but its effect is gone, and so it must run again.
        put(&node, "alice", "second");
        assert_eq!(node.call("alice/read", "[]").ok(), "second", "{stream}");
        assert_eq!(node.call("bob/read", "[]").ok(), "three");
    }
}

#[test]
fn a_component_that_has_just_outgrown_its_head_can_go_back_too() {
    let mut nats = Nats::start();
    let mut node = nats.node("a", &LONG_LEASE);
    node.deploy("c", &keeper());
    node.call("c/add", "[7]").ok();
    lose_tail(&mut nats, &mut node, "ozk_chunks", |node| put(node, "c", "large"));
    assert_eq!(node.call("c/read", "[]").ok(), "none");
    assert_eq!(node.call("c/get", "[]").ok(), 7);
}

#[test]
fn a_chunk_that_is_not_what_was_written_is_never_served() {
    let nats = Nats::start();
    let mut node = nats.node("a", &LONG_LEASE);
    node.deploy("c", &keeper());
    put(&node, "c", "first");
    let earlier = chunks_of(&nats, "c");
    put(&node, "c", "second");
    let large = counter("Ballast", &format!("fun {{Ballast}} {} end", noise(100_000)));
    node.deploy("large", &large);
    node.terminate();
    let newest = chunks_of(&nats, "c").into_iter().filter(|chunk| !earlier.contains(chunk));
    for chunk in newest.chain(chunks_of(&nats, "large")) {
        nats.request(&chunk, b"something else");
    }
    node.restart();
    assert_eq!(node.call("c/read", "[]").ok(), "first");
    assert_says(node.call("large/get", "[]").refused(500, "damaged"), "does not match its hash");
    node.send("DELETE /components/large", "").ok();
    assert_eq!(node.deploy("large", &large)["version"], 1);
}

/// Has the reads of a stream answered from an empty one, as by a leader that was cut off before any write.
fn answer_from_the_past(nats: &Nats, link: &Link, stream: &str) {
    let empty = stream.replace("ozk", "old");
    nats.api(&format!("STREAM.CREATE.{empty}"), json!({ "name": empty }));
    for route in ["INFO", "GET"] {
        link.replace(&format!("{route}.{stream} "), &format!("{route}.{empty} "));
    }
}

#[test]
fn a_server_that_is_behind_is_not_believed_when_it_finds_nothing() {
    let nats = Nats::start();
    let link = Link::to(&nats.address);
    let flags = ["--replicas", "1", "--lease", "20s", "--idle", "10ms"];
    let node = try_join(&link.address, "a", &flags).unwrap();
    node.deploy("c", &keeper());
    assert_eq!(node.call_with_key("c/add", "key", "[1]").ok(), 1);
    put(&node, "c", "large");
    for stream in ["ozk_receipts", "ozk_chunks", "KV_ozk_components"] {
        eventually(|| node.get("/components")[0]["state"] == "asleep");
        answer_from_the_past(&nats, &link, stream);
        let refusal = node.call_with_key("c/add", "key", "[1]").refused(503, "unavailable");
        assert_says(refusal, &format!("the server that answers for {stream} is behind"));
        link.replace_nothing();
        assert_eq!(replayed(insist(&node, "c/add", "key", "[1]")).ok(), 1);
        assert_eq!(node.call("c/read", "[]").ok(), "large");
    }
    assert_eq!(node.call("c/get", "[]").ok(), 1);
}

#[test]
fn a_receipt_that_cannot_be_read_does_not_let_its_call_run_again() {
    let nats = Nats::start();
    let node = nats.node("a", &LONG_LEASE);
    node.deploy("c", &counter("Echo", "fun {Echo X} _ = {Add 1} X end"));
    let arguments = [json!(["small"]), json!([noise(600_000)])].map(|list| list.to_string());
    for (key, arguments) in ["small", "large"].into_iter().zip(&arguments) {
        node.call_with_key("c/echo", key, arguments).ok();
        node.call("c/add", "[10]").ok();
        if key == "small" {
            nats.request(&nats.subjects("ozk_receipts", "ozk.receipts.c.*.*")[0], b"noise");
        } else {
            delete_last(&nats, "ozk_receipts", "ozk.receipts.c.*.*.0");
        }
        let refusal = node.call_with_key("c/echo", key, arguments).refused(503, "unavailable");
        assert_says(refusal, "its stored reply cannot be read");
    }
    assert_eq!(insist(&node, "c/get", "another", "[]").ok(), 22);
}

#[test]
fn a_lost_tail_of_the_receipts_is_reported_and_stops_nothing() {
    let mut nats = Nats::start();
    let mut node = nats.node("a", &LONG_LEASE);
    node.deploy("c", &counter("", ""));
    let add = |node: &Server, key: u32| node.call_with_key("c/add", &key.to_string(), "[1]").ok();
    (1..=2).for_each(|key| assert_eq!(add(&node, key), key));
    lose_tail(&mut nats, &mut node, "ozk_receipts", |node| {
        (3..=9).for_each(|key| assert_eq!(add(node, key), key));
    });
    assert_eq!((add(&node, 10), add(&node, 1)), (json!(10), json!(1)));
    assert_says(node.process.said(), "`c`: NATS has lost some of its stored replies");
}
