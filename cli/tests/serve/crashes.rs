//! Crashes under load, with clients that check every reply.
//!
//! `CRASH_ROUNDS=100` makes it the long test, and `CRASH_SEED` gives other choices. `CRASH_PAGES=5000`
//! gives a component 80 MB of state.

use crate::nats::Nats;
use crate::rig::{Client, Reply, Server};
use crate::trio::{STREAMS, Trio};
use crate::{PATIENCE, counter, eventually};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Mutex, RwLock};
use std::time::{Duration, Instant};

const CLIENTS: usize = 8;
/// Each round lets at least this many calls through before its blow.
const CALLS_PER_ROUND: u64 = 40;
/// Then a client tries another node, since this one may be stopped.
const CLIENT_PATIENCE: Duration = Duration::from_secs(2);
/// Long enough for NATS to elect another leader, and for that one to be written to.
const LONGEST_ABSENCE_MS: usize = 16_000;
const NODES: [&str; 3] = ["a", "b", "c"];
const COMPONENTS: [&str; 2] = ["front", "back"];

pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

pub struct Dice(u64);

impl Dice {
    pub fn new(stream: u64) -> Dice {
        Dice(setting("CRASH_SEED", 1) << 16 | stream)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.0 =
            self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % bound
    }
}

/// A step counts its start, may sleep or call `back`, and counts its end. Any part that is lost or
/// doubled shows in its reply or in the next. `back` is too large for a head, and so is in chunks. The
/// state of `front` is large enough for its bases to be folded, and each step overwrites a part of it.
fn source(name: &str, version: u64) -> String {
    let ballast = if name == "back" { crate::cluster::noise(40_000) } else { "none".into() };
    let pages = if name == "front" { setting("CRASH_PAGES", 100) } else { 1 };
    format!(
        "functor export step:Step mark:Mark totals:Totals ballast:Ballast define
            Counts = {{NewDictionary}}
            fun {{Page N}} {{List.number N N + 999 1}} end
            Pages = {{Tuple.toArray {{List.toTuple pages {{Map {{List.number 1 {pages} 1}} Page}}}}}}
            proc {{Turn N}} I = N mod {pages} + 1 in
               {{List.last Pages.I}} = Pages.I.1 + 999  Pages.I := {{Page N}}
            end
            fun {{Ballast}} {ballast} end
            fun {{Bump Key}} Counts.Key := {{CondSelect Counts Key 0}} + 1 Counts.Key end
            fun {{Version}} {version} end
            proc {{Migrate _}} _ = {{Bump upgrades}} {{Wait {version}}} end  % Only new words run.
            fun {{Mark Client}} {{Bump Client}} end
            fun {{Step Client How}}
               Started = {{Bump Client}}
               Relayed = case How of 0 then {{Gate.call Host.call back#mark#[Client]}}
                         [] 1 then {{Delay 5}} 0 else 0 end
               Ended = {{Bump 1000 + Client}}
            in
               {{Turn Started * 8 + Client}}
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
    /// The components whose removals have been acknowledged.
    removed: Mutex<Vec<String>>,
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
        self.persist(dice, route, key, body, Clone::clone).ok()
    }

    /// Gives no request up while a node may still have it, since a deploy that arrives after the
    /// removal would rightly bring the component back.
    fn await_reply(&self, dice: &mut Dice, route: &str, key: &str, body: &str) -> Reply {
        self.persist(dice, route, key, body, |node| Client::new(node.url.clone(), PATIENCE))
    }

    fn persist(
        &self,
        dice: &mut Dice,
        route: &str,
        key: &str,
        body: &str,
        connect: impl Fn(&Client) -> Client,
    ) -> Reply {
        let (began, mut complaints) = (Instant::now(), BTreeMap::<String, u64>::new());
        loop {
            let node = {
                let nodes = self.nodes.read().unwrap();
                nodes[dice.below(nodes.len())].as_ref().map(&connect)
            };
            let headers = [("idempotency-key", key)];
            let outcome = node.map(|node| node.try_send(route, &headers, body.as_bytes()));
            let complaint = match outcome {
                Some(Ok(reply)) if reply.status != 503 => return reply,
                Some(Ok(reply)) => Some(reply.text()),
                Some(Err(error)) => Some(error.to_string()),
                None => None,
            };
            if let Some(complaint) = complaint {
                self.retries.fetch_add(1, SeqCst);
                *complaints.entry(complaint).or_default() += 1;
            }
            assert!(began.elapsed() < PATIENCE, "{route} is never answered: {complaints:#?}");
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// Deploys components, uses them and removes them. One name is deployed again and again.
    fn remover(&self) {
        let (_ending, mut dice) = (Ending(self), Dice::new(99));
        let ballast = format!("fun {{Ballast}} {} end", crate::cluster::noise(40_000));
        for life in (0..).take_while(|_| !self.is_over.load(SeqCst)) {
            let name = if life % 3 == 2 { "again".into() } else { format!("gone{life}") };
            let source = if life % 2 == 0 { counter("", "") } else { counter("Ballast", &ballast) };
            let (path, key) = (format!("/components/{name}"), life.to_string());
            let mut send = |route: String, step: &str, body: &str| {
                self.await_reply(&mut dice, &route, &format!("{step}{key}"), body)
            };
            assert_eq!(send(format!("PUT {path}"), "deploy", &source).ok()["version"], 1);
            assert_eq!(send(format!("POST {path}/call/add"), "add", "[1]").ok(), 1, "{name}");
            assert_eq!(send(format!("DELETE {path}"), "remove", "").ok()["removed"], true);
            send(format!("POST {path}/call/get"), "get", "").refused(404, "no_such_component");
            self.removed.lock().unwrap().push(name);
            std::thread::sleep(Duration::from_millis(dice.below(400) as u64));
        }
    }

    /// The list must have no component that was removed before it was asked for, and every other.
    fn check_list(&self, dice: &mut Dice) {
        let removed = self.removed.lock().unwrap().clone();
        let listed = self.await_reply(dice, "GET /components", "-", "").ok();
        let names: Vec<_> = listed.as_array().unwrap().iter().map(|one| &one["name"]).collect();
        for name in removed.iter().filter(|name| *name != "again") {
            assert!(!names.contains(&&json!(name)), "{name} has come back");
        }
        assert!(COMPONENTS.iter().all(|name| names.contains(&&json!(name))), "{listed}");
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

    fn await_removal(&self) {
        let count = || self.removed.lock().unwrap().len();
        let before = count();
        eventually(|| count() > before || self.is_over.load(SeqCst));
    }

    /// Each round has a removal, and an upgrade which the blow may land before, in or after.
    fn run(&self, rounds: u64, mut blow: impl FnMut(u64, &mut Dice)) {
        let (began, mut dice) = (Instant::now(), Dice::new(100));
        self.deploy(&mut dice, 1);
        std::thread::scope(|scope| {
            let _ending = Ending(self);
            (0..CLIENTS).for_each(|client| drop(scope.spawn(move || self.client(client))));
            scope.spawn(|| self.remover());
            for round in (0..rounds).take_while(|_| !self.is_over.load(SeqCst)) {
                self.await_calls();
                self.await_removal();
                let upgrade =
                    scope.spawn(move || self.deploy(&mut Dice::new(200 + round), round + 2));
                std::thread::sleep(Duration::from_millis(dice.below(150) as u64));
                blow(round, &mut dice);
                upgrade.join().unwrap();
                self.check_list(&mut dice);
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
        self.check_list(&mut dice);
        let (retries, time) = (self.retries.load(SeqCst), began.elapsed().as_secs());
        let removals = self.removed.lock().unwrap().len();
        println!(
            "{rounds} rounds in {time} s: {calls} calls and {removals} removals checked, \
             after {retries} retries"
        );
    }

    fn owner(&self, dice: &mut Dice, component: &str) -> usize {
        let described = self.insist(dice, &format!("GET /components/{component}"), "-", "");
        NODES.iter().position(|name| described["node"] == *name).unwrap()
    }

    /// Kills an owner and starts it again, and then moves a component.
    fn crash_and_move(&self, dice: &mut Dice, nodes: &mut [Server; 3], outlasts_lease: bool) {
        let component = COMPONENTS[dice.below(2)];
        let victim = self.owner(dice, component);
        self.kill(victim, &mut nodes[victim]);
        if outlasts_lease {
            assert_ne!(self.owner(dice, component), victim);
        }
        self.restart(victim, &mut nodes[victim]);
        self.await_calls();

        let (moved, to) = (COMPONENTS[dice.below(2)], NODES[dice.below(3)]);
        let route = format!("POST /components/{moved}/move?to={to}");
        // On a busy machine a node's lease may lapse, and then it is refused as a target.
        eventually(|| matches!(nodes[dice.below(3)].send(&route, "").status, 200));
        self.await_calls();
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
    let (trial, mut nats) = (Trial::default(), Nats::start());
    let mut nodes = NODES.map(|name| nats.node(name, &["--lease", "1s"]));
    nodes.iter().enumerate().for_each(|(index, node)| trial.set_node(index, Some(node)));
    trial.run(setting("CRASH_ROUNDS", 3), |round, dice| {
        trial.crash_and_move(dice, &mut nodes, round % 2 == 0);
        if round % 3 == 1 {
            let component = COMPONENTS[dice.below(2)];
            let paused = trial.owner(dice, component);
            nodes[paused].process.signal("STOP");
            eventually(|| trial.owner(dice, component) != paused);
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

/// Each node knows one NATS server. Rounds take turns to kill the leader of a stream, and to cut it off
/// from its peers while its node goes on asking it. In two rounds of six, calls and a removal must get
/// through without it. In the others it is back at any time, perhaps still thinking that it leads.
/// Every fourth round also kills an owner and moves a component.
#[test]
fn three_nodes_over_three_servers_lose_and_double_nothing() {
    let (trial, mut trio) = (Trial::default(), Trio::start());
    let mut nodes = [0, 1, 2].map(|index| trio.node(index, NODES[index], &["--lease", "2s"]));
    nodes.iter().enumerate().for_each(|(index, node)| trial.set_node(index, Some(node)));
    trial.run(setting("CRASH_ROUNDS", 2), |round, dice| {
        trio.await_whole();
        let stream = STREAMS[dice.below(STREAMS.len())];
        let leader = trio.leader_of(stream);
        println!("round {round}: {stream} is led by server {leader}");
        if round % 2 == 0 {
            trio.kill(leader);
        } else {
            trio.set_cut_off(leader, true);
        }
        if round % 3 == 1 {
            trial.await_calls();
            trial.await_removal();
        } else {
            std::thread::sleep(Duration::from_millis(dice.below(LONGEST_ABSENCE_MS) as u64));
        }
        if round % 2 == 0 {
            trio.restart(leader);
        } else {
            trio.set_cut_off(leader, false);
        }
        if round % 4 == 3 {
            trial.crash_and_move(dice, &mut nodes, round % 8 == 3);
        }
    });
}
