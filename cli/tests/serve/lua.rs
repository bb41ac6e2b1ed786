//! Components in Lua.

use crate::assert_says;
use crate::rig::Server;
use serde_json::json;

const WALLET: &str = "
    local M, balances = {}, {}
    function M.echo(...) return ... end
    function M.open(name, sum) balances[name] = sum end
    function M.all() return balances end
    function M.transfer(from, to, sum)
      if balances[from] < sum then error { short_by = sum - balances[from] } end
      balances[from] = balances[from] - sum
      balances[to] = balances[to] + sum
    end
    function M.spin() balances.lost = 1 while true do pcall(M.spin) end end
    return M";

#[test]
fn calls_are_undone_and_state_outlasts_a_restart() {
    let mut server = Server::start(&[]);
    server.deploy("wallet?file=wallet.lua&fuel=100000", WALLET);
    let value = json!({ "a": [1, 2.0, null, []], "b": {}, "c": null, "d": "é" });
    assert_eq!(server.call("wallet/echo", &json!([value]).to_string()).ok(), value);
    assert_eq!(server.call("wallet/echo", "[1, null]").ok(), json!([1, null]));
    server.call("wallet/echo", "[18446744073709551615]").refused(400, "bad_request");
    server.call("wallet/absent", "[]").refused(404, "no_such_procedure");

    server.call("wallet/open", r#"["ann", 10]"#).ok();
    let refused = server.call("wallet/transfer", r#"["ann", "bob", 15]"#).json();
    assert_eq!(refused["exception"], json!({ "short_by": 5 }));
    let slip = server.call("wallet/transfer", r#"["ann", "bob", 5]"#).json();
    assert_says(slip["error"].to_string(), "wallet.lua:9: attempt to perform arithmetic");
    assert_eq!(slip["stack"][0]["procedure"], "M.transfer");
    assert_says(server.call("wallet/spin", "[]").text(), "fuel");

    server.restart();
    assert_eq!(server.call("wallet/all", "[]").ok(), json!({ "ann": 10 }));
}

#[test]
fn one_component_calls_another() {
    let server = Server::start(&[]);
    let shop = "local ozk = require 'ozk'
                return { ask = function(...) print 'asking' return pcall(ozk.call, ...) end }";
    server.deploy("wallet?file=wallet.lua", WALLET);
    server.deploy("shop?file=shop.lua&allow-call=wallet", shop);
    let echoed = server.call("shop/ask", r#"["wallet", "echo", {"a": [104, 105]}, "b"]"#).ok();
    assert_eq!(echoed, json!([true, [{ "a": [104, 105] }, "b"]]));
    assert_eq!(server.call("shop/ask", r#"["wallet", "all"]"#).ok(), json!([true, {}]));
    assert_eq!(server.call("shop/ask", r#"["shop", "ask"]"#).ok()[0], false);
    assert_says(server.log("shop"), "asking");
}

#[test]
fn a_chunk_that_fails_is_not_deployed() {
    let server = Server::start(&[]);
    let reply = server.send("PUT /components/a?file=a.lua", "return require 'beside'");
    assert_says(reply.refused(422, "does_not_start"), "module 'beside' not found");
}
