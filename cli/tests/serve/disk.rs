//! One node's file: damage, a full disk, and giving disk back.

use crate::cluster::noise;
use crate::rig::{Server, ozk, ozk_under};
use crate::{assert_says, counter, eventually};

/// `keep` holds a text, and adds 100. `kept` gives it back.
fn keeper() -> String {
    let body = "Kept = {NewCell nil}
                proc {Keep Text} _ = {Add 100} Kept := Text end
                fun {Show} @Kept end";
    counter("Keep Show", body)
}

fn keep(server: &Server, name: &str, text: &str) {
    server.call(&format!("{name}/keep"), &format!("[\"{text}\"]")).ok();
}

fn places_of(text: &str, bytes: &[u8]) -> Vec<usize> {
    let windows = bytes.windows(text.len()).enumerate();
    windows.filter(|(_, window)| *window == text.as_bytes()).map(|(at, _)| at).collect()
}

fn refusal_to_restart(server: &mut Server) -> String {
    server.try_restart_by(ozk(server.home.path())).unwrap_err()
}

#[test]
fn a_flipped_bit_in_the_last_commit_before_a_crash_is_refused() {
    let (mut server, secret) = (Server::start(&[]), noise(24));
    server.deploy("c", &keeper());
    keep(&server, "c", "older");
    keep(&server, "c", &secret);
    server.process.kill();
    let whole = std::fs::read(server.database()).unwrap();
    let mut flipped = whole.clone();
    flipped[places_of(&secret, &whole)[0]] ^= 1;
    std::fs::write(server.database(), flipped).unwrap();
    assert_says(refusal_to_restart(&mut server), "components.redb is damaged");
    assert_says(refusal_to_restart(&mut server), "components.redb is damaged");

    std::fs::write(server.database(), whole).unwrap();
    server.restart();
    assert_eq!(server.call("c/show", "[]").ok(), secret);
}

#[test]
fn a_file_that_is_empty_or_missing_is_refused_until_the_user_starts_afresh() {
    let mut server = Server::start(&[]);
    server.deploy("c", &keeper());
    server.terminate();
    std::fs::write(server.database(), "").unwrap();
    assert_says(refusal_to_restart(&mut server), "components.redb is damaged: it is empty");
    std::fs::remove_file(server.database()).unwrap();
    assert_says(refusal_to_restart(&mut server), "components.redb is missing");
    assert!(!server.database().exists());

    // This is also what a crash during the first start leaves.
    std::fs::remove_file(server.database().with_extension("marker")).unwrap();
    std::fs::write(server.database().with_extension("draft"), "redb, cut short").unwrap();
    server.restart();
    assert_eq!(server.metric("ozk_components"), 0.0);
}

#[test]
fn a_removal_gives_back_the_disk_of_the_state_and_the_replies() {
    let server = Server::start(&[]);
    let length = || server.database().metadata().unwrap().len();
    server.deploy("large", &keeper());
    keep(&server, "large", &noise(500_000));
    for key in 0..10 {
        server.call_with_key("large/show", &key.to_string(), "[]").ok();
    }
    server.deploy("small", &keeper());
    server.call_with_key("small/add", "key", "[1]").ok();
    assert!(length() > 5_000_000);
    server.send("DELETE /components/large", "").ok();
    eventually(|| length() < 1_000_000);
    assert!(server.call_with_key("small/add", "key", "[1]").is_replay());
}

#[test]
fn nothing_of_a_removed_component_is_in_the_file_after_a_clean_stop() {
    let (mut server, text) = (Server::start(&[]), noise(48));
    let (removed, kept) = text.split_at(24);
    for (name, text) in [("removed", removed), ("kept", kept)] {
        server.deploy(name, &keeper());
        keep(&server, name, text);
        server.call_with_key(&format!("{name}/show"), text, "[]").ok();
    }
    server.send_with_key("DELETE /components/removed", "key", "").ok();
    server.restart();
    server.terminate();
    let file = std::fs::read(server.database()).unwrap();
    assert!(places_of(removed, &file).is_empty() && !places_of(kept, &file).is_empty());

    server.restart();
    assert!(server.call_with_key("kept/show", kept, "[]").is_replay());
    assert!(server.send_with_key("DELETE /components/removed", "key", "").is_replay());
    assert_eq!(server.call("kept/show", "[]").ok(), kept);
}

#[test]
fn a_full_disk_acknowledges_nothing_and_loses_nothing() {
    let mut server = Server::start(&[]);
    server.deploy("c", &keeper());
    server.call("c/add", "[1]").ok();
    server.restart_by(ozk_under(server.home.path(), &["-f 2048"]));

    let noise = format!("[\"{}\"]", noise(3 << 20));
    assert_says(server.call("c/keep", &noise).refused(503, "unavailable"), "the disk is full");
    assert_eq!(server.call("c/add", "[1]").ok(), 2);
    server.restart();
    assert_eq!(server.call("c/get", "[]").ok(), 2);
}

#[test]
fn a_component_whose_commits_do_not_fit_can_be_backed_up_and_removed() {
    let mut server = Server::start(&[]);
    server.deploy("c", &keeper());
    server.call_with_key("c/keep", "key", &format!("[\"{}\"]", noise(600_000))).ok();
    server.send("DELETE /components/c", "").ok();
    server.deploy("c", &keeper());
    server.call_with_key("c/keep", "key", &format!("[\"{}\"]", noise(600_000))).ok();
    // After a removal, a clean stop leaves a file with no room for a second copy of the image.
    server.terminate();
    let blocks = server.database().metadata().unwrap().len().div_ceil(512);
    server.restart_by(ozk_under(server.home.path(), &[&format!("-f {blocks}")]));

    let refusal = server.call("c/keep", &format!("[\"{}\"]", noise(900_000)));
    assert_says(refusal.refused(503, "unavailable"), "the disk is full");
    assert!(server.send("GET /components/c/image", "").body.len() > 500_000);
    server.send_with_key("DELETE /components/c", "key", "").ok();
    server.deploy("c", &keeper());
    assert_eq!(server.call("c/add", "[1]").ok(), 1);
}

#[test]
fn a_data_folder_serves_one_node_and_a_foreign_file_is_left_alone() {
    let server = Server::start(&[]);
    let serve = |data: &str| {
        let mut command = ozk(server.home.path());
        let ended = command.args(["serve", "--listen", "0", "--data", data]).output().unwrap();
        assert_eq!(ended.status.code(), Some(1));
        String::from_utf8(ended.stderr).unwrap()
    };
    assert_says(serve("data"), "in use by another `ozk serve`");
    let foreign = server.home.path().join("components.redb");
    std::fs::write(&foreign, "not a database").unwrap();
    assert_says(serve("."), "cannot open");
    assert_eq!(std::fs::read(foreign).unwrap(), b"not a database");
}
