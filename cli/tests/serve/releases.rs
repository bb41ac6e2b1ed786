//! Deploys of several files, rollbacks, and fetching source.

use crate::cluster::{alone_and_in_a_cluster, noise};
use crate::rig::Server;
use crate::{assert_says, counter};
use serde_json::json;

/// A counter that adds so many times what it is given.
fn times(factor: u64, more: &str) -> String {
    counter("", more).replace("Old + N", &format!("Old + {factor} * N"))
}

#[test]
fn a_deploy_has_the_files_that_it_needs_or_is_refused() {
    let mut server = Server::start(&[]);
    let oz = "functor import Rates at '../lib/rates.ozf' Fee at 'fee.lua' export get:Get define
              \\insert 'base.oz'
              fun {Get} Base + Rates.rate + {Fee.fee} end end";
    server.write("app/c.oz", oz);
    server.write("app/base.oz", b"% caf\xe9\nBase = 100");
    server.write("app/fee.lua", "return { fee = function() return 1 end }");
    server
        .write("lib/rates.oz", "functor import Deep export rate:Rate define Rate = Deep.rate end");
    let lua = "package.preload.own = function() return 3 end
               local has, more = pcall(require, 'optional')
               return { get = function() return require 'parts.a' + require('own') + (has and more or 0) end }";
    server.write("app/d.lua", lua);
    server.write("app/parts/a/init.lua", "return require 'b'");
    for (deploy, missing) in
        [("deploy app/c.oz", "Deep"), ("deploy app/d.lua", "module 'b' not found")]
    {
        let (status, said) = server.command(deploy);
        assert!(status == 2 && said.contains(missing), "{said}");
    }
    assert_eq!(server.get("/components"), json!([]));
    server.write("app/b.lua", "return 4");
    for rate in [20, 30] {
        server.write("lib/Deep.oz", format!("functor export rate:Rate define Rate = {rate} end"));
        server.command_ok("deploy app/c.oz");
        server.command_ok("deploy app/d.lua");
        server.restart();
        assert_eq!(
            (server.call("c/get", "").ok(), server.call("d/get", "").ok()),
            (json!(101 + rate), json!(7))
        );
    }
    assert_eq!(
        [server.describe("c")["version"].take(), server.describe("d")["version"].take()],
        [2, 1]
    );
    assert_says(
        server
            .send("PUT /components/c", oz.replace("\\insert 'base.oz'", "Base = 1"))
            .refused(422, "does_not_start"),
        "rates",
    );
    server.write("app/b.lua", "return return");
    assert_eq!(server.command("deploy app/d.lua").0, 2);

    assert!(server.command_ok("source c").starts_with(oz));
    server.command_ok("source c --version 1 --out fetched");
    assert_eq!(
        std::fs::read(server.home.path().join("fetched/main/base.oz")).unwrap(),
        b"% caf\xe9\nBase = 100"
    );
    assert_eq!(server.command("source c --out fetched").0, 2);
    server.command_ok("deploy again fetched/main/c.oz");
    assert_eq!(server.call("again/get", "").ok(), 121);
    for (query, body) in
        [("", "[]"), ("", r#"{"other.oz": "skip"}"#), ("&file=x.oz", r#"{"x.oz": 1}"#)]
    {
        server
            .send(&format!("PUT /components/e?bundle=true{query}"), body)
            .refused(400, "bad_request");
    }
}

#[test]
fn a_rollback_goes_back_to_the_code_or_to_the_state_as_well() {
    alone_and_in_a_cluster(&[], |a, b| {
        // It is too large for a head, and so are its source and its kept states.
        let ballast = format!("Ballast = {}", noise(40_000));
        a.deploy("c", &times(1, &ballast));
        assert_says(b.command("rollback c").1, "no earlier version");
        assert_eq!(a.call_with_key("c/add", "before", "[1]").ok(), 1);
        a.deploy("c?fuel=777777", &times(100, &ballast));
        assert_eq!(a.call_with_key("c/add", "after", "[1]").ok(), 101);
        assert_says(
            b.command_ok("rollback c --state --dry-run"),
            "would be rolled back to version 1",
        );
        for _ in 0..2 {
            assert_says(
                b.command_ok("rollback c --key once"),
                "c, version 3: rolled back to version 1",
            );
        }
        assert_eq!(a.call("c/add", "[1]").ok(), 102);

        b.command_ok("rollback c --state --to 1");
        assert!(a.call_with_key("c/add", "before", "[1]").is_replay());
        assert_eq!(a.call_with_key("c/add", "after", "[1]").ok(), 2);
        b.command_ok("rollback c --state");
        assert_eq!(a.call("c/get", "").ok(), 102);
        assert_eq!(a.describe("c")["settings"]["fuel"], 777_777);
        assert_says(b.command("rollback c --state --to 1").1, "kept no more");
        assert_eq!(b.get("/components/c/source?version=2")["files"]["c.oz"], times(100, &ballast));
    });
}

#[test]
fn code_that_has_no_place_for_the_migrated_state_comes_back_only_with_its_own() {
    let mut server = Server::start(&[]);
    let image = {
        server.deploy("first", &times(1, ""));
        server.call("first/add", "[3]").ok();
        server.send("GET /components/first/image", "").body
    };
    server.send("PUT /components/c/image", image).ok();
    assert_eq!(server.command_ok("source c"), times(1, ""));
    let cents = times(1, "@M").replace("Count", "Cents");
    server
        .deploy("c", &cents.replace("@M", "proc {Migrate Old} Cents := 100 * @(Old.'Count') end"));
    server.restart();
    assert_says(
        server.send("POST /components/c/rollback", "").refused(409, "upgrade_refused"),
        "`Cents` would be dropped",
    );
    assert_eq!(server.call("c/get", "").ok(), 300);
    server.send("POST /components/c/rollback?state=true", "").ok();
    assert_eq!(server.call("c/get", "").ok(), 3);
}

#[test]
fn each_instance_goes_back_from_where_it_is() {
    alone_and_in_a_cluster(&[], |a, b| {
        let counts =
            || ["asleep", "awake", "young"].map(|key| b.call(&format!("c/{key}/add"), "[1]").ok());
        a.deploy("c?keyed=true", &times(1, ""));
        a.call("c/asleep/add", "[1]").ok();
        a.call("c/awake/add", "[1]").ok();
        a.deploy("c", &times(100, "proc {Migrate _} Count := 10 * @Count end"));
        assert_eq!(a.call("c/awake/add", "[1]").ok(), 110);
        assert_eq!(a.call("c/young/add", "[1]").ok(), 100);
        b.command_ok("rollback c --state");
        assert_eq!(counts(), [2, 2, 1]);

        a.deploy("c", &times(100, "proc {Migrate _} Count := @Count + 1000 end"));
        assert_eq!(a.call("c/awake/get", "").ok(), 1002);
        b.command_ok("rollback c");
        assert_eq!(counts(), [3, 1003, 2]);
        assert_eq!(a.describe("c/asleep")["version"], 5);
    });
}

#[test]
fn only_so_many_sources_are_kept_but_for_instances_that_may_need_them() {
    let server = Server::start(&[]);
    server.deploy("keyed?keyed=true", &times(0, ""));
    server.call("keyed/k/get", "").ok();
    for factor in 1..=22 {
        server.deploy("plain", &times(factor, ""));
        server.deploy(
            "keyed",
            &times(factor, "proc {Migrate _} Count := @Count + @N end")
                .replace("@N", &factor.to_string()),
        );
    }
    server.send("GET /components/plain/source?version=2", "").refused(404, "not_found");
    assert_eq!(server.get("/components/plain/source?version=3")["files"]["plain.oz"], times(3, ""));
    assert_eq!(server.get("/components/keyed/source?version=1")["files"]["keyed.oz"], times(0, ""));
    assert_eq!(server.call("keyed/k/get", "").ok(), (1..=22).sum::<u64>());
}

#[test]
fn a_component_of_the_first_release_has_its_source_and_can_go_back_to_it() {
    let server = crate::released::serve_the_released_folder();
    let source = server.command_ok("source account");
    assert_eq!(source, include_str!("../../../tests/released/1/server/account2.oz"));
    server.deploy("account", &format!("{source}\n% changed\n"));
    assert_eq!(server.call("account/pay", "[1]").ok(), 6900);
    server.command_ok("rollback account --state");
    assert_eq!(server.call("account/balance", "[]").ok(), 7000);
    server.command_ok("backup all");
    let copy = Server::start(&["--restore", server.home.path().join("all").to_str().unwrap()]);
    assert_eq!(copy.names("/components"), server.names("/components"));
    assert_eq!(copy.call("copy.1/balance", "[]").ok(), 69);
}
