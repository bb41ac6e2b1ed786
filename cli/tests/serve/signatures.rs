//! Only a holder of the token can say anything to a node, and only once.

use crate::cluster::{LONG_LEASE, noise};
use crate::link::Link;
use crate::nats::{Nats, try_join};
use crate::rig::{Process, ozk};
use crate::{assert_says, counter};
use serde_json::json;

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into()
}

#[test]
fn a_node_with_another_token_is_told_so_and_does_not_join() {
    let nats = Nats::start();
    let mut first = nats.node("a", &LONG_LEASE);
    let home = tempfile::tempdir().unwrap();
    let start = || {
        let mut command = ozk(home.path());
        command.args(["serve", "--listen", "127.0.0.1:0", "--replicas", "1", "--node", "b"]);
        command.args(["--cluster", &nats.address]).env("OZK_TOKEN", "another");
        Process::start(&mut command, home.path().join("log"))
    };
    let mut stranger = start();
    assert_eq!(stranger.wait().code(), Some(1));
    assert_says(stranger.said(), "the node `a` has another token than `b`");
    assert_says(first.process.said(), "not signed with this node's token");
    assert_eq!(first.get("/nodes").as_array().unwrap().len(), 1);
    // The token is changed by stopping every node.
    first.terminate();
    start().await_line("listening on").unwrap();
}

#[test]
fn a_question_that_is_copied_or_altered_has_no_effect() {
    let nats = Nats::start();
    let [mut a, b] = ["a", "b"].map(|name| nats.node(name, &LONG_LEASE));
    a.deploy("c", &counter("", ""));
    b.call("c/get", "[]").ok();
    let mut overheard = nats.subscribe("ozk.node.a");
    assert_eq!(b.call("c/add", "[12345]").ok(), 12345);
    let mut messages = std::iter::from_fn(|| Some(overheard.next()?.payload));
    let question = messages.find(|message| text(message).contains("[12345]")).unwrap();
    // By this, the first call's receipt is gone, and only the signature's number stands in the way.
    (0..3).for_each(|_| drop(b.call("c/get", "[]").ok()));

    assert_says(text(&nats.request("ozk.node.a", &question)), r#"{"refused":"#);
    assert_says(text(&nats.request("ozk.node.b", &question)), "not signed");
    for at in (0..question.len()).step_by(7) {
        let mut altered = question.clone();
        altered[at] ^= 1;
        assert_says(text(&nats.request("ozk.node.a", &altered)), "not signed");
    }
    assert_says(text(&nats.request("ozk.node.a", &question[..20])), "not signed");
    a.restart();
    assert_says(text(&nats.request("ozk.node.a", &question)), r#"{"refused":"#);
    assert_eq!(b.call("c/get", "[]").ok(), 12345);
}

#[test]
fn an_answer_that_is_altered_is_not_passed_on() {
    let nats = Nats::start();
    let link = Link::to(&nats.address);
    let owner = nats.node("a", &LONG_LEASE);
    let entry = try_join(&link.address, "b", &["--replicas", "1", "--lease", "20s"]).unwrap();
    owner.deploy("c", &counter("Sign", "fun {Sign X} [X sincerely] end"));
    let arguments = ["".into(), noise(600_000)].map(|text| json!([text]).to_string());
    for arguments in &arguments {
        assert_eq!(entry.call("c/sign", arguments).ok()[1], "sincerely");
    }
    link.replace("sincerely", "forgingly");
    for (arguments, complaint) in arguments.iter().zip(["another token", "altered on its way"]) {
        assert_says(entry.call("c/sign", arguments).refused(503, "unavailable"), complaint);
    }
}
