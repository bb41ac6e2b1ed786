//! What the first release stored on one node. Every later release must pass these tests with the same
//! bytes.

use crate::rig::{Reply, Server};
use crate::{assert_says, eventually};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

pub const DATABASE: &str = "data/components.redb";
/// So that no reply has expired, whatever the date is.
pub const FLAGS: [&str; 4] = ["--keep-replies", "100years", "--drain", "1ms"];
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
pub fn stored(server: &Server, name: &str) -> Value {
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

pub fn serve(database: &[u8]) -> Result<Server, String> {
    let home = tempfile::tempdir().unwrap();
    std::fs::create_dir(home.path().join("data")).unwrap();
    std::fs::write(home.path().join(DATABASE), database).unwrap();
    Server::try_start_in(home, &FLAGS)
}

pub fn serve_the_released_folder() -> Server {
    serve(&std::fs::read(released(DATABASE)).unwrap()).unwrap()
}

#[track_caller]
pub fn replayed(reply: Reply) -> Reply {
    assert!(reply.headers.contains_key("idempotent-replayed"), "{}", reply.text());
    reply
}

#[test]
fn the_first_releases_data_folder_is_served() {
    let server = serve_the_released_folder();
    let listed = server.get("/components");
    let names: Vec<_> = listed.as_array().unwrap().iter().map(|one| &one["name"]).collect();
    assert_eq!(names, ["account", "clock", "copy.1", "depot", "fragile", "sender"]);

    let account = server.describe("account");
    assert_eq!((&account["state"], &account["version"]), (&json!("asleep"), &json!(2)));
    assert_eq!(account["usage"]["calls"], 2);
    assert_eq!(account["versions"][0]["note"], "deployed");
    let settings = json!({ "fuel": 5_000_000, "memory": 8_000_000, "output": 1_000_000, "kells": 9,
                           "weight": 100, "timeout_ms": 10_000, "overlap": false, "every_ms": null, "allow_call": [] });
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
    // Its thread, which has been waiting to try again, now fails only its own turn.
    eventually(|| server.log("fragile").contains("Application.exit with status 3"));
    server.call("fragile/spin", "[]").refused(500, "limit_crossed");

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
