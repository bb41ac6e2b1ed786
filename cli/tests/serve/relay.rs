//! One component's calls of another, on one node. `crashes` holds them to their guarantee.

use crate::durability::two_steps;
use crate::rig::Server;
use crate::{assert_says, counter, eventually};
use serde_json::json;

/// `ask` passes a call on, and gives the exception's message if it fails.
pub fn caller(more: &str) -> String {
    let body = "fun {Ask Name Procedure Arguments}
                   try {Gate.call Host.call Name#Procedure#Arguments}
                   catch system(host(failed _ Why) ...) then failed(why:Why)
                   [] system(permission(_) ...) then shut end
                end";
    counter("Ask", &format!("{body} {more}"))
}

#[test]
fn a_component_calls_only_what_its_deploy_grants() {
    let server = Server::start(&[]);
    server.deploy("b", &counter("", ""));
    server.deploy("secret", &counter("", ""));
    let ask = |arguments: &str| server.call("a/ask", arguments).ok();
    server.deploy("a", &caller(""));
    assert_eq!(ask(r#"["b", "add", [2]]"#), "shut");

    server.deploy("a?allow-call=a,b,missing", &caller(""));
    assert_eq!(ask(r#"["b", "add", [2]]"#), 2);
    assert_eq!(ask(r#"["b", "add", [2]]"#), 4);
    assert_eq!(ask(r#"["a", "ask", ["b", "get", []]]"#), 4);
    assert_says(ask(r#"["secret", "add", [1]]"#), "does not allow it to call `secret`");
    assert_says(ask(r#"["missing", "get", []]"#), "there is no component `missing`");
    assert_says(ask(r#"["b", "add", ["x"]]"#), "type");
    assert_says(ask(r#"["b", "add", 1]"#), "JSON array");
    assert_says(ask(r#"[1.5, [], []]"#), "why");

    server.deploy("a?allow-call=", &caller("% changed\n"));
    assert_eq!(ask(r#"["b", "get", []]"#), "shut");
    assert_eq!(server.call("secret/get", "[]").ok(), 0);
}

#[test]
fn a_relayed_call_outlives_an_upgrade_and_a_crash_and_runs_once() {
    let mut server = Server::start(&[]);
    server.deploy("b?timeout=2m", &two_steps());
    server.deploy("a?allow-call=*&timeout=2m&overlap=true", &caller(""));
    let arguments = r#"["b", "slow", []]"#;
    let _lost = ["one", "two"].map(|key| server.begin("a/ask", Some(key), arguments));
    eventually(|| server.call("b/get", "[]").ok() == 2);
    server.deploy("a", &caller("proc {New} skip end"));
    server.restart();
    server.call("b/go", "[]").ok();
    let mut replies = ["one", "two"].map(|key| server.call_with_key("a/ask", key, arguments).ok());
    replies.sort_by_key(|reply| reply.as_u64());
    assert_eq!(replies, [json!(12), json!(22)]);
    assert_eq!(server.call("b/get", "[]").ok(), 22);
}

#[test]
fn a_thread_of_the_top_level_calls_once_the_deploy_is_done() {
    let server = Server::start(&[]);
    server.deploy("b", &counter("", ""));
    server.deploy("a?allow-call=b", &caller("thread Count := {Ask b add [7]} end"));
    eventually(|| server.call("a/get", "[]").ok() == 7);
    assert_eq!(server.call("b/get", "[]").ok(), 7);
}

#[test]
fn a_relayed_call_whose_reply_may_have_expired_raises_and_does_not_run_again() {
    let mut server = Server::start(&["--keep-replies", "2s"]);
    server.deploy("b?timeout=2m", &two_steps());
    server.deploy("a?allow-call=b&timeout=2m", &caller(""));
    let arguments = r#"["b", "slow", []]"#;
    let _lost = server.begin("a/ask", Some("key"), arguments);
    eventually(|| server.call("b/get", "[]").ok() == 1);
    // The image stands for a caller that is down while the callee answers, and forgets.
    let waiting = server.send("GET /components/a/image", "").body;
    server.call("b/go", "[]").ok();
    eventually(|| server.call("b/get", "[]").ok() == 11);
    server.call_with_key("b/get", "later", "[]").ok();
    eventually(|| !server.call_with_key("b/get", "later", "[]").is_replay());

    // A longer time does not bring back what has been swept.
    server.restart_with(&[]);
    server.send("PUT /components/a/image", waiting).ok();
    assert_says(server.call_with_key("a/ask", "key", arguments).ok(), "too old to be sent again");
    assert_eq!(server.call("b/get", "[]").ok(), 11);
}

#[test]
fn a_relayed_call_in_an_image_is_sent_with_its_own_key_or_not_at_all() {
    let server = Server::start(&[]);
    server.deploy("b?timeout=2m", &two_steps());
    let background =
        "thread Count := try {Ask b slow nil} catch system(host(Why) ...) then Why end end";
    server.deploy("a?allow-call=b", &caller(background));
    eventually(|| server.call("b/get", "[]").ok() == 1);
    let waiting = server.send("GET /components/a/image", "").body;
    server.call("b/go", "[]").ok();
    eventually(|| server.call("a/get", "[]").ok() == 11);

    for (name, outcome) in [("a", json!(11)), ("copy", json!("interrupted"))] {
        server.send(&format!("PUT /components/{name}/image?allow-call=b"), &waiting).ok();
        eventually(|| server.call(&format!("{name}/get"), "[]").ok() != 0);
        assert_eq!(server.call(&format!("{name}/get"), "[]").ok(), outcome);
    }
    assert_eq!(server.call("b/get", "[]").ok(), 11);
}
