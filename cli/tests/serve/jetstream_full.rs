//! What takes room in JetStream, what gives it back, and what happens when there is none.

use crate::cluster::{LONG_LEASE, SHORT_LEASE, insist, noise};
use crate::jetstream_loss::{chunks_of, keeper, put};
use crate::nats::Nats;
use crate::released::replayed;
use crate::rig::{Client, Reply};
use crate::trio::Trio;
use crate::{assert_says, counter, eventually};
use serde_json::json;

const SMALL_STORE: &str = "max_file_store: 12MB";

/// Deploys a component whose state, and whose reply to `weigh`, have this many bytes.
fn deploy_heavy(node: &Client, name: &str, bytes: usize) {
    node.deploy(name, &keeper());
    node.call(&format!("{name}/put"), &json!(["", noise(bytes)]).to_string()).ok();
}

fn remove(node: &Client, name: &str, key: &str) -> Reply {
    let (route, mut reply) = (format!("DELETE /components/{name}"), None);
    eventually(|| {
        reply.insert(node.try_send(&route, &[("idempotency-key", key)], b"").unwrap()).status != 503
    });
    reply.unwrap()
}

#[test]
fn commits_and_replies_without_keys_give_their_room_back() {
    let nats = Nats::with_store(SMALL_STORE, "");
    let nodes = ["a", "b"].map(|name| nats.node(name, &LONG_LEASE));
    deploy_heavy(&nodes[0], "c", 600_000);
    for node in nodes.iter().cycle().take(50) {
        assert_eq!(node.call("c/weigh", "[]").ok().as_str().unwrap().len(), 600_000);
    }
    let counted = || nats.api("INFO", json!({}))["storage"].as_u64().unwrap();
    nodes[1].send("DELETE /components/c", "").ok();
    // Each node has its reserve.
    eventually(|| counted() < 3_000_000);
}

#[test]
fn a_store_that_is_full_of_replies_says_so_and_a_removal_frees_them() {
    let account = "accounts { A { jetstream { max_file: 12MB }, users: [{ user: a }] } }
                   no_auth_user: a";
    for nats in [Nats::with_store(SMALL_STORE, ""), Nats::configured(account)] {
        let [a, b] = ["a", "b"].map(|name| nats.node(name, &LONG_LEASE));
        deploy_heavy(&a, "c", 300_000);
        b.deploy("other", &counter("", ""));
        let replies = (0..100).map(|key| b.call_with_key("c/weigh", &key.to_string(), "[]"));
        let refusal = replies.into_iter().find(|reply| reply.status != 200).unwrap();
        assert_says(refusal.refused(507, "storage_full"), "JetStream has no room");
        assert_eq!(b.get("/components").as_array().unwrap().len(), 2);
        remove(&b, "c", "key").ok();
        eventually(|| a.call_with_key("other/add", "key", "[1]").json() == 1);
        eventually(|| chunks_of(&nats, "c").is_empty());
        let is_of_removal = |subject: &String| subject.starts_with("ozk.receipts.c.0.");
        eventually(|| nats.subjects("ozk_receipts", "ozk.receipts.c.>").iter().all(is_of_removal));
    }
}

/// If they did reach their limit, they would elect no leader again.
#[test]
fn three_servers_that_are_full_say_so_and_a_removal_makes_room() {
    let trio = Trio::with_store(SMALL_STORE);
    let node = trio.node(0, "a", &LONG_LEASE);
    deploy_heavy(&node, "c", 300_000);
    node.deploy("other", &counter("", ""));
    let replies = (0..100).map(|key| insist(&node, "c/weigh", &key.to_string(), "[]"));
    let refusal = replies.into_iter().find(|reply| reply.status != 200).unwrap();
    assert_says(refusal.refused(507, "storage_full"), "JetStream has no room");
    let stored = ["ozk_receipts", "ozk_chunks"]
        .map(|stream| trio.servers[0].stream(stream)["state"]["bytes"].as_u64().unwrap());
    let is_filled = stored[0] > 3_000_000 && stored[0] + stored[1] > 8_000_000;
    assert!(is_filled, "it has stopped at {stored:?} bytes");
    remove(&node, "c", "key").ok();
    eventually(|| node.call_with_key("other/add", "key", "[1]").json() == 1);
    assert!(trio.servers.iter().all(|server| !server.process.said().contains("limits exceeded")));
}

#[test]
fn the_removal_of_a_sleeping_component_frees_its_last_reply_too() {
    let nats = Nats::start();
    let node = nats.node("a", &["--lease", "20s", "--idle", "10ms"]);
    node.deploy("c", &counter("", ""));
    node.call_with_key("c/add", "key", "[1]").ok();
    let replies = || nats.subjects("ozk_receipts", "ozk.receipts.c.>");
    eventually(|| replies().len() == 1 && node.get("/components")[0]["state"] == "asleep");
    node.send("DELETE /components/c", "").ok();
    eventually(|| replies().is_empty());
}

#[test]
fn a_store_that_something_else_has_filled_still_takes_leases_joins_and_removals() {
    let nats = Nats::with_store(SMALL_STORE, "");
    let mut node = nats.node("a", &SHORT_LEASE);
    node.deploy("small", &counter("", ""));
    node.deploy("large", &keeper());
    ["first", "second"].into_iter().for_each(|text| put(&node, "large", text));
    // A dead node cannot give up its reserve, so the next one must take it.
    node.process.kill();
    nats.api("STREAM.CREATE.filler", json!({ "name": "filler" }));
    while !String::from_utf8_lossy(&nats.request("filler", &[0; 50_000])).contains("error") {}
    let node = nats.node("b", &SHORT_LEASE);
    assert_says(insist(&node, "small/add", "key", "[1]").refused(507, "storage_full"), "no room");
    remove(&node, "large", "key").ok();
    eventually(|| node.call_with_key("small/add", "key", "[1]").json() == 1);
}

#[test]
fn a_commit_that_does_not_fit_leaves_nothing_behind_and_stops_no_one_else() {
    let nats = Nats::with_store("max_file_store: 3MB", "");
    let node = nats.node("a", &LONG_LEASE);
    node.deploy("c", &keeper());
    node.call("c/put", &json!(["lost", noise(4_000_000)]).to_string()).refused(507, "storage_full");
    eventually(|| chunks_of(&nats, "c").is_empty());
    eventually(|| node.call("c/read", "[]").json() == "none");
}

#[test]
fn a_removal_keeps_its_reply_when_the_name_is_used_again() {
    let nats = Nats::start();
    let [mut a, b] = ["a", "b"].map(|name| nats.node(name, &LONG_LEASE));
    a.deploy("c", &counter("", ""));
    remove(&b, "c", "first").ok();
    replayed(remove(&a, "c", "first")).ok();
    remove(&a, "c", "another").refused(404, "no_such_component");
    for key in ["second", "third"] {
        assert_eq!(b.deploy("c", &counter("", ""))["node"], "b");
        remove(&a, "c", key).ok();
    }
    a.deploy("c", &counter("", ""));
    a.restart();
    for key in ["first", "second", "third"] {
        replayed(remove(&b, "c", key)).ok();
    }
    assert_eq!(b.call("c/get", "[]").ok(), 0);
}

#[test]
fn chunks_that_no_head_can_name_are_swept_away() {
    let nats = Nats::start();
    let mut node = nats.node("a", &LONG_LEASE);
    node.deploy("c", &keeper());
    put(&node, "c", "kept");
    // This one's commit may yet swap the head, and so may that of a first deploy.
    nats.request("ozk.chunks.c.1000000-0.0", b"under way");
    nats.request("ozk.chunks.new.0-0.0", b"under way");
    let needed = chunks_of(&nats, "c");
    nats.request("ozk.chunks.c.0-0.0", b"of a commit that failed");
    nats.request("ozk.chunks.-reserve.forgotten.0", b"of a node that is gone");
    nats.request("ozk.chunks.-fence", b"-");
    node.restart();
    eventually(|| chunks_of(&nats, "c") == needed);
    eventually(|| chunks_of(&nats, "-reserve.forgotten").is_empty());
    assert_eq!(chunks_of(&nats, "new").len(), 1);
    assert_eq!(node.call("c/read", "[]").ok(), "kept");
}
