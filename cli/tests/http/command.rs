//! `ozk run` and its flags.

use crate::tls::{AUTHORITY, VALID, secure, url};
use crate::*;
use std::process::Command;
use tempfile::TempDir;

/// `main.lua` prints the body at the URL that is its argument, or the kind of the failure.
fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let source = "local ozk, url, secret = require 'ozk', ...
                  local headers = { Key = secret and ozk.secret(secret) }
                  local has_reply, it = pcall(ozk.http.request, { url = url, headers = headers })
                  print(has_reply and it.body or it.kind)";
    std::fs::write(folder.path().join("main.lua"), source).unwrap();
    std::fs::write(folder.path().join("ca.pem"), AUTHORITY).unwrap();
    folder
}

fn ozk(folder: &TempDir, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ozk"));
    command.current_dir(folder).args(arguments.split_whitespace());
    command
}

/// Both of its streams.
fn said(command: &mut Command) -> String {
    let ended = command.output().unwrap();
    String::from_utf8([ended.stdout, ended.stderr].concat()).unwrap()
}

#[test]
fn a_sandbox_needs_a_grant_and_no_run_uses_a_proxy() {
    let (folder, mock, proxy) = (folder(), saying("ok"), saying("proxied"));
    let grant = format!("--allow-net {}", mock.address());
    for (flags, expected) in
        [("", "ok\n"), ("--seed 1", "ok\n"), (&grant, "ok\n"), ("--sandbox", "denied\n")]
    {
        let mut command = ozk(&folder, &format!("run main.lua {flags} -- {}", mock.url("/")));
        command.envs(["http_proxy", "HTTP_PROXY", "ALL_PROXY"].map(|name| (name, proxy.url("/"))));
        assert_eq!(said(command.env_remove("NO_PROXY").env_remove("no_proxy")), expected);
    }
    assert!(proxy.requests().is_empty());
}

#[test]
fn an_authority_comes_from_a_flag_or_from_the_system() {
    let (folder, mock) = (folder(), secure(VALID, |_| response("200 OK", "ok")));
    let run =
        |flags: &str| ozk(&folder, &format!("run main.lua {flags} -- {}", url("localhost", &mock)));
    assert_eq!(said(&mut run("")), "tls\n");
    assert_eq!(said(&mut run("--ca-file ca.pem")), "ok\n");
    assert_eq!(said(run("").env("SSL_CERT_FILE", "ca.pem")), "ok\n");
    assert!(said(&mut run("--ca-file main.lua")).contains("--ca-file main.lua: it holds no"));
}

#[test]
fn a_secret_comes_from_the_environment() {
    let (folder, mock) = (folder(), saying("ok"));
    let run = |flags: &str| {
        let arguments = format!("run main.lua {flags} -- {} PAY_KEY", mock.url("/"));
        said(ozk(&folder, &arguments).env("PAY_KEY", "sk_1").env_remove("ABSENT"))
    };
    assert_eq!(run(&format!("--secret PAY_KEY=pay.test,{}", mock.address())), "ok\n");
    assert_eq!(run("--secret PAY_KEY=pay.test"), "secret\n");
    assert_eq!(run(""), "secret\n");
    assert!(run("--secret PAY_KEY").contains("expected NAME=HOST"));
    assert!(run("--secret ABSENT=pay.test").contains("no variable ABSENT"));
    assert_eq!(
        mock.requests().iter().map(|it| it.header("key")).collect::<Vec<_>>(),
        [Some("sk_1")]
    );
}

#[cfg(unix)]
#[test]
fn a_checkpoint_does_not_wait_for_a_reply_and_the_resumed_run_does_not_send_it_again() {
    let (folder, (mock, _release)) = (folder(), lifetime::silent());
    let flags = format!("--secret KEY={} --ca-file ca.pem", mock.address());
    let arguments = format!("run main.lua --checkpoint image {flags} -- {} KEY", mock.url("/"));
    let mut run = ozk(&folder, &arguments);
    let child = run.env("KEY", "sk_1").stderr(std::process::Stdio::piped()).spawn().unwrap();
    mock.await_requests(1);
    assert!(Command::new("kill").arg(child.id().to_string()).status().unwrap().success());
    let hint = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
    assert!(hint.replace('\'', "").contains(&flags) && !hint.contains("sk_1"), "{hint}");
    assert_eq!(said(&mut ozk(&folder, "resume image")), "interrupted\n");
    assert_eq!(mock.requests().len(), 1);
}
