//! The client commands, and the example.

use crate::rig::{Process, ozk};
use crate::{assert_says, counter, eventually};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use tempfile::TempDir;

/// A server that makes its own token, and a user who has set nothing.
pub struct Desk {
    pub server: Process,
    pub url: String,
    pub home: TempDir,
}

impl Desk {
    pub fn new(flags: &[&str]) -> Desk {
        let home = tempfile::tempdir().unwrap();
        let mut serve = ozk(home.path());
        serve.args(["serve", "--listen", "0"]).args(flags);
        let mut server = Process::start(&mut serve, home.path().join("serve.log"));
        Desk { url: server.await_line("listening on ").unwrap(), server, home }
    }

    /// Its status, and both its streams.
    fn run(&self, words: &str) -> (i32, String) {
        let ended = ozk(self.home.path()).args(words.split(' ')).output().unwrap();
        let said = String::from_utf8([ended.stdout, ended.stderr].concat()).unwrap();
        (ended.status.code().unwrap(), said)
    }

    #[track_caller]
    pub fn ok(&self, words: &str) -> String {
        self.ends(0, words)
    }

    #[track_caller]
    pub fn ends(&self, status: i32, words: &str) -> String {
        let (ended, said) = self.run(words);
        assert_eq!(ended, status, "{words}: {said}");
        said
    }

    pub fn write(&self, file: &str, text: &str) {
        std::fs::write(self.home.path().join(file), text).unwrap();
    }
}

#[test]
fn the_commands_take_the_forms_that_a_user_tries() {
    let desk = Desk::new(&[]);
    assert!(desk.url.starts_with("http://127.0.0.1:"));
    let body =
        "fun {Pair A B} [A B] end proc {Say X} {System.showInfo X} end proc {Spin} {Spin} end";
    desk.write("counter.oz", &counter("Pair Say Spin", body));
    assert_eq!(desk.ok("deploy counter.oz --fuel 100000"), "counter, version 1: deployed\n");
    for form in ["first counter.oz", "counter.oz second", "counter.oz --name third"] {
        desk.ok(&format!("deploy {form}"));
    }
    let calls = [
        ("add 5", "5"),
        ("add -2", "3"),
        ("add [4] --key k", "7"),
        ("add [4] --idempotency-key k", "7"),
        ("get", "7"),
        ("get []", "7"),
        (r#"pair tea {"n":1}"#, r#"["tea",{"n":1}]"#),
        (r#"pair ["a",[2]]"#, r#"["a",[2]]"#),
        ("say [104,105,33] --key list", "null"),
        ("say [104,105,33] --key list", "null"),
        (r#"say "\u001b[2J""#, "null"),
    ];
    for (words, result) in calls {
        assert_eq!(desk.ok(&format!("call counter {words}")), format!("{result}\n"), "{words}");
    }
    assert_eq!(desk.ok("logs counter"), "[ozk] version 1: deployed\nhi!\n\\u{1b}[2J\n");
    let crossed = desk.ends(3, "call counter spin");
    assert_says(&crossed, "fuel limit of 100000");
    assert_says(&crossed, "counter.oz:");
    for (flag, overlap) in [("--overlap", true), ("--overlap=false", false)] {
        desk.ok(&format!("deploy {flag} counter.oz"));
        assert_says(desk.ok("list --json"), &format!("\"overlap\": {overlap}"));
    }
    assert_says(desk.ends(1, "call counter add x"), "counter.oz:");
    assert_says(desk.ends(2, "call counter nothing"), "no procedure `nothing`");
    assert_says(desk.ends(2, "move counter --to b"), "not a node of a cluster");

    desk.write("counter.oz", &counter("", "fun {Twice} 2 * @Count end"));
    assert_says(desk.ok("deploy counter.oz"), "version 2: upgraded\nreplaced: Add, Get");
    desk.write("counter.oz", "functor define X = end");
    assert_says(desk.ends(2, "deploy counter.oz"), "counter.oz:1:");
    assert_says(desk.ends(2, "deploy fresh missing.oz"), "cannot read missing.oz");

    for _ in 0..2 {
        assert_eq!(desk.ok("remove first --key k"), "first is removed\n");
    }
    assert_says(desk.ends(2, "remove first"), "no component `first`");
    let list = desk.ok("list");
    let names: Vec<&str> = list.lines().map(|line| line.split(' ').next().unwrap()).collect();
    assert_eq!(names, ["NAME", "counter", "second", "third"]);
    let listed: serde_json::Value = serde_json::from_str(&desk.ok("list --json")).unwrap();
    assert_eq!(listed[0]["version"], 2);
}

#[test]
fn clients_find_the_token_in_the_servers_folder() {
    let desk = Desk::new(&["--data", "elsewhere"]);
    for file in ["elsewhere/token", "elsewhere/components.redb"] {
        let mode = desk.home.path().join(file).metadata().unwrap().permissions().mode();
        assert_eq!(mode & 0o077, 0);
    }
    desk.ok("list --data elsewhere");
    desk.ok(&format!("list --server {}/", desk.url));
    desk.ok(&format!("list --server {}", desk.url.trim_start_matches("http://")));
    let guess = format!("list --server {} --data nowhere", desk.url);
    assert_says(desk.ends(1, &guess), "set OZK_TOKEN");
}

#[test]
fn a_weight_is_checked_and_kept() {
    let desk = Desk::new(&[]);
    desk.write("counter.oz", &counter("", ""));
    assert_says(desk.ends(2, "deploy counter.oz --weight 0"), "from 1 to 10000");
    desk.ok("deploy counter.oz --weight 250");
    desk.ok("deploy counter.oz --fuel 100000");
    let listed: serde_json::Value = serde_json::from_str(&desk.ok("list --json")).unwrap();
    assert_eq!(listed[0]["settings"]["weight"], 250);
}

#[test]
fn the_example_puts_back_what_is_not_paid_for() {
    let desk = Desk::new(&["--idle", "50ms"]);
    let example = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/serve");
    for file in ["stock.oz", "orders.oz"] {
        desk.write(file, &std::fs::read_to_string(example.join(file)).unwrap());
    }
    desk.ok("deploy stock.oz");
    desk.ok("deploy orders.oz --allow-call stock");
    assert_eq!(desk.ok("call stock add tea 5"), "5\n");
    assert_eq!(desk.ok("call orders place tea 2 3600"), "1\n");
    assert_says(desk.ends(1, "call orders place tea 4 3600"), "soldOut");
    assert_eq!(desk.ok("call orders place tea 3 1"), "2\n");
    assert_eq!(desk.ok("call orders pay 1"), "\"paid\"\n");
    eventually(|| desk.ok("logs orders").contains("order 2 has expired"));
    assert_eq!(desk.ok("call orders pay 2"), "\"expired\"\n");
    assert_eq!(desk.ok("call stock levels"), "[{\"count\":3,\"item\":\"tea\"}]\n");
}
