//! A component's HTTP requests, and the secrets in them. `shop` holds them to their guarantee under load.

use crate::cluster::{LONG_LEASE, alone_and_in_a_cluster, hand_over};
use crate::nats::Nats;
use crate::rig::{Server, ozk};
use crate::support::mock::{Mock, response};
use crate::{assert_says, counter, eventually};
use serde_json::json;
use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

const FETCHER: &str = "
    local ozk = require 'ozk'
    return { fetch = function(url, secret)
      local headers = { Authorization = secret and 'Bearer ' .. ozk.secret(secret) }
      local has_reply, reply = pcall(ozk.http.request, { url = url, headers = headers })
      print(has_reply and reply.body or reply.message)
      return has_reply and reply.body or reply.kind
    end }";

/// `pay` adds 1, makes a request, and adds what the reply says.
fn payer(mock: &Mock, more: &str) -> String {
    let pay = "fun {Pay} _ = {Add 1} {Add {Text.toInt {Http.request request(url:'URL' body:same)}.body}} end";
    counter("Pay", &format!("{} {more}", pay.replace("URL", &mock.url("/"))))
}

/// It answers 10, once it is opened.
fn slow_mock() -> (Mock, Arc<OnceLock<()>>) {
    let gate = Arc::new(OnceLock::new());
    let shared = Arc::clone(&gate);
    let answer = move |_: &_| {
        shared.wait();
        response("200 OK", "10")
    };
    (Mock::start(answer), gate)
}

fn keys_of(mock: &Mock) -> HashSet<String> {
    mock.requests()
        .iter()
        .map(|request| request.header("idempotency-key").unwrap().into())
        .collect()
}

#[test]
fn a_request_leaves_after_its_commit_and_comes_again_with_its_key() {
    let ((mock, gate), mut server) = (slow_mock(), Server::start(&[]));
    server.deploy(
        &format!("c?every=1h&overlap=true&timeout=2m&allow-net={}", mock.address()),
        &payer(&mock, ""),
    );
    let _cut_off = server.begin("c/pay", Some("pay"), "");
    mock.await_requests(1);
    server.restart();
    mock.await_requests(2);
    assert_eq!(server.call("c/get", "").ok(), 1);
    server.deploy("c", &payer(&mock, "Added = 1"));
    gate.set(()).unwrap();
    assert_eq!(server.call_with_key("c/pay", "pay", "").ok(), 11);
    assert_eq!((mock.requests().len(), keys_of(&mock).len()), (2, 1));
    assert_eq!(server.call("c/pay", "").ok(), 22);
    assert_eq!(keys_of(&mock).len(), 2);
}

#[test]
fn an_instance_takes_its_key_along_when_it_moves() {
    let ((mock, gate), nats) = (slow_mock(), Nats::start());
    let [a, b] = ["a", "b"].map(|name| nats.node(name, &LONG_LEASE));
    a.deploy(&format!("c?keyed=true&timeout=2m&allow-net={}", mock.address()), &payer(&mock, ""));
    let call = b.begin("c/k/pay", None, "");
    mock.await_requests(1);
    hand_over(&a, "c/instances/k", if a.describe("c/k")["node"] == "a" { "b" } else { "a" });
    mock.await_requests(2);
    gate.set(()).unwrap();
    assert_eq!((call.join().unwrap().unwrap().ok(), keys_of(&mock).len()), (json!(11), 1));
}

#[test]
fn a_thread_that_is_held_after_its_reply_does_not_ask_again() {
    let (mock, server) = (Mock::start(|_| response("200 OK", "10")), Server::start(&[]));
    let version = |divisor| {
        payer(
            &mock,
            &format!(
                "fun {{Divisor}} {divisor} end thread {{Delay 1}} _ = {{Add {{Pay}} div {{Divisor}}}} end"
            ),
        )
    };
    server.deploy(&format!("c?allow-net={}", mock.address()), &version(0));
    eventually(|| server.describe("c")["state"] == "failing");
    server.deploy("c", &version(1));
    eventually(|| server.call("c/get", "").ok() == 22);
    assert_eq!(keys_of(&mock).len(), 1);
}

#[test]
fn only_what_the_deploy_grants_is_reached() {
    let (mock, server) = (Mock::start(|_| response("200 OK", "fine")), Server::start(&[]));
    let other = Mock::start(|_| response("200 OK", "other"));
    let fetch = |mock: &Mock| server.call("c/k/fetch", &json!([mock.url("/")]).to_string()).ok();
    server.write("c.lua", FETCHER);
    server.command_ok("deploy c.lua --keyed");
    assert_eq!(fetch(&mock), "denied");
    server.command_ok(&format!("deploy c.lua --allow-net {}", mock.address()));
    assert_eq!([fetch(&mock), fetch(&other)], ["fine", "denied"]);
    server.command_ok("deploy c.lua --allow-net=");
    assert_eq!(fetch(&mock), "denied");
    assert_eq!((mock.requests().len(), other.requests().len()), (1, 0));
    assert_eq!(server.metric("ozk_outbound_requests_total"), 1.0);
}

#[test]
fn a_secret_goes_to_its_host_and_shows_nowhere() {
    alone_and_in_a_cluster(&[], |a, b| {
        let echo =
            || Mock::start(|request| response("200 OK", request.header("authorization").unwrap()));
        let (mock, other) = (echo(), echo());
        a.deploy("c?file=c.lua&allow-net=127.0.0.1", FETCHER);
        let fetch =
            |mock: &Mock| a.call("c/fetch", &json!([mock.url("/"), "pay"]).to_string()).ok();
        assert_eq!(fetch(&mock), "secret");
        for (index, value) in ["hush-one", "hush-two"].into_iter().enumerate() {
            b.send(&format!("PUT /secrets/pay?host={}", mock.address()), format!("{value}\n")).ok();
            assert_eq!(fetch(&mock), "Bearer ********");
            assert_eq!(
                mock.requests()[index].header("authorization"),
                Some(&*format!("Bearer {value}"))
            );
        }
        assert_eq!((fetch(&other), other.requests().len()), (json!("secret"), 0));
        for path in
            ["/secrets", "/backup", "/components/c", "/components/c/logs", "/components/c/image"]
        {
            assert!(!a.send(&format!("GET {path}"), "").text().contains("hush"), "{path}");
        }
        assert_says(b.command_ok("secret list"), &format!("pay   {}", mock.address()));
        b.command_ok("secret remove pay");
        assert_eq!(fetch(&mock), "secret");
        for (route, value) in
            [("pay", "x"), ("pay?host=h", ""), ("pay?host=h", "hush\nX: 1"), ("p%20y?host=h", "x")]
        {
            assert!(
                !a.send(&format!("PUT /secrets/{route}"), value)
                    .refused(400, "bad_request")
                    .contains("hush")
            );
        }
    });
}

#[test]
fn a_secret_is_sealed_with_the_servers_token() {
    let mut server = Server::start(&[]);
    server.send("PUT /secrets/pay?host=example.com", "hush-hush").ok();
    server.restart();
    assert_eq!(server.get("/secrets")[0]["is_usable"], true);
    server.process.kill();
    assert!(
        !String::from_utf8_lossy(&std::fs::read(server.database()).unwrap()).contains("hush-hush")
    );
    let mut command = ozk(server.home.path());
    command.args(["serve", "--listen", "0", "--data", "data"]).env("OZK_TOKEN", "another");
    let mut other = crate::rig::Process::start(&mut command, server.home.path().join("other.log"));
    assert_says(
        other.await_line("warning: the secret").unwrap(),
        "`pay` was set under another token",
    );
}
