//! What a node counts, as Prometheus text.

use crate::memory::Room;
use std::fmt::{Display, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

const BUCKETS: [f64; 11] = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.5, 2.5, 10.0];

#[derive(Default)]
pub struct Number(AtomicU64);

impl Number {
    pub fn add(&self, more: u64) {
        self.0.fetch_add(more, Relaxed);
    }

    pub fn subtract(&self, less: u64) {
        self.0.fetch_sub(less, Relaxed);
    }

    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

#[derive(Default)]
pub struct Histogram {
    /// Each time counts in one, and the last has no bound.
    buckets: [Number; BUCKETS.len() + 1],
    microseconds: Number,
}

impl Histogram {
    pub fn observe(&self, time: Duration) {
        self.buckets[BUCKETS.partition_point(|&bound| bound < time.as_secs_f64())].add(1);
        self.microseconds.add(time.as_micros() as u64);
    }
}

#[derive(Default)]
pub struct Metrics {
    /// By the first digit of the status.
    pub responses: [Number; 6],
    pub call_time: Histogram,
    pub commit_time: Histogram,
    pub calls: Number,
    pub replays: Number,
    pub commit_bytes: Number,
    pub commit_failures: Number,
    pub deploys: Number,
    pub failures: Number,
    pub wakes: Number,
    pub sleeps: Number,
    pub evictions: Number,
    pub slow_clients: Number,
    pub relayed: Number,
    pub forwarded: Number,
    pub moves: Number,
    pub takeovers: Number,
}

/// Of one component, while it is awake.
#[derive(Default)]
pub struct Gauges {
    pub is_awake: Number,
    pub calls: Number,
    pub fuel: Number,
    pub memory: Number,
    /// The bytes of its large replies that clients have yet to read.
    pub unsent: Arc<Number>,
}

/// What is looked up for each scrape.
pub struct Present {
    /// Absent while the storage is away.
    pub components: Option<u64>,
    pub awake: Vec<(String, Arc<Gauges>)>,
    pub in_flight: usize,
    pub nodes: usize,
    pub room: Arc<Room>,
    pub unsent_bytes: u64,
}

struct Text(String);

impl Text {
    /// Each sample has what follows the name: a suffix, labels, or nothing.
    fn family<V: Display>(
        &mut self,
        name: &str,
        kind: &str,
        help: &str,
        samples: impl IntoIterator<Item = (String, V)>,
    ) {
        let _ = writeln!(self.0, "# HELP ozk_{name} {help}\n# TYPE ozk_{name} {kind}");
        for (labels, value) in samples {
            let _ = writeln!(self.0, "ozk_{name}{labels} {value}");
        }
    }

    fn histogram(&mut self, name: &str, help: &str, histogram: &Histogram) {
        let (mut samples, mut count) = (Vec::new(), 0.0);
        let bounds = BUCKETS.iter().map(f64::to_string).chain(["+Inf".into()]);
        for (bound, bucket) in bounds.zip(&histogram.buckets) {
            count += bucket.get() as f64;
            samples.push((format!("_bucket{{le=\"{bound}\"}}"), count));
        }
        samples.push(("_sum".into(), histogram.microseconds.get() as f64 / 1e6));
        samples.push(("_count".into(), count));
        self.family(name, "histogram", help, samples);
    }
}

impl Metrics {
    pub fn render(&self, present: &Present) -> String {
        let mut text = Text(String::new());
        let counters = [
            ("calls", "Calls that ran on this node.", &self.calls),
            ("replays", "Retries that were given the first reply.", &self.replays),
            ("commit_bytes", "Bytes of images committed.", &self.commit_bytes),
            ("commit_failures", "Commits that failed or were fenced.", &self.commit_failures),
            ("deploys", "Deploys, upgrades and restores.", &self.deploys),
            ("failures", "Times that a component went back to its last commit.", &self.failures),
            ("wakes", "Components brought into memory.", &self.wakes),
            ("sleeps", "Idle components taken out of memory.", &self.sleeps),
            ("evictions", "Components that left memory to make room.", &self.evictions),
            ("slow_clients", "Clients cut off for sending or reading slowly.", &self.slow_clients),
            ("relayed_calls", "Calls from one component to another.", &self.relayed),
            ("forwarded_requests", "Requests sent to another node.", &self.forwarded),
            ("moves", "Components handed to another node.", &self.moves),
            ("takeovers", "Components taken from a node whose lease ended.", &self.takeovers),
        ];
        for (name, help, number) in counters {
            text.family(&format!("{name}_total"), "counter", help, [(String::new(), number.get())]);
        }
        let responses = [2, 4, 5]
            .map(|class| (format!("{{status=\"{class}xx\"}}"), self.responses[class].get()));
        text.family("http_responses_total", "counter", "HTTP responses.", responses);
        text.histogram("call_seconds", "From a call's request to its reply.", &self.call_time);
        text.histogram("commit_seconds", "Writing one component's commit.", &self.commit_time);

        let room = &present.room;
        let gauges = [
            ("components", "Components that are stored.", present.components),
            ("components_awake", "Components in memory here.", Some(present.awake.len() as u64)),
            ("requests_in_flight", "Requests being served.", Some(present.in_flight as u64)),
            ("nodes", "Nodes whose leases hold.", Some(present.nodes as u64)),
            ("components_waiting", "Components that wait for room.", Some(room.waiting() as u64)),
            ("room_bytes", "Memory that components share.", Some(room.total())),
            ("room_used_bytes", "What they hold or have set aside.", Some(room.used())),
            ("unsent_bytes", "Large replies not yet read.", Some(present.unsent_bytes)),
            (
                "storage_up",
                "Whether the storage answers.",
                Some(present.components.is_some().into()),
            ),
        ];
        for (name, help, value) in gauges {
            text.family(name, "gauge", help, value.map(|value| (String::new(), value)));
        }
        let each = |number: fn(&Gauges) -> &Number| {
            let label = |name| format!("{{component=\"{name}\"}}");
            present.awake.iter().map(move |(name, gauges)| (label(name), number(gauges).get()))
        };
        let (calls, fuel) = (each(|of| &of.calls), each(|of| &of.fuel));
        text.family("component_calls_total", "counter", "Calls of an awake component.", calls);
        text.family("component_fuel_total", "counter", "Fuel that it has spent.", fuel);
        text.family("component_memory_bytes", "gauge", "Its memory.", each(|of| &of.memory));
        text.0
    }
}
