//! Backups of a running server, and starting from one.

use crate::access::{create, send_as};
use crate::cluster::{LONG_LEASE, noise};
use crate::durability::two_steps;
use crate::nats::Nats;
use crate::rig::Server;
use crate::{assert_says, counter, eventually};
use serde_json::json;

/// Gives the file's path.
pub fn back_up(server: &Server) -> String {
    server.command_ok("backup all");
    server.home.path().join("all").to_str().unwrap().into()
}

#[test]
fn everything_comes_back_in_a_cluster_and_from_there_on_one_node() {
    let first = Server::start(&[]);
    let (large, body) = (noise(100_000), "Kept = {NewCell nil} fun {Swap X} Kept := X end");
    first.deploy(
        "plain?fuel=777777&allow-call=slow&allow-net=example.com:443",
        &counter("Swap", body),
    );
    first.call("plain/swap", &json!([large]).to_string()).ok();
    first.call_with_key("plain/add", "early", "[1]").ok();
    first.deploy("plain", &counter("Swap", &format!("{body} proc {{Migrate _}} Count := 50 end")));
    first.deploy("keyed?keyed=true", &counter("", ""));
    first.call("keyed/a.b/add", "[2]").ok();
    first.deploy("keyed", &counter("", "proc {Migrate _} Count := 10 * @Count end"));
    first.deploy("slow?timeout=2m", &two_steps());
    let _cut_off = first.begin("slow/slow", Some("slow"), "");
    eventually(|| first.call("slow/get", "").ok() == 1);
    let token = create(&first, "--call keyed");
    first.send("PUT /secrets/pay?host=example.com", "hush-hush").ok();
    let file = back_up(&first);
    assert!(!String::from_utf8_lossy(&std::fs::read(&file).unwrap()).contains("hush-hush"));
    first.call("plain/add", "[1000]").ok();

    let nats = Nats::start();
    let a = nats.node("a", &[&LONG_LEASE[..], &["--restore", &file]].concat());
    assert_says(a.process.said(), "restored 3 components and 1 instance");
    let b = nats.node("b", &LONG_LEASE);
    assert!(b.call_with_key("plain/add", "early", "[1]").is_replay());
    for key in ["later", "latest"] {
        b.call_with_key("plain/add", key, "[1]").ok();
    }
    let last = Server::start(&["--restore", &back_up(&b)]);

    assert_eq!(last.describe("plain")["settings"], first.describe("plain")["settings"]);
    assert_says(last.log("plain"), "version 2: upgraded");
    for (key, count) in [("early", 1), ("later", 51), ("latest", 52)] {
        assert_eq!(last.call_with_key("plain/add", key, "[1]").ok(), count);
    }
    last.command_ok("rollback plain --state");
    assert_eq!(
        (last.call("plain/get", "").ok(), last.call("plain/swap", "[0]").ok()),
        (json!(1), json!(large))
    );
    assert_eq!(
        send_as(&last, &token, "POST /components/keyed/instances/a.b/call/get", "").ok(),
        20
    );
    assert_eq!(
        [&a, &last].map(|server| server.describe("keyed")["instances"]["count"].take()),
        [1, 1]
    );
    last.call("slow/go", "").ok();
    assert_eq!(last.call_with_key("slow/slow", "slow", "").ok(), 11);
    assert_eq!(last.get("/secrets")[0]["is_usable"], true);
}

#[test]
fn the_retry_of_a_removal_spares_a_later_component_after_a_restore() {
    let first = Server::start(&[]);
    let removals = ["DELETE /components/a.b", "DELETE /components/keyed/instances/c"];
    first.deploy("keyed?keyed=true", &counter("", ""));
    for key in ["early", "late"] {
        first.deploy("a.b", &counter("", ""));
        first.call("keyed/c/add", "[1]").ok();
        for removal in removals {
            first.send_with_key(removal, key, "").ok();
        }
    }
    first.deploy("a.b", &counter("", ""));

    let nats = Nats::start();
    let node = nats.node("a", &[&LONG_LEASE[..], &["--restore", &back_up(&first)]].concat());
    let last = Server::start(&["--restore", &back_up(&node)]);
    for server in [&node, &last] {
        server.call("keyed/c/add", "[5]").ok();
        for key in ["early", "late"] {
            for removal in removals {
                assert!(server.send_with_key(removal, key, "").is_replay(), "{removal}, {key}");
            }
        }
        assert_eq!(server.call("a.b/get", "").ok(), 0);
        assert_eq!(server.call("keyed/c/get", "").ok(), 5);
    }
}

#[test]
fn one_node_is_copied_at_one_instant() {
    let server = Server::start(&[]);
    let sender = "proc {Pump} _ = {Gate.call Host.call a#add#[1]} _ = {Add 1} {Pump} end
                  proc {Start} thread {Pump} end end";
    server.deploy("a", &counter("", ""));
    server.deploy("m", &counter("", &format!("Ballast = {}", noise(200_000))));
    server.deploy("z?allow-call=a", &counter("Start", sender));
    server.call("z/start", "").ok();
    eventually(|| server.call("a/get", "").ok().as_u64() > Some(3));
    let copy = Server::start(&["--restore", &back_up(&server)]);
    // This stops the pump, at the latest after the call that it has under way.
    copy.deploy("z", &counter("Start", &sender.replace("{Add 1} {Pump}", "{Add 1}")));
    eventually(|| copy.call("a/get", "").ok() == copy.call("z/get", "").ok());
}

#[test]
fn a_bad_file_or_a_store_that_is_in_use_is_refused_and_nothing_is_lost() {
    let mut server = Server::start(&[]);
    server.deploy("c", &counter("", ""));
    server.write("notes", "precious");
    assert_says(server.command("backup notes").1, "is no backup");
    back_up(&server);
    let file = back_up(&server);
    let whole = std::fs::read(&file).unwrap();
    let mut altered = whole.clone();
    altered[whole.len() / 2] ^= 1;
    for bad in [&altered[..], &whole[..whole.len() - 1], &whole[..30], b""] {
        server.write("bad", bad);
        let bad = server.home.path().join("bad");
        assert_says(
            Server::try_start(&["--restore", bad.to_str().unwrap()]).err().unwrap(),
            "cannot restore",
        );
    }
    server.call("c/add", "[5]").ok();
    server.process.kill();
    let mut again = crate::rig::ozk(server.home.path());
    let ended = again
        .args(["serve", "--listen", "0", "--data", "data", "--restore", &file])
        .output()
        .unwrap();
    assert_says(String::from_utf8_lossy(&ended.stderr), "has components already");
    server.restart();
    assert_eq!(server.call("c/get", "").ok(), 5);
}

#[test]
fn a_backup_that_no_one_reads_holds_up_neither_calls_nor_a_stop() {
    let mut server = Server::start(&["--drain", "1ms"]);
    let text = json!([noise(2_000_000)]).to_string();
    for name in 0..8 {
        server.deploy(
            &format!("c{name}"),
            &counter("Keep", "Kept = {NewCell nil} proc {Keep X} Kept := X end"),
        );
        server.call(&format!("c{name}/keep"), &text).ok();
    }
    let mut unread = server.raw("GET /backup HTTP/1.1\r\n\r\n");
    std::io::Read::read_exact(&mut unread, &mut [0; 1000]).unwrap();
    for name in 1..8 {
        server.send(&format!("DELETE /components/c{name}"), "").ok();
    }
    assert_eq!(server.call("c0/add", "[1]").ok(), 1);
    server.terminate();
    server.restart();
    assert_eq!(server.call("c0/get", "").ok(), 1);
}
