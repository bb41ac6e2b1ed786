//! Crashes under load, with clients that check every reply.
//!
//! `CRASH_ROUNDS=100` makes it the long test, and `CRASH_SEED` gives other choices.

use crate::nats::Nats;
use crate::rig::{Client, Reply, Server};
use crate::{PATIENCE, eventually};
use serde_json::{Value, json};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Mutex, RwLock};
use std::time::{Duration, Instant};

const CLIENTS: usize = 8;
/// Each round lets at least this many calls through before its blow.
const CALLS_PER_ROUND: u64 = 40;
/// Then a client tries another node, since this one may be stopped.
const CLIENT_PATIENCE: Duration = Duration::from_secs(2);
const COMPONENTS: [&str; 2] = ["front", "back"];

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

struct Dice(u64);

impl Dice {
    fn new(stream: u64) -> Dice {
        Dice(setting("CRASH_SEED", 1) << 16 | stream)
    }

    fn below(&mut self, bound: usize) -> usize {
        self.0 =
            self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % bound
    }
}

/// A step counts its start, may sleep or call `back`, and counts its end. Any part that is lost or
/// doubled shows in its reply or in the next. `back` is too large for a head, and so is in chunks.
fn source(name: &str, version: u64) -> String {
    let ballast = if name == "back" { crate::cluster::noise(40_000) } else { "none".into() };
    format!(
        "functor export step:Step mark:Mark totals:Totals ballast:Ballast define
            Counts = {{NewDictionary}}
            Guard = {{NewLock}}
            fun {{Ballast}} {ballast} end
            fun {{Bump Key}}
               lock Guard then Counts.Key := {{CondSelect Counts Key 0}} + 1 Counts.Key end
            end
            fun {{Version}} {version} end
            proc {{Migrate _}} _ = {{Bump upgrades}} end
            fun {{Mark Client}} {{Bump Client}} end
            fun {{Step Client How}}
               Started = {{Bump Client}}
               Relayed = case How of 0 then {{Gate.call Host.call back#mark#[Client]}}
                         [] 1 then {{Delay 5}} 0 else 0 end
               Ended = {{Bump 1000 + Client}}
            in
               [Started Ended Relayed {{Bump all}} {{Version}}]
            end
            fun {{Totals}} [{{CondSelect Counts all 0}} {{CondSelect Counts upgrades 0}} {{Version}}] end
         end"
    )
}

#[derive(Default)]
struct Trial {
    /// Nothing for a node that is down.
    nodes: RwLock<Vec<Option<Client>>>,
    acknowledged: AtomicU64,
    retries: AtomicU64,
    /// The latest that a deploy has acknowledged for `front`.
    version: AtomicU64,
    /// What each call found the count of all calls to be.
    places: Mutex<Vec<u64>>,
    is_over: AtomicBool,
}

/// Ends the others when one thread does, as by a panic.
struct Ending<'t>(&'t Trial);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.is_over.store(true, SeqCst);
    }
}

impl Trial {
    fn set_node(&self, index: usize, server: Option<&Server>) {
        let mut nodes = self.nodes.write().unwrap();
        let length = nodes.len().max(index + 1);
        nodes.resize(length, None);
        nodes[index] = server.map(|server| Client::new(server.url.clone(), CLIENT_PATIENCE));
    }

    /// Only a lost connection and a 503 are tried again. Anything else but success is a fault.
    fn insist(&self, dice: &mut Dice, route: &str, key: &str, body: &str) -> Value {
        let began = Instant::now();
        loop {
            let node = {
                let nodes = self.nodes.read().unwrap();
                nodes[dice.below(nodes.len())].clone()
            };
            let headers = [("idempotency-key", key)];
            match node.map(|node| node.try_send(route, &headers, body.as_bytes())) {
                Some(Ok(Reply { status: 503, .. }) | Err(_)) => {
                    _ = self.retries.fetch_add(1, SeqCst)
                }
                Some(Ok(reply)) => return reply.ok(),
                None => {}
            }
            assert!(began.elapsed() < PATIENCE, "{route} is never answered");
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    fn client(&self, client: usize) {
        let (_ending, mut dice) = (Ending(self), Dice::new(client as u64));
        let route = "POST /components/front/call/step";
        let (mut history, mut relayed, mut last_place) =
            (Vec::<(String, String, Value)>::new(), 0, 0);
        while !self.is_over.load(SeqCst) {
            let (step, how) = (history.len() as u64 + 1, dice.below(4));
            let (key, body) = (format!("{client}-{step}"), format!("[{client},{how}]"));
            let least_version = self.version.load(SeqCst);
            let reply = self.insist(&mut dice, route, &key, &body);
            let [started, ended, marks, place, version]: [u64; 5] =
                serde_json::from_value(reply.clone()).unwrap();
            relayed += u64::from(how == 0);
            let expected = (step, step, if how == 0 { relayed } else { 0 });
            assert_eq!((started, ended, marks), expected, "call {key}");
            assert!(place > last_place && version >= least_version, "call {key} gave {reply}");
            last_place = place;
            self.places.lock().unwrap().push(place);
            self.acknowledged.fetch_add(1, SeqCst);
            history.push((key, body, reply));
            if dice.below(8) == 0 {
                let (key, body, first) = &history[dice.below(history.len())];
                assert_eq!(self.insist(&mut dice, route, key, body), *first, "replay of {key}");
            }
        }
    }

    fn deploy(&self, dice: &mut Dice, version: u64) {
        for name in COMPONENTS.into_iter().rev() {
            let route = format!("PUT /components/{name}?allow-call=back&timeout=5m");
            let reply = self.insist(dice, &route, &format!("v{version}"), &source(name, version));
            assert_eq!(reply["version"], version);
        }
        self.version.store(version, SeqCst);
    }

    fn await_calls(&self) {
        let goal = self.acknowledged.load(SeqCst) + CALLS_PER_ROUND;
        eventually(|| self.acknowledged.load(SeqCst) >= goal || self.is_over.load(SeqCst));
    }

    /// Each round has an upgrade, which the blow may land before, in or after.
    fn run(&self, rounds: u64, mut blow: impl FnMut(u64, &mut Dice)) {
        let (began, mut dice) = (Instant::now(), Dice::new(100));
        self.deploy(&mut dice, 1);
        std::thread::scope(|scope| {
            let _ending = Ending(self);
            (0..CLIENTS).for_each(|client| drop(scope.spawn(move || self.client(client))));
            for round in (0..rounds).take_while(|_| !self.is_over.load(SeqCst)) {
                self.await_calls();
                let upgrade =
                    scope.spawn(move || self.deploy(&mut Dice::new(200 + round), round + 2));
                std::thread::sleep(Duration::from_millis(dice.below(150) as u64));
                blow(round, &mut dice);
                upgrade.join().unwrap();
            }
            self.await_calls();
        });
        let (calls, mut places) = (self.acknowledged.load(SeqCst), self.places.lock().unwrap());
        places.sort_unstable();
        assert!(places.iter().copied().eq(1..=calls), "a call was lost or doubled");
        for (name, calls) in COMPONENTS.into_iter().zip([calls, 0]) {
            let totals =
                self.insist(&mut dice, &format!("POST /components/{name}/call/totals"), "end", "");
            assert_eq!(totals, json!([calls, rounds, rounds + 1]));
        }
        let (retries, time) = (self.retries.load(SeqCst), began.elapsed().as_secs());
        println!("{rounds} rounds in {time} s: {calls} calls checked, after {retries} retries");
    }

    fn kill(&self, index: usize, server: &mut Server) {
        self.set_node(index, None);
        server.process.kill();
    }

    fn restart(&self, index: usize, server: &mut Server) {
        server.restart();
        self.set_node(index, Some(server));
    }
}

#[test]
fn one_node_loses_and_doubles_nothing() {
    let (trial, mut server) = (Trial::default(), Server::start(&[]));
    trial.set_node(0, Some(&server));
    trial.run(setting("CRASH_ROUNDS", 6), |_, _| {
        trial.kill(0, &mut server);
        trial.restart(0, &mut server);
    });
}

/// Every round has a move and a `kill -9` of an owner. Every third has a pause past the lease, and
/// every third a restart of NATS.
#[test]
fn three_nodes_lose_and_double_nothing() {
    const NAMES: [&str; 3] = ["a", "b", "c"];
    let (trial, mut nats) = (Trial::default(), Nats::start());
    let mut nodes = NAMES.map(|name| nats.node(name, &["--lease", "1s"]));
    nodes.iter().enumerate().for_each(|(index, node)| trial.set_node(index, Some(node)));
    trial.run(setting("CRASH_ROUNDS", 3), |round, dice| {
        let component = COMPONENTS[dice.below(2)];
        let owner = |dice: &mut Dice| {
            let described = trial.insist(dice, &format!("GET /components/{component}"), "-", "");
            NAMES.iter().position(|name| described["node"] == *name).unwrap()
        };
        let victim = owner(dice);
        trial.kill(victim, &mut nodes[victim]);
        // Otherwise it is back before its lease ends.
        if round % 2 == 0 {
            assert_ne!(owner(dice), victim);
        }
        trial.restart(victim, &mut nodes[victim]);
        trial.await_calls();

        let (moved, to) = (COMPONENTS[dice.below(2)], NAMES[dice.below(3)]);
        let route = format!("POST /components/{moved}/move?to={to}");
        // On a busy machine a node's lease may lapse, and then it is refused as a target.
        eventually(|| matches!(nodes[dice.below(3)].send(&route, "").status, 200));
        trial.await_calls();
        if round % 3 == 1 {
            let paused = owner(dice);
            nodes[paused].process.signal("STOP");
            eventually(|| owner(dice) != paused);
            trial.await_calls();
            nodes[paused].process.signal("CONT");
        } else if round % 3 == 2 {
            nats.process.signal(["KILL", "TERM"][dice.below(2)]);
            nats.process.wait();
            std::thread::sleep(Duration::from_millis(dice.below(1500) as u64));
            nats.restart();
        }
    });
}
