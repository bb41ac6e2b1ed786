//! What the first release stored, and what its nodes say. Every later release must pass these tests
//! with the same bytes.

use crate::nats::Nats;
use crate::rig::{Reply, Server};
use crate::{assert_says, counter, eventually};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

const DATABASE: &str = "data/components.redb";
/// So that no reply has expired, whatever the date is.
const FLAGS: [&str; 4] = ["--keep-replies", "100years", "--drain", "1ms"];
const FIRST_DEPLOY: &str = "PUT /components/account?fuel=5000000&memory=8MB&output=1MB&kells=9";
/// Has each kind of value whose text could change.
const PARCEL: &str = r#"[{"to":"é\"\n\u0001/","10":1,"9":2,"Z":{},"sizes":[1e21,1.5e-7,2.0,-0.0,-3,
                         170141183460469231731687303715884105727,null,true,[]]}]"#;

fn released(file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/released/1/server").join(file)
}

fn source(name: &str) -> String {
    std::fs::read_to_string(released(&format!("{name}.oz"))).unwrap()
}

fn deploy_first(server: &Server) -> Reply {
    let key = [("idempotency-key", "deploy")];
    server.try_send(FIRST_DEPLOY, &key, source("account1").as_bytes()).unwrap()
}

/// The list reads only what is stored, and wakes no one.
fn stored(server: &Server, name: &str) -> Value {
    server.get(&format!("/components?prefix={name}"))[0].clone()
}

#[test]
#[ignore = "makes tests/released/1/server/data, which must not change once it is released"]
fn make_the_released_data_folder() {
    assert!(!released("data").exists(), "the folder is there already");
    let mut server = Server::start(&FLAGS);
    deploy_first(&server).ok();
    assert_eq!(server.call_with_key("account/pay", "paid", "[30]").ok(), 70);
    server.call_with_key("account/pay", "overdrawn", "[75]").refused(500, "exception");
    let image = server.send("GET /components/account/image", "").body;
    server.send("PUT /components/copy.1/image?every=1h", image).ok();
    assert_eq!(server.call_with_key("copy.1/pay", "paid", "[1]").ok(), 69);
    server.deploy("account", &source("account2"));

    server.deploy("removed", &source("account1"));
    server.call_with_key("removed/pay", "paid", "[1]").ok();
    server.send("DELETE /components/removed", "").ok();

    server.deploy("fragile?fuel=100000", &source("fragile"));
    server.call_with_key("fragile/spin", "spin", "[]").refused(500, "limit_crossed");
    server.call("fragile/arm", "[]").ok();
    eventually(|| stored(&server, "fragile")["usage"]["failures"].as_u64() >= Some(2));

    server.deploy("depot?timeout=1h", &source("depot"));
    server.deploy("sender?timeout=1h&allow-call=depot", &source("sender"));
    let _cut_off = [
        server.begin("sender/send", Some("sent"), PARCEL),
        server.begin("depot/book", None, "[0]"),
    ];
    eventually(|| server.call("depot/bookings", "[]").ok() == 2);

    server.deploy("clock", &source("clock"));
    server.call("clock/set", r#"["far", 3000000000]"#).ok();
    server.call("clock/set", r#"["near", 3]"#).ok();
    assert!(!server.log("clock").contains("rung"));
    server.terminate();
    std::fs::create_dir(released("data")).unwrap();
    std::fs::copy(server.home.path().join(DATABASE), released(DATABASE)).unwrap();
}

fn serve(database: &[u8]) -> Result<Server, String> {
    let home = tempfile::tempdir().unwrap();
    std::fs::create_dir(home.path().join("data")).unwrap();
    std::fs::write(home.path().join(DATABASE), database).unwrap();
    Server::try_start_in(home, &FLAGS)
}

#[track_caller]
fn replayed(reply: Reply) -> Reply {
    assert!(reply.headers.contains_key("idempotent-replayed"), "{}", reply.text());
    reply
}

#[test]
fn the_first_releases_data_folder_is_served() {
    let server = serve(&std::fs::read(released(DATABASE)).unwrap()).unwrap();
    let listed = server.get("/components");
    let names: Vec<_> = listed.as_array().unwrap().iter().map(|one| &one["name"]).collect();
    assert_eq!(names, ["account", "clock", "copy.1", "depot", "fragile", "sender"]);

    let account = server.describe("account");
    assert_eq!((&account["state"], &account["version"]), (&json!("asleep"), &json!(2)));
    assert_eq!(account["usage"]["calls"], 2);
    assert_eq!(account["versions"][0]["note"], "deployed");
    let settings = json!({ "fuel": 5_000_000, "memory": 8_000_000, "output": 1_000_000, "kells": 9,
                           "timeout_ms": 10_000, "every_ms": null, "allow_call": [] });
    assert_eq!(account["settings"], settings);
    assert_says(server.log("account"), "version 1: deployed\npaid 30\n");
    assert_eq!(replayed(deploy_first(&server)).status, 201);
    assert_eq!(replayed(server.call_with_key("account/pay", "paid", "[30]")).ok(), 70);
    let overdrawn = replayed(server.call_with_key("account/pay", "overdrawn", "[75]"));
    assert_eq!((overdrawn.status, &overdrawn.json()["exception"]), (500, &json!({ "by": 5 })));
    server.call_with_key("account/pay", "paid", "[31]").refused(422, "key_reused");
    // The same source is known again, and does not migrate twice.
    assert_eq!(server.deploy("account", &source("account2"))["version"], 2);
    assert_eq!(server.call("account/pay", "[1]").ok(), 6900);

    assert_eq!(stored(&server, "copy.1")["settings"]["every_ms"], 3_600_000);
    assert_eq!(replayed(server.call_with_key("copy.1/pay", "paid", "[1]")).ok(), 69);
    assert_eq!(server.deploy("copy.1", &source("account2"))["changes"]["migrated"], true);
    assert_eq!(server.call("copy.1/balance", "[]").ok(), 6900);

    server.deploy("removed", &source("account1"));
    assert_eq!(server.call_with_key("removed/pay", "paid", "[2]").ok(), 98);

    replayed(server.call_with_key("fragile/spin", "spin", "[]")).refused(500, "limit_crossed");
    assert_says(server.log("fragile"), "exited with status 3");
    assert!(stored(&server, "fragile")["usage"]["failures"].as_u64() >= Some(2));
    server
        .deploy("fragile", &source("fragile").replace("Application.exit 3", "System.show mended"));
    eventually(|| server.log("fragile").ends_with("struck\nmended\n"));

    server.await_calls_under_way("depot", 2);
    server.call("depot/open", "[]").ok();
    let parcel = serde_json::from_str::<Value>(PARCEL).unwrap()[0].take();
    assert_eq!(server.call_with_key("sender/send", "sent", PARCEL).ok(), parcel);
    assert_eq!(server.call("depot/bookings", "[]").ok(), 2);

    eventually(|| {
        let clock = stored(&server, "clock");
        clock["wake_ms"].as_u64().unwrap() > clock["saved_ms"].as_u64().unwrap() + 60_000
    });
    assert_eq!(server.log("clock"), "version 1: deployed\nnear has rung\n");
}

#[test]
fn a_damaged_data_folder_is_refused() {
    let whole = std::fs::read(released(DATABASE)).unwrap();
    let mut altered = whole.clone();
    let places = (0..whole.len()).filter(|&at| whole[at..].starts_with(b"paid 30"));
    places.for_each(|at| altered[at] = b'P');
    for damaged in [&altered[..], &whole[..whole.len() / 2]] {
        assert_says(serve(damaged).err().unwrap(), "components.redb is damaged");
    }
}

fn frame(format: u8, header: &str, tail: &[u8]) -> Vec<u8> {
    [&[format][..], &(header.len() as u32).to_le_bytes(), header.as_bytes(), tail].concat()
}

/// A frame in a parcel that needs no chunks.
fn parcel(format: u8, header: &str, tail: &[u8]) -> Vec<u8> {
    frame(1, r#"{"chunks":[]}"#, &frame(format, header, tail))
}

#[test]
fn a_node_reads_what_the_first_release_keeps_in_jetstream_and_says_to_others() {
    let nats = Nats::start();
    let node = nats.node("a.eu", &["--lease", "2s"]);
    let component = ozk::Program::compile("c.oz", counter("", "")).unwrap();
    let image = component.start(&ozk::Options::new()).unwrap().save().unwrap();
    // Of the request `add` with the body `[1]`.
    let receipt = |key: &str, body: &str| {
        let ticket = format!(r#"{{"key":"c{key}","digest":"03915e157169f165f6244dc397755351"}}"#);
        format!(r#"{{"ticket":{ticket},"status":200,"body":"{body}"}}"#)
    };
    let ledger = r#"{"log":[{"number":1,"time_ms":2,"from":"server","text":"hello"}]}"#;
    let state = format!(r#"{{"ledger":{ledger},"receipts":[{}]}}"#, receipt("recent", "41"));
    let state = frame(1, &state, &image);
    for chunk in [&state[..100], &state[100..]] {
        nats.request("ozk.chunks.my=counter", chunk);
    }
    let head = r#"{"owner":"gone","term":5,"summary":{"id":7,"version":3}}"#;
    let head = frame(1, head, &frame(1, r#"{"chunks":[1,2]}"#, b""));
    nats.request("$KV.ozk_components.my=counter", &head);
    // The subject is a digest of the id and the key.
    let old = parcel(1, &receipt("old", "40"), b"");
    nats.request("ozk.receipts.e7920fb2f404b96947e16533a746495d", &old);
    assert_eq!(replayed(node.call_with_key("my.counter/add", "old", "[1]")).ok(), 40);
    assert_eq!(replayed(node.call_with_key("my.counter/add", "recent", "[1]")).ok(), 41);
    assert_eq!(node.describe("my.counter")["version"], 3);
    assert_eq!(node.log("my.counter"), "hello\n");

    let ask = |format, header, tail| nats.request("ozk.node.a=eu", &parcel(format, header, tail));
    let call = r#"{"request":{"component":"my.counter","action":{"call":{"procedure":"add"}},"key":"n1"}}"#;
    let answer = r#"{"Ok":{"status":200,"is_image":false,"is_replay":false}}"#;
    assert_eq!(ask(1, call, b"[5]"), parcel(1, answer, b"5"));
    assert_eq!(ask(1, r#""awake""#, b""), parcel(1, r#"["my.counter"]"#, b""));
    let lease = r#"{"process":1,"term":2,"lease_ms":3600000,"address":"http://b"}"#;
    nats.request("$KV.ozk_nodes.b", &frame(1, lease, b""));
    eventually(|| node.get("/nodes")[1]["address"] == "http://b");

    assert_says(String::from_utf8_lossy(&ask(2, call, b"[5]")), "from a newer release");
    nats.request("$KV.ozk_components.newer", &frame(2, "{}", b""));
    for route in ["PUT /components/newer", "DELETE /components/newer", "GET /components/newer"] {
        assert_says(node.send(route, "skip").refused(500, "damaged"), "from a newer release");
    }
    let newer_image = [&image[..8], &u32::MAX.to_le_bytes(), &image[12..]].concat();
    let state = parcel(1, r#"{"ledger":{},"receipts":[]}"#, &newer_image);
    nats.request("$KV.ozk_components.newer", &frame(1, r#"{"owner":"gone","summary":{}}"#, &state));
    assert_says(node.call("newer/get", "[]").refused(500, "damaged"), "from a newer release");
    nats.request("$KV.ozk_nodes.b", &frame(2, "{}", b""));
    assert_says(nats.try_node("nats://", "b", &[]).err().unwrap(), "from a newer release");
}
