//! Outbound HTTP, from the crate and from `ozk run`. Every request goes to a mock on loopback, and
//! every name to a resolver of the test's own.

mod command;
mod grants;
mod lifetime;
mod lua;
mod relay;
mod replies;
mod requests;
mod secrets;
mod sockets;
#[path = "../support/mod.rs"]
mod support;
mod tls;

use ozk::{Component, Options, Program};
use serde_json::{Value, json};
use std::net::Ipv4Addr;
use std::sync::LazyLock;
use std::time::Duration;
use support::mock::{Mock, response};

/// Ends a test that hangs. It is no measure of speed.
const PATIENCE: Duration = Duration::from_secs(120);

/// `fetch` takes a request in JSON, where `["Bearer ", {"secret": "key"}]` stands for that
/// virtual string. It gives the reply, or the kind and the message of the failure.
const FETCHER: &str = "
    functor export fetch:Fetch define
       fun {Spelled X}
          case X
          of object(secret:Name) then secret(Name)
          [] _|_ then {List.toTuple '#' {Map X Spelled}}
          else X
          end
       end
       fun {Fetch Given}
          Headers = {Record.map {CondSelect Given headers none} Spelled}
       in
          try Reply = {Http.request {AdjoinAt Given headers Headers}} in
             if {IsText Reply.body} then Reply
             else {AdjoinAt Reply body {Map {ByteString.toString Reply.body} fun {$ Byte} Byte end}}
             end
          catch system(http(Kind Message) ...) then failure(kind:Kind message:Message)
          [] system(permission(net) debug:D) then failure(kind:denied message:{CondSelect D subject ''})
          end
       end
    end";

/// A sandbox that is granted these mocks, and for which `*.test` is this machine.
fn granting(mocks: &[&Mock]) -> Options {
    let options = Options::new().timeout(PATIENCE).capture_output().resolver(|name| {
        if name.ends_with(".test") {
            Ok(vec![Ipv4Addr::LOCALHOST.into()])
        } else {
            Err(std::io::Error::other("no such name"))
        }
    });
    mocks.iter().fold(options, |options, mock| options.allow_net(&mock.address()).unwrap())
}

fn fetcher(options: &Options) -> Component {
    static PROGRAM: LazyLock<Program> =
        LazyLock::new(|| Program::compile("fetcher.oz", FETCHER).unwrap());
    PROGRAM.start(options).unwrap()
}

fn fetch(options: &Options, request: Value) -> Value {
    fetcher(options).call("fetch", (request,)).unwrap()
}

fn get(options: &Options, url: &str) -> Value {
    fetch(options, json!({"url": url}))
}

fn saying(body: &'static str) -> Mock {
    Mock::start(move |_| response("200 OK", body))
}

/// `/302/URL` redirects to that URL, with that status. Any other path is answered.
fn redirecting() -> Mock {
    Mock::start(|request| match request.target[1..].split_once('/') {
        Some((status, url)) => response(&format!("{status} Moved\r\nLocation: {url}"), "moved"),
        None => response("200 OK", "arrived"),
    })
}

#[track_caller]
fn assert_fails(outcome: &Value, kind: &str, words: &str) {
    let has_the_words = outcome["message"].as_str().is_some_and(|said| said.contains(words));
    assert!(outcome["kind"] == kind && has_the_words, "expected {kind}, {words}: {outcome}");
}

/// Gives the output of a script, in which `URL` stands for the mock.
fn output_of(name: &str, source: &str, mock: &Mock, options: &Options) -> String {
    Program::compile(name, source.replace("URL", &mock.url(""))).unwrap().run(options).output
}
