//! What a key stands for: across removals and images, and within the bound on stored replies.

use crate::durability::two_steps;
use crate::nats::Nats;
use crate::rig::{Client, Server};
use crate::{assert_says, counter, eventually};

/// A count that a retry gets, and whether it is a replay.
fn add(server: &Client, key: &str, amount: u32) -> (u64, bool) {
    let reply = server.call_with_key("c/add", key, &format!("[{amount}]"));
    (reply.ok().as_u64().unwrap(), reply.is_replay())
}

fn image(server: &Client) -> Vec<u8> {
    server.send("GET /components/c/image", "").body
}

fn put_back(server: &Client, image: &[u8]) {
    server.send("PUT /components/c/image", image).ok();
}

#[test]
fn a_key_is_the_same_in_quotes() {
    let server = Server::start(&[]);
    server.deploy("c", &counter("", ""));
    assert_eq!([add(&server, "k", 1), add(&server, "\"k\"", 1)], [(1, false), (1, true)]);
    assert_eq!([add(&server, "\"q\"", 1), add(&server, "q", 1)], [(2, false), (2, true)]);
}

#[test]
fn a_retried_removal_spares_what_has_been_deployed_since() {
    let mut server = Server::start(&[]);
    let remove = |server: &Server, name: &str, key| {
        server.send_with_key(&format!("DELETE /components/{name}"), key, "")
    };
    remove(&server, "c", "key").refused(404, "no_such_component");
    server.deploy("c", &counter("", ""));
    server.deploy("d", &counter("", ""));
    let first = remove(&server, "c", "key");
    assert!(!first.is_replay());
    assert_eq!(remove(&server, "c", "key").ok(), first.ok());

    server.deploy("c", &counter("", ""));
    server.call("c/add", "[5]").ok();
    assert!(remove(&server, "c", "key").is_replay());
    server.restart();
    assert!(remove(&server, "c", "key").is_replay());
    assert_eq!(server.call("c/get", "[]").ok(), 5);
    for (name, key) in [("d", "key"), ("c", "another")] {
        assert!(!remove(&server, name, key).is_replay());
    }
    assert_eq!(server.metric("ozk_components"), 0.0);
}

fn images_forget_only_the_replies_given_since(mut server: Server, restart: fn(&mut Server)) {
    server.deploy("c", &counter("", ""));
    add(&server, "before", 1);
    let early = image(&server);
    add(&server, "since", 10);
    let late = image(&server);
    restart(&mut server);

    let first = server.send_with_key("PUT /components/c/image", "put", &early);
    assert_eq!(add(&server, "before", 1), (1, true));
    assert_eq!(add(&server, "other", 100), (101, false));
    assert_eq!(add(&server, "since", 10), (111, false));
    restart(&mut server);
    let retry = server.send_with_key("PUT /components/c/image", "put", &early);
    assert!(retry.is_replay() && retry.ok() == first.ok());
    assert_eq!(add(&server, "since", 10), (111, true));

    put_back(&server, &late);
    assert_eq!([add(&server, "before", 1), add(&server, "since", 10)], [(1, true), (11, true)]);
    assert_eq!(add(&server, "other", 100), (111, false));

    let foreign = ozk::Program::compile("c.oz", counter("", "")).unwrap();
    put_back(&server, &foreign.start(&ozk::Options::new()).unwrap().save().unwrap());
    assert_eq!(add(&server, "before", 1), (1, false));
}

#[test]
fn an_image_that_is_put_back_forgets_only_the_replies_given_since() {
    images_forget_only_the_replies_given_since(Server::start(&[]), Server::restart);
}

#[test]
fn an_image_that_is_put_back_in_a_cluster_does_the_same() {
    let nats = Nats::start();
    images_forget_only_the_replies_given_since(nats.node("a", &["--lease", "20s"]), |_| ());
}

#[test]
fn a_retry_joins_a_call_that_is_under_way_in_an_image_that_is_put_back() {
    let server = Server::start(&[]);
    server.deploy("c?timeout=2m", &two_steps());
    let slow = server.begin("c/slow", Some("key"), "[]");
    eventually(|| server.call("c/get", "[]").ok() == 1);
    let halfway = image(&server);
    server.call("c/go", "[]").ok();
    assert_eq!(slow.join().unwrap().unwrap().ok(), 11);

    put_back(&server, &halfway);
    server.call("c/add", "[100]").ok();
    let retry = server.begin("c/slow", Some("key"), "[]");
    server.call("c/go", "[]").ok();
    assert_eq!(retry.join().unwrap().unwrap().ok(), 111);
    assert_eq!(server.call("c/get", "[]").ok(), 111);
}

/// `echo` counts, and gives its argument back.
fn echo() -> String {
    counter("Echo", "fun {Echo X} _ = {Add 1} X end")
}

#[test]
fn past_the_bound_a_large_reply_is_dropped_but_its_call_never_runs_again() {
    let mut server = Server::start(&["--max-replies", "25kB"]);
    server.deploy("c", &echo());
    server.deploy("other", &echo());
    let large = format!("[\"{}\"]", "x".repeat(10_000));
    for key in ["1", "2", "3"] {
        assert_eq!(server.call_with_key("c/echo", key, &large).body.len(), 10_002);
    }
    server.restart();
    server.call_with_key("c/echo", "4", &large).ok();
    assert_eq!(server.call_with_key("c/echo", "2", &large).body.len(), 10_002);
    for key in ["3", "4"] {
        let retry = server.call_with_key("c/echo", key, &large);
        assert_says(retry.refused(410, "reply_dropped"), "has run");
        assert_eq!(retry.json()["status"], 200);
    }
    assert_eq!([add(&server, "small", 0), add(&server, "small", 0)], [(4, false), (4, true)]);
    server.call_with_key("other/echo", "1", &large).ok();
    server.call_with_key("other/echo", "1", &large).ok();
}

#[test]
fn when_even_small_replies_cannot_be_kept_a_new_key_is_refused_before_it_runs() {
    let server = Server::start(&["--max-replies", "1kB"]);
    server.deploy("c", &echo());
    let small = format!("[\"{}\"]", "x".repeat(4000));
    let echo = |key: u32| server.call_with_key("c/echo", &key.to_string(), &small);
    let taken = (0..100).find(|&key| echo(key).status != 200).unwrap();
    assert_eq!(taken, 16);
    assert_says(echo(taken).refused(429, "too_many_calls"), "--max-replies");
    assert!(echo(0).is_replay());
    assert_eq!(server.call("c/get", "[]").ok(), taken);
}
