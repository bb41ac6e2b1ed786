//! What the second release stored, in format 2, on one node and in a cluster. Every later release must
//! pass these tests with the same bytes.
//!
//! The stored secret is sealed with the rig's token, so that must not change either.

use crate::access::{create, send_as};
use crate::cluster::LONG_LEASE;
use crate::nats::{Message, Nats};
use crate::released::{DATABASE, FLAGS, replayed, serve, stored};
use crate::released_cluster::first_release;
use crate::rig::{Reply, Server};
use crate::support::mock::{Mock, response};
use crate::{assert_says, eventually};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

/// The messages of a cluster's streams. Each is a line with its subject and its length, and its bytes.
const MESSAGES: &str = "cluster/messages";
/// Enough for a base that is folded beside the component, and stored in parts.
const CELLS: u64 = 160_000;
/// A call between components is known again by the text of its arguments, so that must not change.
const PARCEL: &str = r#"[{"to":"é\"\n/","10":1,"9":2,"sizes":[1e21,1.5e-7,2.0,-3,true,[]]}]"#;

fn released(file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/released/2/server").join(file)
}

fn read(file: &str) -> String {
    std::fs::read_to_string(released(file)).unwrap()
}

fn deploy(server: &Server, name: &str, file: &str, settings: &str) -> Value {
    server.deploy(&format!("{name}?file={file}&{settings}"), &read(file))
}

fn remove_once(server: &Server) -> Reply {
    server.send_with_key("DELETE /components/removed", "removal", "")
}

/// Leaves the grid with a folded base and deltas after it. Its cells are 1, but for three.
fn paint_the_grid(server: &Server) {
    let paint = |first: u64, last: u64, colour: u64| {
        server.call("grid/paint", &json!([first, last, colour]).to_string()).ok();
    };
    deploy(server, "grid", "grid.lua", "");
    paint(1, CELLS, 1);
    eventually(|| {
        paint(1, CELLS / 8, 2);
        paint(1, CELLS / 8, 1);
        server.metric("ozk_folds_total") > 0.0
    });
    for cell in [1, 1000, CELLS] {
        paint(cell, cell, 101);
    }
}

/// Gives the server all that [`check`] looks for, and stops it. The narrow token goes in `folder`.
fn fill_and_stop(server: &mut Server, folder: &str) {
    assert!(!released(folder).exists(), "the folder is there already");
    deploy(server, "account", "account1.oz", "");
    server.call_with_key("account/pay", "paid", "[30]").ok();
    server.call_with_key("account/pay", "overdrawn", "[75]").refused(500, "exception");
    deploy(server, "account", "account2.oz", "");
    server.call_with_key("account/pay", "later", "[1]").ok();

    paint_the_grid(server);

    deploy(server, "cart", "cart1.lua", "keyed=true");
    for instance in ["cart/ann", "cart/ann", "cart/bob.é"] {
        server.call(&format!("{instance}/add"), r#"["tea"]"#).ok();
    }
    deploy(server, "cart", "cart2.lua", "");
    server.call("cart/ann/add", r#"["cake"]"#).ok();

    deploy(server, "worker", "worker1.oz", "");
    for job in ["[5]", "[0]"] {
        server.call("worker/give", job).ok();
    }
    eventually(|| stored(server, "worker")["cause"] == "held_thread");

    deploy(server, "removed", "account2.oz", "");
    remove_once(server).ok();
    let token = create(server, "--call cart/ann --name front");
    server.send("PUT /secrets/pay?host=127.0.0.1", "not-a-real-secret").ok();

    deploy(server, "depot", "depot.oz", "timeout=1h");
    deploy(server, "sender", "sender.lua", "timeout=1h&allow-call=depot&allow-net=127.0.0.1");
    let _cut_off = server.begin("sender/send", Some("sent"), PARCEL);
    eventually(|| server.call("depot/bookings", "").ok() == 1);

    deploy(server, "spinner", "account1.oz", "timeout=1s&fuel=1000000000000");
    let spin = server.begin("spinner/spin", None, "");
    eventually(|| server.log("spinner").contains("spinning"));
    server.terminate();
    let has_timed_out = spin.join().unwrap().is_ok_and(|reply| reply.status == 504);
    assert!(!has_timed_out, "the turn ended before the server stopped: try again");

    std::fs::create_dir(released(folder)).unwrap();
    std::fs::write(released(folder).join("narrow-token"), token).unwrap();
}

#[test]
#[ignore = "makes tests/released/2/server/data, which must not change once it is released"]
fn make_the_second_releases_data_folder() {
    let mut server = Server::start(&FLAGS);
    fill_and_stop(&mut server, "data");
    std::fs::copy(server.database(), released(DATABASE)).unwrap();
}

#[test]
#[ignore = "makes tests/released/2/server/cluster, which must not change once it is released"]
fn make_the_second_releases_cluster_messages() {
    let nats = Nats::start();
    fill_and_stop(&mut nats.node("old", &[&FLAGS[..], &LONG_LEASE].concat()), "cluster");
    let mut bytes = Vec::new();
    for stream in ["KV_ozk_nodes", "KV_ozk_components", "ozk_chunks", "ozk_receipts", "ozk_transit"]
    {
        for Message { subject, payload, .. } in nats.messages(stream) {
            bytes.extend(format!("{subject} {}\n", payload.len()).bytes());
            bytes.extend(payload);
        }
    }
    std::fs::write(released(MESSAGES), bytes).unwrap();
}

fn check_replies_and_versions(server: &Server) {
    assert_eq!(replayed(server.call_with_key("account/pay", "paid", "[30]")).ok(), 70);
    assert_eq!(replayed(server.call_with_key("account/pay", "later", "[1]")).ok(), 6900);
    let overdrawn = replayed(server.call_with_key("account/pay", "overdrawn", "[75]"));
    assert_eq!(overdrawn.json()["exception"], json!({ "overdrawn": { "by": 5 } }));
    assert_says(server.log("account"), "version 1: deployed\npaid 30\n");
    // The same source is known again, and makes no new version.
    assert_eq!(deploy(server, "account", "account2.oz", "")["version"], 2);
    assert_eq!(server.call("account/balance", "").ok(), 6900);

    let first = server.get("/components/account/source?version=1");
    assert_eq!(first["files"]["account1.oz"], read("account1.oz"));
    server.send("POST /components/account/rollback?state=true", "").ok();
    assert_eq!(replayed(server.call_with_key("account/pay", "paid", "[30]")).ok(), 70);
    assert_eq!(server.call_with_key("account/pay", "later", "[1]").ok(), 69);

    deploy(server, "removed", "account1.oz", "");
    replayed(remove_once(server)).ok();
    assert_eq!(server.call("removed/balance", "").ok(), 100);
}

fn check_instances(server: &Server) {
    let listed = server.get("/components/cart/instances");
    assert_eq!([&listed[0]["version"], &listed[1]["version"]], [2, 1]);
    assert_eq!(server.describe("cart")["instances"]["count"], 2);
    let add = |key: &str| server.call(&format!("cart/{key}/add"), r#"["tea"]"#).ok();
    assert_eq!(add("ann"), json!({ "tea": 3, "cake": 1 }));
    assert_eq!(add("bob.é"), json!({ "tea": 2 }));
    assert_eq!(add("new"), json!({ "tea": 1 }));
    server.send("POST /components/cart/rollback?state=true", "").ok();
    assert_eq!(add("ann"), "ann: tea tea tea");
}

fn check_threads_and_turns(server: &Server) {
    let worker = server.describe("worker");
    assert_eq!(worker["cause"], "held_thread");
    assert_eq!(worker["held"][0]["stack"][0]["procedure"], "Work");
    deploy(server, "worker", "worker2.oz", "");
    eventually(|| server.call("worker/total", "").ok() == 12);

    // This turn waits for another component, which must not get the call a second time.
    server.call("depot/open", "").ok();
    let parcel = serde_json::from_str::<Value>(PARCEL).unwrap()[0].take();
    let sent = server.call_with_key("sender/send", "sent", PARCEL).ok();
    assert_eq!(sent["booked"], parcel);
    assert_eq!(server.call("depot/bookings", "").ok(), 1);

    // This turn had emptied the account and was computing. It goes on, is late, and is undone.
    eventually(|| server.log("spinner").contains("It has been undone"));
    assert_eq!(server.log("spinner").matches("\nspinning\n").count(), 1);
    assert_eq!(server.call("spinner/balance", "").ok(), 100);
}

fn check_token_and_secret(server: &Server, token: &str) {
    let add = |key: &str| {
        let route = format!("POST /components/cart/instances/{key}/call/add");
        send_as(server, token, &route, r#"["tea"]"#).status
    };
    assert_eq!([add("ann"), add("new")], [200, 403]);
    let mock = Mock::start(|_| response("200 OK", ""));
    assert_eq!(server.call("sender/fetch", &json!([mock.url("/")]).to_string()).ok(), 200);
    assert_eq!(mock.requests()[0].header("authorization"), Some("not-a-real-secret"));
}

fn check(server: &Server, folder: &str) {
    let names = ["account", "cart", "depot", "grid", "sender", "spinner", "worker"];
    assert_eq!(server.names("/components"), names);
    assert_eq!(server.call("grid/sum", "").ok(), CELLS + 300);
    check_replies_and_versions(server);
    check_instances(server);
    check_threads_and_turns(server);
    check_token_and_secret(server, &read(&format!("{folder}/narrow-token")));
}

#[test]
fn the_second_releases_data_folder_is_served() {
    check(&serve(&std::fs::read(released(DATABASE)).unwrap()).unwrap(), "data");
}

#[test]
fn what_the_second_release_keeps_in_jetstream_opens_and_carries_on() {
    // The second release has the same streams as the first.
    let nats = first_release();
    let bytes = std::fs::read(released(MESSAGES)).unwrap();
    let mut rest = &bytes[..];
    while let Some(line_end) = rest.iter().position(|&byte| byte == b'\n') {
        let (subject, length) = str::from_utf8(&rest[..line_end]).unwrap().split_once(' ').unwrap();
        let (payload, after) = rest[line_end + 1..].split_at(length.parse().unwrap());
        nats.request(subject, payload);
        rest = after;
    }
    check(&nats.node("new", &[&FLAGS[..], &LONG_LEASE].concat()), "cluster");
}
