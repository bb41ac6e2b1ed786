//! `ozk serve`, measured from outside: real processes on loopback, and clients that check every count.

mod deltas;
pub mod instances;
mod rig;

use crate::embedding::BYTES_PER_ITEM;
use rig::{Outcome, Process, in_parallel, timed};
use std::hash::{BuildHasher, RandomState};
use std::io::{Seek, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

const CLIENTS: usize = 32;
const SIZES: [(&str, u64); 3] = [("small", 0), ("1 MB", 1_000_000), ("10 MB", 10_000_000)];
const COUNTER: &str = "functor export add:Add fill:Fill define
       Count = {NewCell 0}
       State = {NewCell nil}
       fun {Add N} Old New in {Exchange Count Old New} New = Old + N New end
       fun {Item I} user(id:I name:{Text.make user#I} score:{IntToFloat I} tags:[I mod 7 I mod 1000]) end
       proc {Fill N} for I in 1..N do State := {Item I}|@State end end
    end";
/// About what a small component's commit writes.
const BARE_COMMIT: [u8; 4096] = [1; 4096];

struct Bench<'a> {
    ozk: &'a Path,
    folder: &'a Path,
    /// Of each measurement of a rate.
    span: Duration,
    sleepers: usize,
    rounds: usize,
}

/// Makes a counter with this much state beside its count.
fn deploy(node: &Process, name: &str, query: &str, bytes: u64) -> Outcome<()> {
    let mut client = node.connect()?;
    client.send(&format!("PUT /components/{name}?{query}"), "", COUNTER)?;
    let items = format!("[{}]", bytes / BYTES_PER_ITEM);
    client.send(&format!("POST /components/{name}/call/fill"), "", &items).map(drop)
}

fn hand_over(entry: &Process, name: &str, to: &str) -> Outcome<()> {
    entry.connect()?.send(&format!("POST /components/{name}/move?to={to}"), "", "").map(drop)
}

/// In milliseconds.
fn percentile(times: &mut [Duration], percent: usize) -> f64 {
    times.sort_unstable();
    times.get(times.len() * percent / 100).map_or(f64::NAN, |time| time.as_secs_f64() * 1e3)
}

impl Bench<'_> {
    fn bare_commits(&self) -> Outcome<f64> {
        let mut file = std::fs::File::create(self.folder.join("bare"))?;
        let (began, mut commits) = (Instant::now(), 0);
        while began.elapsed() < self.span {
            file.rewind()?;
            file.write_all(&BARE_COMMIT)?;
            file.sync_data()?;
            commits += 1;
        }
        Ok(f64::from(commits) / began.elapsed().as_secs_f64())
    }

    /// Prints a row for clients that call through `entry`, each as soon as it has its last reply.
    fn load(
        &self,
        title: &str,
        (entry, owner): (&Process, &Process),
        name: &str,
        clients: usize,
        has_keys: bool,
    ) -> Outcome<()> {
        let (first, keys) = (entry.connect()?.add(name, "")?, RandomState::new());
        let (commits, began) = (owner.metric("ozk_commit_seconds_count")?, Instant::now());
        let calls = in_parallel(clients, |number| {
            let (mut client, mut calls) = (entry.connect()?, Vec::new());
            while began.elapsed() < self.span {
                let key =
                    has_keys.then(|| format!("{:032x}", keys.hash_one((number, calls.len()))));
                calls.push(timed(|| client.add(name, &key.unwrap_or_default()))?);
            }
            Ok(calls)
        })?;
        let seconds = began.elapsed().as_secs_f64();
        let commits = (owner.metric("ozk_commit_seconds_count")? - commits) / seconds;
        let (mut counts, mut times): (Vec<u64>, Vec<Duration>) =
            calls.into_iter().flatten().unzip();
        counts.sort_unstable();
        if !counts.iter().copied().eq((first + 1..).take(counts.len())) {
            return Err(format!("{title}: a call was lost or doubled").into());
        }
        let (median, slow) = (percentile(&mut times, 50), percentile(&mut times, 99));
        let rate = counts.len() as f64 / seconds;
        println!(
            "| {title} | {clients} | {rate:.0} | {commits:.0} | {median:.2} ms | {slow:.2} ms |"
        );
        Ok(())
    }

    fn one_node(&self) -> Outcome<()> {
        let node = Process::ozk(self.ozk, &self.folder.join("one"), &[])?;
        println!("| Bare: write 4 KB and sync | 1 | | {:.0} | | |", self.bare_commits()?);
        for (size, bytes) in SIZES {
            let name = format!("state{bytes}");
            deploy(&node, &name, "", bytes)?;
            for clients in [1, CLIENTS] {
                self.load(&format!("Durable, {size}"), (&node, &node), &name, clients, false)?;
            }
        }
        self.load("Durable, small, with random keys", (&node, &node), "state0", CLIENTS, true)?;
        deploy(&node, "periodic", "every=1s", SIZES[2].1)?;
        self.load("Saved every second, 10 MB", (&node, &node), "periodic", CLIENTS, false)
    }

    fn sleepers(&self) -> Outcome<()> {
        let data = self.folder.join("sleepers");
        let node = Process::ozk(self.ozk, &data, &[])?;
        let deploy_share = |first| {
            let mut client = node.connect()?;
            (first..self.sleepers).step_by(CLIENTS).try_for_each(|n| {
                client.send(&format!("PUT /components/c{n}"), "", COUNTER).map(drop)
            })
        };
        let (_, deploying) = timed(|| in_parallel(CLIENTS, deploy_share))?;
        while node.metric("ozk_components_awake")? > 0.0 {
            std::thread::sleep(Duration::from_millis(200));
        }
        let (resident, peak) = (node.megabytes("VmRSS")?, node.megabytes("VmHWM")?);
        let (mut client, woken) = (node.connect()?, self.sleepers.min(1000));
        let wake = |n| match timed(|| client.add(&format!("c{}", n * self.sleepers / woken), ""))? {
            (1, time) => Ok(time),
            _ => Err("a sleeper has the wrong count".into()),
        };
        let mut wakes = (0..woken).map(wake).collect::<Outcome<Vec<_>>>()?;
        drop(node);
        let (_, restart) = timed(|| Process::ozk(self.ozk, &data, &[]))?;
        let file = data.join("components.redb").metadata()?.len() as f64 / 1e6;
        let (median, slow) = (percentile(&mut wakes, 50), percentile(&mut wakes, 99));
        println!(
            "\n| {} sleeping components | |\n| --- | ---: |\n\
             | Deploys a second | {:.0} |\n\
             | Resident memory, and its peak | {resident:.0} MB, {peak:.0} MB |\n\
             | The file | {file:.0} MB |\n\
             | A call that wakes one, with its commit: median, and 99th percentile | {median:.2} ms, {slow:.2} ms |\n\
             | A start after kill -9 | {:.2} s |",
            self.sleepers,
            self.sleepers as f64 / deploying.as_secs_f64(),
            restart.as_secs_f64(),
        );
        Ok(())
    }

    fn node(&self, nats: &Process, name: &str) -> Outcome<Process> {
        let flags = ["--cluster", &nats.address, "--node", name, "--replicas", "1"];
        Process::ozk(self.ozk, &self.folder.join(name), &flags)
    }

    /// The pause as a client feels it: its longest call while `work` is done, and just after.
    fn pause_of(
        entry: &Process,
        name: &str,
        work: impl FnOnce() -> Outcome<()>,
    ) -> Outcome<Duration> {
        let (mut client, is_over) = (entry.connect()?, AtomicBool::new(false));
        let mut count = client.add(name, "")?;
        std::thread::scope(|scope| {
            let caller = scope.spawn(|| {
                let mut longest = Duration::ZERO;
                loop {
                    let is_last = is_over.load(Ordering::Relaxed);
                    let (next, time) = timed(|| client.add(name, ""))?;
                    if next != std::mem::replace(&mut count, next) + 1 {
                        return Err("a call was lost or doubled".into());
                    }
                    longest = longest.max(time);
                    if is_last {
                        return Ok(longest);
                    }
                }
            });
            let outcome = work();
            is_over.store(true, Ordering::Relaxed);
            outcome.and(caller.join().expect("a client does not panic"))
        })
    }

    /// The first has a counter of each size.
    fn three_nodes(&self, nats: &Process) -> Outcome<[Process; 3]> {
        let nodes = [self.node(nats, "a")?, self.node(nats, "b")?, self.node(nats, "c")?];
        for (_, bytes) in SIZES {
            deploy(&nodes[0], &format!("state{bytes}"), "", bytes)?;
        }
        Ok(nodes)
    }

    fn moves(&self, entry: &Process) -> Outcome<()> {
        println!(
            "\n| The longest call of a client on a third node, during | Median |\n| --- | ---: |"
        );
        for (size, bytes) in SIZES {
            let name = format!("state{bytes}");
            let targets = ["b", "a"].into_iter().cycle().take(4 * self.rounds);
            let pauses =
                targets.map(|to| Bench::pause_of(entry, &name, || hand_over(entry, &name, to)));
            let median = percentile(&mut pauses.collect::<Outcome<Vec<_>>>()?, 50);
            println!("| a move, {size} | {median:.1} ms |");
        }
        Ok(())
    }

    fn cluster(&self, nats: &Process) -> Outcome<()> {
        let [a, _b, entry] = self.three_nodes(nats)?;
        self.load("Cluster, small, at the owner", (&a, &a), "state0", CLIENTS, false)?;
        self.load("Cluster, small, through another node", (&entry, &a), "state0", CLIENTS, false)?;
        for (size, bytes) in SIZES {
            self.load(&format!("Cluster, {size}"), (&a, &a), &format!("state{bytes}"), 1, false)?;
        }
        self.moves(&entry)?;
        let fail_over = |round| {
            let doomed = format!("doomed{round}");
            let owner = self.node(nats, &doomed)?;
            hand_over(&entry, "state0", &doomed)?;
            Bench::pause_of(&entry, "state0", || {
                drop(owner);
                Ok(())
            })
        };
        let mut pauses = (0..self.rounds).map(fail_over).collect::<Outcome<Vec<_>>>()?;
        let median = percentile(&mut pauses, 50);
        println!("| kill -9 of the owner, with the default lease of 3 s | {median:.0} ms |");
        Ok(())
    }
}

/// The data goes beside the binary, since the temporary folder may be in memory. With a size in
/// `deltas_of`, it measures only what deltas cost.
pub fn run(ozk: &Path, rounds: usize, is_quick: bool, deltas_of: Option<u64>) -> Outcome<()> {
    let folder = tempfile::tempdir_in(ozk.parent().ok_or("the binary has no folder")?)?;
    let (span, sleepers) = if is_quick { (300, 200) } else { (5000, 100_000) };
    let span = Duration::from_millis(span);
    let bench = Bench { ozk, folder: folder.path(), span, sleepers, rounds };
    if let Some(large) = deltas_of {
        return bench.deltas(large);
    }
    println!("| Calls | Clients | Calls a second | Commits a second | Median | 99th percentile |");
    println!("| --- |{}", " ---: |".repeat(5));
    bench.one_node()?;
    match Process::nats(&folder.path().join("nats"))? {
        Some(nats) => bench.cluster(&nats)?,
        None => println!("\nThe cluster is left out: it needs nats-server, which Debian has."),
    }
    bench.sleepers()
}
