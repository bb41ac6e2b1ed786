//! What the first release stored in JetStream, and what its nodes say. Every later release must pass
//! these tests with the same bytes.

use crate::backups::back_up;
use crate::cluster::{LONG_LEASE, hand_over, noise};
use crate::nats::Nats;
use crate::released::replayed;
use crate::rig::Server;
use crate::{assert_says, counter, eventually};
use serde_json::json;

/// No release has this format yet.
const NEWER: u8 = 200;
/// The subjects of the receipts of the component with the id 7, which are digests of the id and the key.
const RECEIPT_OF_OLD: &str = "ozk.receipts.e7920fb2f404b96947e16533a746495d";
const RECEIPT_OF_LARGE: &str = "ozk.receipts.48cde885fcd0ebd1bba4f658c7e1a4c3";
const LEASE: &str = r#"{"process":1,"term":2,"lease_ms":3600000,"address":"http://b"}"#;

fn frame(format: u8, header: &str, tail: &[u8]) -> Vec<u8> {
    [&[format][..], &(header.len() as u32).to_le_bytes(), header.as_bytes(), tail].concat()
}

/// A frame in a parcel that needs no chunks.
fn parcel(header: &str, tail: &[u8]) -> Vec<u8> {
    frame(1, r#"{"chunks":[]}"#, &frame(1, header, tail))
}

/// Stores the bytes as two chunks, and gives the parcel that names them.
fn chunked(nats: &Nats, subject: &str, bytes: &[u8]) -> Vec<u8> {
    let sequences = [&bytes[..50], &bytes[50..]].map(|chunk| {
        serde_json::from_slice::<serde_json::Value>(&nats.request(subject, chunk)).unwrap()["seq"].take()
    });
    frame(1, &json!({ "chunks": sequences }).to_string(), b"")
}

fn put_head(nats: &Nats, key: &str, id: u64, parcel: &[u8]) {
    let head = format!(r#"{{"owner":"gone","term":5,"summary":{{"id":{id},"version":3}}}}"#);
    nats.request(&format!("$KV.ozk_components.{key}"), &frame(1, &head, parcel));
}

/// Of the request `add` with the body `[1]`.
fn receipt(key: &str, body: &str) -> String {
    let ticket = format!(r#"{{"key":"c{key}","digest":"03915e157169f165f6244dc397755351"}}"#);
    format!(r#"{{"ticket":{ticket},"status":200,"body":"{body}"}}"#)
}

fn image() -> Vec<u8> {
    let program = ozk::Program::compile("c.oz", counter("", "")).unwrap();
    program.start(&ozk::Options::new()).unwrap().save().unwrap()
}

/// A server with the streams as the first release made them, and nothing in them.
pub fn first_release() -> Nats {
    let nats = Nats::start();
    for name in ["ozk_nodes", "ozk_components"] {
        let config = json!({
            "name": format!("KV_{name}"), "subjects": [format!("$KV.{name}.>")], "num_replicas": 1,
            "max_msgs_per_subject": 1, "discard": "new", "allow_rollup_hdrs": true, "deny_delete": true,
        });
        nats.api(&format!("STREAM.CREATE.KV_{name}"), config);
    }
    for (name, seconds) in [("chunks", 0), ("receipts", 3600), ("transit", 600_u64)] {
        let config = json!({
            "name": format!("ozk_{name}"), "subjects": [format!("ozk.{name}.>")], "num_replicas": 1,
            "max_age": seconds * 1_000_000_000,
        });
        nats.api(&format!("STREAM.CREATE.ozk_{name}"), config);
    }
    nats
}

#[test]
fn what_the_first_release_keeps_in_jetstream_opens_and_carries_on() {
    let (nats, image, long_reply) = (first_release(), image(), noise(1000));
    let ledger = r#"{"log":[{"number":1,"time_ms":2,"from":"server","text":"hello"}]}"#;
    let state = format!(r#"{{"ledger":{ledger},"receipts":[{}]}}"#, receipt("recent", "41"));
    let in_chunks = chunked(&nats, "ozk.chunks.my=counter", &frame(1, &state, &image));
    put_head(&nats, "my=counter", 7, &in_chunks);
    put_head(&nats, "small", 8, &parcel(&state, &image));
    // Its head names another's chunks, as after a lost tail.
    put_head(&nats, "swapped", 9, &in_chunks);
    nats.request(RECEIPT_OF_OLD, &parcel(&receipt("old", "40"), b""));
    let large = frame(1, &receipt("large", &long_reply), b"");
    nats.request(RECEIPT_OF_LARGE, &chunked(&nats, "ozk.receipts.chunks", &large));
    // An empty message marks a removal, and a lease that was given up.
    nats.request("$KV.ozk_components.removed", b"");
    nats.request("$KV.ozk_nodes.left", b"");
    nats.request("$KV.ozk_nodes.b", &frame(1, LEASE, b""));

    let [a, c] = ["a.eu", "c"].map(|name| nats.node(name, &LONG_LEASE));
    assert_eq!(a.get("/nodes")[1]["address"], "http://b");
    assert_eq!(a.get("/components").as_array().unwrap().len(), 3);
    assert_eq!(a.metric("ozk_components"), 3.0);
    assert_eq!(a.describe("my.counter")["version"], 3);
    assert_eq!(a.log("my.counter"), "hello\n");
    for (count, owner) in [(1, "c"), (2, "a.eu"), (3, "c")] {
        let replay = |name: &str, key: &str| {
            replayed(c.call_with_key(&format!("{name}/add"), key, "[1]")).text()
        };
        assert_eq!(replay("my.counter", "old"), "40");
        assert_eq!(replay("my.counter", "large"), long_reply);
        for name in ["my.counter", "small"] {
            assert_eq!(replay(name, "recent"), "41");
            assert_eq!(a.call(&format!("{name}/add"), "[1]").ok(), count);
            hand_over(&a, name, owner);
        }
    }
    assert_says(a.call("swapped/get", "[]").refused(500, "damaged"), "replaced by another's");
    a.call("removed/get", "[]").refused(404, "no_such_component");
    assert_eq!(a.deploy("removed", &counter("", ""))["version"], 1);
    for name in ["swapped", "my.counter"] {
        a.send(&format!("DELETE /components/{name}"), "").ok();
    }
    eventually(|| nats.subjects("ozk_chunks", "ozk.chunks.my=counter").is_empty());
}

#[test]
fn a_backup_has_the_replies_that_the_first_release_has_archived() {
    let nats = first_release();
    let long_reply = noise(1000);
    let state = format!(r#"{{"ledger":{{}},"receipts":[{}]}}"#, receipt("recent", "41"));
    put_head(&nats, "counter", 7, &parcel(&state, &image()));
    put_head(&nats, "other", 8, &parcel(&state, &image()));
    nats.request(RECEIPT_OF_OLD, &parcel(&receipt("old", "40"), b""));
    let large = frame(1, &receipt("large", &long_reply), b"");
    nats.request(RECEIPT_OF_LARGE, &chunked(&nats, "ozk.receipts.chunks", &large));

    let node = nats.node("a", &LONG_LEASE);
    // The first backup finds the component in format 1. Each call then commits it in format 2.
    for count in 0..3 {
        let copy = Server::start(&["--restore", &back_up(&node)]);
        for (key, reply) in [("old", "40"), ("large", &long_reply), ("recent", "41")] {
            assert_eq!(replayed(copy.call_with_key("counter/add", key, "[1]")).text(), reply);
        }
        assert_eq!(copy.call("counter/get", "").ok(), count);
        assert_eq!(copy.call_with_key("other/add", "old", "[1]").ok(), 1);
        node.call("counter/add", "[1]").ok();
    }
}

#[test]
fn nodes_of_the_first_release_and_of_this_one_do_not_mix() {
    let nats = first_release();
    nats.request("$KV.ozk_nodes.b", &frame(1, LEASE, b""));
    let mut old_node = nats.subscribe("ozk.node.b");
    let answering = std::thread::spawn(move || {
        let excuse = r#"{"Err":{"unavailable":"a message between nodes cannot be read"}}"#;
        let question = old_node.next().unwrap();
        old_node.publish(&question.reply_to, &parcel(excuse, b""));
    });
    let said = nats.try_node("nats://", "a", &[]).err().expect("it has joined");
    assert_says(said, "the node `b` runs an earlier release of ozk. Stop every such node");
    assert_eq!(nats.subjects("KV_ozk_nodes", ">"), ["$KV.ozk_nodes.b"]);
    answering.join().unwrap();

    let node = nats.node("a", &LONG_LEASE);
    node.deploy("c", &counter("", ""));
    let call = r#"{"request":{"component":"c","action":{"call":{"procedure":"add"}},"key":"n1"}}"#;
    let answer = nats.request("ozk.node.a", &parcel(call, b"[5]"));
    assert_says(String::from_utf8_lossy(&answer), "not signed");
    assert_eq!(node.call("c/get", "[]").ok(), 0);
}

#[test]
fn what_a_newer_release_has_stored_is_refused_and_left_as_it_is() {
    let (nats, image) = (Nats::start(), image());
    let node = nats.node("a", &LONG_LEASE);
    nats.request("$KV.ozk_components.newer", &frame(NEWER, "{}", b""));
    for route in ["PUT /components/newer", "DELETE /components/newer", "GET /components/newer"] {
        assert_says(node.send(route, "skip").refused(500, "damaged"), "from a newer release");
    }
    let newer_image = [&image[..8], &u32::MAX.to_le_bytes(), &image[12..]].concat();
    put_head(&nats, "newer", 1, &parcel(r#"{"ledger":{},"receipts":[]}"#, &newer_image));
    assert_says(node.call("newer/get", "[]").refused(500, "damaged"), "from a newer release");
    nats.request("$KV.ozk_nodes.b", &frame(NEWER, "{}", b""));
    assert_says(nats.try_node("nats://", "b", &[]).err().unwrap(), "from a newer release");
}
