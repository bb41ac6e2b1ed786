//! A wallet with no lock keeps its total, under failing calls and `kill -9`.
//!
//! `WALLET_TRANSFERS=1000000` makes it the long test, and `CRASH_SEED` gives other choices.

use crate::crashes::{Dice, setting};
use crate::rig::{Client, Reply, Server};
use crate::{PATIENCE, eventually, functor};
use serde_json::json;
use std::sync::RwLock;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

const CLIENTS: u64 = 16;
const ACCOUNTS: usize = 8;
const OPENING: i64 = 1_000_000_000;

/// A transfer computes between its reads and its writes for longer than a thread's time slice.
const WALLET: &str = "
    Balances = {NewDictionary}
    for Account in 0..7 do Balances.Account := 1000000000 end
    proc {Burn N} if N > 0 then {Burn N - 1} end end
    proc {Spin} {Spin} end
    proc {Change Account By} Balances.Account := Balances.Account + By end
    proc {Transfer From To Amount}
       Before = Balances.From
    in
       {Burn 3000}
       Balances.From := Before - Amount
       {Change To Amount}
    end
    proc {Raise From _ Amount} {Change From ~Amount} raise refused end end
    proc {Runaway From _ Amount} {Change From ~Amount} {Spin} end
    proc {Stall From _ Amount} {Delay 3600000} {Change From ~Amount} end
    proc {Dawdle From To Amount} {Change From ~Amount} {Delay 700} {Change To Amount} end
    fun {All} for Account in 0..7 collect:Collect do {Collect Balances.Account} end end";

struct Bank {
    server: RwLock<Client>,
    /// What the replies say that each account has gained.
    gains: [AtomicI64; ACCOUNTS],
    transfers: AtomicU64,
    failures: AtomicU64,
    is_over: AtomicBool,
}

impl Bank {
    /// Sends it again until its fate is known.
    fn settle(&self, procedure: &str, key: &str, arguments: &str) -> Reply {
        let began = Instant::now();
        loop {
            let server = self.server.read().unwrap().clone();
            match server.try_call(&format!("wallet/{procedure}"), Some(key), arguments) {
                Ok(reply) if reply.status == 504 && reply.json()["goes_on"] == true => {}
                Ok(reply) if reply.status != 503 => return reply,
                _ => std::thread::sleep(Duration::from_millis(10)),
            }
            assert!(began.elapsed() < PATIENCE, "{procedure} is never answered");
        }
    }

    fn client(&self, client: u64) {
        let mut dice = Dice::new(client);
        for step in (0..).take_while(|_| !self.is_over.load(SeqCst)) {
            let (from, to, amount) = (dice.below(ACCOUNTS), dice.below(ACCOUNTS), dice.below(100));
            // Each client begins with a slow one, so that a short run has them too.
            let (procedure, status) =
                match if step == 0 { client as usize % 4 } else { dice.below(2000) } {
                    0 => ("stall", 504),
                    1 => ("dawdle", 200),
                    2..40 => ("runaway", 500),
                    40..140 => ("raise", 500),
                    _ => ("transfer", 200),
                };
            let arguments = json!([from, to, amount]).to_string();
            let reply = self.settle(procedure, &format!("{client}-{step}"), &arguments);
            // On a busy machine any call may be late, and it is then undone.
            assert!([status, 504].contains(&reply.status), "{procedure}: {}", reply.text());
            if reply.status == 200 {
                self.gains[from].fetch_sub(amount as i64, SeqCst);
                self.gains[to].fetch_add(amount as i64, SeqCst);
                self.transfers.fetch_add(1, SeqCst);
            } else {
                self.failures.fetch_add(1, SeqCst);
            }
        }
    }
}

/// Ends the clients, even after a panic.
struct Closing<'b>(&'b Bank);

impl Drop for Closing<'_> {
    fn drop(&mut self) {
        self.0.is_over.store(true, SeqCst);
    }
}

#[test]
fn it_keeps_its_total_and_every_balance() {
    let goal = setting("WALLET_TRANSFERS", 2000);
    let kills = (goal / 20_000).max(4);
    let mut server = Server::start(&[]);
    let source = functor("Transfer Raise Runaway Stall Dawdle All", WALLET);
    server.deploy("wallet", &source);
    server.deploy("wallet?fuel=200000&timeout=500ms", &source);
    let bank = &Bank {
        server: RwLock::new(server.client.clone()),
        gains: Default::default(),
        transfers: AtomicU64::new(0),
        failures: AtomicU64::new(0),
        is_over: AtomicBool::new(false),
    };
    std::thread::scope(|scope| {
        let _closing = Closing(bank);
        for client in 0..CLIENTS {
            scope.spawn(move || {
                let _closing = Closing(bank);
                bank.client(client);
            });
        }
        for round in 1..=kills + 1 {
            let part = goal * round / (kills + 1);
            eventually(|| bank.transfers.load(SeqCst) >= part || bank.is_over.load(SeqCst));
            if round <= kills {
                // No client may be sent to a port that another test's server has taken.
                let mut client = bank.server.write().unwrap();
                server.restart();
                *client = server.client.clone();
            }
        }
    });
    server.deploy("wallet?timeout=2m", &source);
    let balances: Vec<i64> = serde_json::from_value(bank.settle("all", "end", "").ok()).unwrap();
    assert_eq!(balances.iter().sum::<i64>(), OPENING * ACCOUNTS as i64);
    assert_eq!(balances, bank.gains.each_ref().map(|gain| OPENING + gain.load(SeqCst)));
    let (transfers, failures) = (bank.transfers.load(SeqCst), bank.failures.load(SeqCst));
    assert!(transfers >= goal && failures > 0);
    println!("{transfers} transfers, {failures} failed calls and {kills} kills");
}
