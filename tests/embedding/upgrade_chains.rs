//! Random chains of versions of a ledger, under load and with parked threads. Each upgrade is refused
//! with nothing changed, or leaves what a model of the ledger has.

use crate::{eventually, functor, options};
use ozk::{Component, Error, Program};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

/// The first takes the orders, and the others the clients' deposits.
const ACCOUNTS: usize = 4;

struct Dice(Xoshiro256PlusPlus);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0.next_u32() as usize % bound
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Shape {
    Number,
    Record,
    Cell,
    Object,
}

/// How the balances are stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Layout {
    name: &'static str,
    shape: Shape,
    scale: u32,
}

impl Layout {
    fn random(dice: &mut Dice) -> Layout {
        Layout {
            name: dice.pick(&["Book", "Sums", "Ledger"]),
            shape: dice.pick(&[Shape::Number, Shape::Record, Shape::Cell, Shape::Object]),
            scale: dice.pick(&[1, 100]),
        }
    }

    fn read(self, entry: &str) -> String {
        let stored = match self.shape {
            Shape::Number => entry.into(),
            Shape::Record => format!("{entry}.sum"),
            Shape::Cell => format!("@({entry})"),
            Shape::Object => format!("{{{entry} get($)}}"),
        };
        format!("{stored} div {}", self.scale)
    }

    fn new_entry(self, sum: &str) -> String {
        let stored = format!("({sum}) * {}", self.scale);
        match self.shape {
            Shape::Number => stored,
            Shape::Record => format!("account(sum:{stored})"),
            Shape::Cell => format!("{{NewCell {stored}}}"),
            Shape::Object => format!("{{New Account set({stored})}}"),
        }
    }

    /// An entry that is state is changed through `entry`.
    fn add(self, entry: &str, amount: &str) -> String {
        let (Layout { name, scale, .. }, own) = (self, format!("{}.K", self.name));
        let sum = |entry| format!("{} + {amount}", self.read(entry));
        match self.shape {
            Shape::Number | Shape::Record => format!("{name}.K := {}", self.new_entry(&sum(&own))),
            Shape::Cell => format!("{{Assign {entry} ({}) * {scale}}}", sum(entry)),
            Shape::Object => format!("{{{entry} set(({}) * {scale})}}", sum(entry)),
        }
    }
}

#[derive(Debug, Clone)]
struct Version {
    layout: Layout,
    fee: u64,
    /// It is before a deposit's wait, so a change keeps the deposits under way on their old code.
    work: u32,
    migrate: String,
}

impl Version {
    fn program(&self) -> Program {
        let Version { layout, fee, work, migrate } = self;
        let (name, own) = (layout.name, format!("{}.K", layout.name));
        let class = "class Account attr sum meth set(X) sum := X end meth get($) @sum end end";
        let class = if layout.shape == Shape::Object { class } else { "" };
        let (new, read) = (layout.new_entry("Sum"), layout.read(&own));
        let (add_held, add, pay) =
            (layout.add("Held", "N"), layout.add(&own, "N"), layout.add(&own, "N - Charge"));
        let source = format!(
            "{name} = {{NewDictionary}} Approvals = {{NewDictionary}} Fee = {fee} Charge = 2 * Fee {class}
             proc {{Store K Sum}} {own} := {new} end
             fun {{Balance K}} {read} end
             fun {{Terms}} [Fee Charge] end
             proc {{Deposit K N}}
                for _ in 1..{work} do skip end
                if N mod 2 == 0 then Held = {own} in {{Delay 1}} {{Wait Held}} {add_held} else {{Delay 2}} {add} end
             end
             proc {{Order Id K N}} Approvals.Id := _ thread {{Wait Approvals.Id}} {pay} end end
             proc {{Approve Id}} Approvals.Id = unit end
             {migrate}"
        );
        functor("Store Balance Terms Deposit Order Approve", &source)
    }

    /// `mark` makes the words of its `Migrate` differ from those of another between the same layouts.
    fn reshaped(&self, layout: Layout, mark: usize) -> Version {
        let old = self.layout.read(&format!("Old.'{}'.K", self.layout.name));
        let migrate = format!(
            "proc {{Migrate Old}} {{Wait {mark}}} for K in 0..{} do {{Store K {old}}} end end",
            ACCOUNTS - 1
        );
        Version { layout, migrate, ..self.clone() }
    }
}

/// The component, and the model of it.
struct Chain<'s> {
    service: &'s Component,
    dice: Dice,
    /// Those that have been accepted. The last is running.
    versions: Vec<Version>,
    /// The parked ones, each with its amount.
    orders: Vec<(usize, u64)>,
    paid: u64,
    refusals: usize,
}

impl Chain<'_> {
    fn running(&self) -> &Version {
        self.versions.last().unwrap()
    }

    fn has_had(&self, migrate: &str) -> bool {
        migrate.is_empty() || self.versions.iter().any(|version| version.migrate == migrate)
    }

    fn change_of_shape(&mut self, step: usize) -> Version {
        let (present, work) = (self.running().layout, self.dice.pick(&[300, 2_000]));
        let mut layouts = std::iter::repeat_with(|| Layout::random(&mut self.dice));
        let layout = layouts.find(|layout| layout.shape != present.shape).unwrap();
        Version { work, ..self.running().reshaped(layout, step + 1) }
    }

    fn any_change(&mut self, step: usize) -> Version {
        let (running, layout) = (self.running().clone(), Layout::random(&mut self.dice));
        let next = match self.dice.below(7) {
            0 => Version { fee: self.dice.below(5) as u64, ..running.clone() },
            1 => Version {
                work: self.dice.pick(&[300, 2_000]),
                migrate: String::new(),
                ..running.clone()
            },
            2 => Version { layout, ..running.clone() },
            3 => running.reshaped(layout, 0),
            4 => running.reshaped(layout, step + 1),
            5 => self.change_of_shape(step),
            _ => self.versions[self.dice.below(self.versions.len())].clone(),
        };
        // To read the same dictionary in another way, with no migration, is the author's own mistake.
        let misreads = next.layout.name == running.layout.name && next.layout != running.layout;
        if misreads && self.has_had(&next.migrate) { self.any_change(step) } else { next }
    }

    fn upgrade(&mut self, next: Version) {
        let migrates = !self.has_had(&next.migrate);
        let loses_state = next.layout.name != self.running().layout.name && !migrates;
        match self.service.upgrade(&next.program()) {
            Ok(changes) if !loses_state => {
                assert_eq!(changes.migrated, migrates);
                assert!(crate::versions::fates(&changes).0 >= self.orders.len(), "{changes}");
                self.versions.push(next);
            }
            Err(Error::Refused(_)) if loses_state => self.refusals += 1,
            other => panic!("{other:?}\nfrom {:?}\nto {next:?}", self.running()),
        }
    }

    fn approve_one(&mut self) {
        let (id, amount) = self.orders.swap_remove(self.dice.below(self.orders.len()));
        self.service.call::<()>("approve", (id,)).unwrap();
        self.paid += amount - 2 * self.running().fee;
    }

    fn trade_and_check(&mut self, step: usize) {
        let amount = 10 + self.dice.below(90) as u64;
        self.service.call::<()>("order", (step, 0, amount)).unwrap();
        self.orders.push((step, amount));
        if self.dice.below(8) < self.orders.len() {
            self.approve_one();
        }
        let fee = self.running().fee;
        assert_eq!(self.service.call::<[u64; 2]>("terms", ()).unwrap(), [fee, 2 * fee]);
        assert_eq!(self.service.call::<u64>("balance", (0,)).unwrap(), self.paid);
    }
}

/// Stops the clients, even if the test fails.
struct Closing<'f>(&'f AtomicBool);

impl Drop for Closing<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

/// Returns how many upgrades were refused.
fn run(seed: u64, clients: usize, steps: usize, next: fn(&mut Chain, usize) -> Version) -> usize {
    let mut dice = Dice(Xoshiro256PlusPlus::seed_from_u64(seed));
    let first =
        Version { layout: Layout::random(&mut dice), fee: 1, work: 300, migrate: String::new() };
    let service = &first.program().start(&options()).unwrap();
    (0..ACCOUNTS).for_each(|account| service.call::<()>("store", (account, 0)).unwrap());
    let mut chain =
        Chain { service, dice, versions: vec![first], orders: Vec::new(), paid: 0, refusals: 0 };
    let (deposited, calls) = (&[const { AtomicU64::new(0) }; ACCOUNTS], &AtomicU64::new(0));
    let is_over = &AtomicBool::new(false);
    std::thread::scope(|scope| {
        let _closing = Closing(is_over);
        for client in 0..clients {
            scope.spawn(move || {
                let account = 1 + client % (ACCOUNTS - 1);
                for amount in (1..10).cycle().take_while(|_| !is_over.load(SeqCst)) {
                    service.call::<()>("deposit", (account, amount)).unwrap();
                    deposited[account].fetch_add(amount, SeqCst);
                    calls.fetch_add(1, SeqCst);
                }
            });
        }
        for step in 0..steps {
            let before = calls.load(SeqCst);
            chain.trade_and_check(step);
            eventually(|| calls.load(SeqCst) >= before + clients as u64);
            let version = next(&mut chain, step);
            chain.upgrade(version);
        }
    });
    while !chain.orders.is_empty() {
        chain.approve_one();
    }
    deposited[0].store(chain.paid, SeqCst);
    for (account, sum) in deposited.iter().enumerate() {
        assert_eq!(
            service.call::<u64>("balance", (account,)).unwrap(),
            sum.load(SeqCst),
            "seed {seed}"
        );
    }
    println!(
        "{steps} upgrades, {} refused; {} deposits, all kept",
        chain.refusals,
        calls.load(SeqCst)
    );
    chain.refusals
}

#[test]
fn each_upgrade_of_a_chain_is_refused_or_agrees_with_the_model() {
    let refusals: usize =
        (0..4).map(|seed| run(seed, 4, 30, |chain, step| chain.any_change(step))).sum();
    assert!((10..60).contains(&refusals), "{refusals} of 120 were refused");
}

#[test]
fn changes_of_shape_under_sixteen_clients_lose_no_write() {
    assert_eq!(run(4, 16, 40, |chain, step| chain.change_of_shape(step)), 0);
}

#[test]
#[ignore = "it takes a minute"]
fn a_thousand_changes_of_shape_under_sixteen_clients_lose_no_write() {
    assert_eq!(run(5, 16, 1_000, |chain, step| chain.change_of_shape(step)), 0);
}
