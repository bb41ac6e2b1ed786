//! What epkml needs of the command: signals, the database, the page, limits and checkpoints.
//! The language's rules are tested by the scripts in `tests/scripts/epkml`.

mod confinement;
mod database;
mod page;
mod signals;
#[path = "../support/mod.rs"]
mod support;

use rusqlite::Connection;
use std::path::PathBuf;
use std::process::{Command, Stdio};

const SHOP: &str = include_str!("../../../examples/epkml/shop.epkml");
const VISIT: &str = include_str!("../../../examples/epkml/visit.signals");

/// A scratch folder with `main.epkml`, `signals` and the example's stock in `shop.db`.
struct Catalogue(tempfile::TempDir);

#[derive(Debug)]
struct Seen {
    status: Option<i32>,
    /// The lines of standard output, with commas between them.
    changes: String,
    errors: String,
}

impl Catalogue {
    fn new(source: &str, signals: &str) -> Catalogue {
        let catalogue = Catalogue(tempfile::tempdir().unwrap());
        catalogue.write("main.epkml", source);
        catalogue.write("signals", signals);
        let stock = include_str!("../../../examples/epkml/products.sql");
        catalogue.database().execute_batch(stock).unwrap();
        catalogue
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    fn database(&self) -> Connection {
        Connection::open(self.path("shop.db")).unwrap()
    }

    /// The first column of a query's rows, with commas between them.
    fn stored(&self, query: &str) -> String {
        let all = format!("WITH q(x) AS ({query}) SELECT coalesce(group_concat(x), '') FROM q");
        self.database().query_row(&all, [], |row| row.get(0)).unwrap()
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ozk"));
        command.args(arguments.split_whitespace()).current_dir(&self.0).stdin(Stdio::null());
        command
    }

    fn ozk(&self, arguments: &str) -> Seen {
        let ended = self.command(arguments).output().unwrap();
        Seen {
            status: ended.status.code(),
            changes: String::from_utf8(ended.stdout)
                .unwrap()
                .lines()
                .collect::<Vec<_>>()
                .join(", "),
            errors: String::from_utf8(ended.stderr).unwrap(),
        }
    }

    fn run(&self, flags: &str) -> Seen {
        self.ozk(&format!("run main.epkml {flags}"))
    }
}

impl Seen {
    #[track_caller]
    fn is(&self, status: i32, changes: &str, said: &str) {
        let says =
            if said.is_empty() { self.errors.is_empty() } else { self.errors.contains(said) };
        assert_eq!(
            (self.status, &*self.changes, says),
            (Some(status), changes, true),
            "{}",
            self.errors
        );
    }
}

/// What the example's visit prints. The film is held for a second, so it ends at 5000.
const VISITED: &str = "0 open welcome, 0 open film, 0 open light, 500 open offer, \
    1500 close light, 1500 open dry, 5000 close welcome, 5000 open basket, \
    5000 open navigation, 5000 open previous, 5000 open next, 5000 open leave, \
    5000 open tent-shelf, 5000 open search, 5000 open find, 5000 open products, \
    5000 open product-1, 5000 open buy-1, 5000 open product-2, 5000 open buy-2, \
    5000 open product-3, 5000 open buy-3, \
    7000 open stove-shelf, 7000 open search, 7000 open find, 7000 open products, \
    7000 open product-4, 7000 open buy-4, 7000 open product-5, 7000 open buy-5, \
    8100 open product-5, 8100 open buy-5, 9600 open nothing";

#[test]
fn the_example_is_the_same_under_every_seed() {
    for seed in 1..=5 {
        let shop = Catalogue::new(SHOP, VISIT);
        shop.run(&format!("--database shop.db --signals signals --seed {seed}")).is(0, VISITED, "");
        assert_eq!(shop.stored("SELECT product FROM basket"), "2,5");
    }
}

/// A catalogue keeps its state in dictionaries, whose order in memory differs in each process.
#[test]
fn a_seed_repeats_its_fuel_and_memory() {
    let source = include_str!("../../../tests/scripts/epkml/a_loop_is_stopped.epkml");
    let catalogue = Catalogue::new(source, "");
    let stats = || catalogue.run("--seed 1 --stats --no-native").errors;
    let first = stats();
    assert!(first.contains("fuel"), "{first}");
    for _ in 0..5 {
        assert_eq!(stats(), first);
    }
}
