//! The example shop under `kill -9` and upgrades: its bank must see one key for each order.
//!
//! `CRASH_ROUNDS=100` makes it the long test, and `CRASH_SEED` gives other choices.

use crate::cluster::SHORT_LEASE;
use crate::crashes::{Dice, setting};
use crate::eventually;
use crate::nats::Nats;
use crate::rig::Server;
use crate::support::mock::{Mock, Received, response};
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::time::Duration;

const ORDERS_PER_ROUND: usize = 5;
/// Each order is also told of by a request that has no key but the server's.
const NOTIFIER: &str = "
    local ozk = require 'ozk'
    local M, is_told = {}, false
    function M.version() return VERSION end
    function M.tell(url)
      ozk.spawn(function() is_told = ozk.http.request { url = url, json = { arg[1] } }.status == 200 end)
    end
    function M.is_told() return is_told end
    return M";

/// It is slow, so that blows find requests under way, and it fails a third of the charges.
fn bank() -> Mock {
    let dice = Mutex::new(Dice::new(7));
    Mock::start(move |request: &Received| {
        let [pause_ms, luck] = [150, 3].map(|bound| dice.lock().unwrap().below(bound));
        std::thread::sleep(Duration::from_millis(pause_ms as u64));
        response(if luck == 0 && request.target == "/charges" { "503 Away" } else { "200 OK" }, "")
    })
}

/// As a client should: again with the same key, while the answer is 503.
fn insist(node: &Server, route: &str, key: &str, body: &str) -> Value {
    let mut reply = None;
    eventually(|| reply.insert(node.send_with_key(route, key, body)).status != 503);
    reply.unwrap().ok()
}

fn call(node: &Server, name: &str, procedure: &str, key: &str, arguments: Value) -> Value {
    let route = format!("POST {}/call/{procedure}", ozk_server::protocol::path_of(name));
    insist(node, &route, &format!("{procedure} {key}"), &arguments.to_string())
}

fn deploy(node: &Server, bank: &Mock, version: u64) {
    let prices = include_str!("../../../examples/shop/lib/prices.lua")
        .replace("cake = 300", &format!("cake = {version}"));
    let settings = include_str!("../../../examples/shop/Settings.oz")
        .replace("http://127.0.0.1:7070/components/bank/call/charge", &bank.url("/charges"));
    let order = include_str!("../../../examples/shop/order.oz")
        .replace("no payment", &format!("no payment {version}"));
    let cart = include_str!("../../../examples/shop/cart.lua");
    let bundles = [
        (
            "order?file=order.oz",
            json!({ "order.oz": order, "Settings.oz": settings, "lib/prices.lua": prices }),
        ),
        ("cart?file=cart.lua", json!({ "cart.lua": cart, "lib/prices.lua": prices })),
        (
            "notifier?file=n.lua",
            json!({ "n.lua": NOTIFIER.replace("VERSION", &version.to_string()) }),
        ),
    ];
    for (route, bundle) in bundles {
        let settings = format!(
            "bundle=true&keyed=true&timeout=2m&allow-call=order&allow-net={}",
            bank.address()
        );
        insist(
            node,
            &format!("PUT /components/{route}&{settings}"),
            &version.to_string(),
            &bundle.to_string(),
        );
    }
}

fn trade(nodes: &mut [Server], rounds: u64) {
    let (bank, mut dice, mut orders) = (bank(), Dice::new(1), Vec::new());
    eventually(|| nodes[0].send("PUT /secrets/bank?host=127.0.0.1", "sk_1").status < 300);
    deploy(&nodes[0], &bank, 0);
    for round in 1..=rounds {
        let seen = bank.requests().len();
        for _ in 0..ORDERS_PER_ROUND {
            let (node, key) = (&nodes[dice.below(nodes.len())], orders.len().to_string());
            let cart = format!("cart/user{}", dice.below(4));
            assert_eq!(call(node, &cart, "add", &key, json!(["tea"])), 450);
            let order = call(node, &cart, "checkout", &key, json!([])).as_str().unwrap().to_owned();
            call(node, &format!("notifier/{order}"), "tell", &key, json!([bank.url("/news")]));
            call(node, &format!("order/{order}"), "approve", &key, json!([]));
            orders.push(order);
        }
        bank.await_requests(seen + 1);
        if dice.below(3) > 0 {
            deploy(&nodes[dice.below(nodes.len())], &bank, round);
        }
        nodes[dice.below(nodes.len())].restart();
    }
    deploy(&nodes[0], &bank, rounds + 1);
    for order in &orders {
        assert_eq!(call(&nodes[0], &format!("order/{order}"), "outcome", "", json!([])), "paid");
        eventually(|| nodes[0].call(&format!("notifier/{order}/is_told"), "").json() == true);
    }
    let (requests, mut keys) = (bank.requests(), BTreeMap::<_, BTreeSet<_>>::new());
    for request in &requests {
        let body: Value = serde_json::from_slice(&request.body).unwrap();
        let is_a_charge = request.target == "/charges";
        assert_eq!(request.header("authorization"), is_a_charge.then_some("Bearer sk_1"));
        assert!(!is_a_charge || body[1] == 450, "{body}");
        keys.entry((is_a_charge, body[0].to_string()))
            .or_default()
            .insert(request.header("idempotency-key").unwrap());
    }
    assert!(keys.values().all(|keys| keys.len() == 1), "{keys:#?}");
    let distinct: BTreeSet<_> = keys.values().collect();
    assert_eq!((keys.len(), distinct.len()), (2 * orders.len(), 2 * orders.len()));
    println!("{} orders, {} requests", orders.len(), requests.len());
    assert_eq!(nodes[0].get("/components?state=failing"), json!([]));
}

#[test]
fn one_node_pays_each_order_under_one_key() {
    trade(&mut [Server::start(&["--idle", "50ms"])], setting("CRASH_ROUNDS", 4));
}

#[test]
fn a_cluster_pays_each_order_under_one_key() {
    let nats = Nats::start();
    let flags = [&SHORT_LEASE[..], &["--idle", "50ms"]].concat();
    trade(&mut ["a", "b"].map(|name| nats.node(name, &flags)), setting("CRASH_ROUNDS", 2));
}
