//! What a node counts, as Prometheus text.
//!
//! prometheus-client writes the text format 0.0.4, from a registry that is filled for each scrape.

use crate::memory::Room;
use crate::names::is_instance;
use prometheus_client::encoding::prometheus_text;
use prometheus_client::metrics::counter::{ConstCounter, Counter};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

const BUCKETS: [f64; 11] = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.5, 2.5, 10.0];

/// A count that the node may also act on. Each scrape copies its value.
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

pub struct Times(Histogram);

impl Default for Times {
    fn default() -> Times {
        Times(Histogram::new(BUCKETS))
    }
}

impl Times {
    pub fn observe(&self, time: Duration) {
        self.0.observe(time.as_secs_f64());
    }
}

#[derive(Default)]
pub struct Metrics {
    /// By the first digit of the status.
    pub responses: [Number; 6],
    pub call_time: Times,
    pub commit_time: Times,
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
    pub outbound: Number,
    pub outbound_failures: Number,
    pub forwarded: Number,
    pub moves: Number,
    pub takeovers: Number,
    pub read_ahead: Number,
    pub folds: Number,
    pub instances_made: Number,
    pub instance_upgrades: Number,
}

/// The figures of one component, while it is awake.
#[derive(Default)]
pub struct Gauges {
    pub is_awake: Number,
    pub calls: Number,
    pub failures: Number,
    pub fuel: Number,
    pub memory: Number,
    /// The bytes of its large replies that clients have yet to read.
    pub unsent: Arc<Number>,
    /// The counts at its last commit. That writes nothing if only these have changed.
    pub committed: Mutex<Counts>,
}

#[derive(Default, Clone, Copy, Serialize, Deserialize)]
pub struct Counts {
    pub calls: u64,
    pub fuel: u64,
}

/// What is looked up for each scrape.
pub struct Present {
    /// Absent while the storage is away.
    pub components: Option<u64>,
    pub awake: Vec<(String, Arc<Gauges>)>,
    /// The held threads of each component that is failing.
    pub failing: HashMap<String, u64>,
    pub failing_instances: u64,
    pub in_flight: usize,
    pub nodes: usize,
    pub room: Arc<Room>,
    pub unsent_bytes: u64,
}

/// A metric for each value of one label.
type Labelled<M> = Family<[(&'static str, String); 1], M>;

impl Metrics {
    pub fn render(&self, present: &Present) -> String {
        let mut registry = Registry::with_prefix("ozk");
        let counters = [
            ("calls", "Calls that ran on this node", &self.calls),
            ("replays", "Retries that were given the first reply", &self.replays),
            ("commit_bytes", "Bytes of state committed", &self.commit_bytes),
            ("folds", "Bases that were made beside running components", &self.folds),
            ("read_ahead", "Components that were read before they moved here", &self.read_ahead),
            ("commit_failures", "Commits that failed or were fenced", &self.commit_failures),
            ("deploys", "Deploys, upgrades and restores", &self.deploys),
            ("instances_made", "Instances that a first call has made", &self.instances_made),
            ("instance_upgrades", "Instances that took newer code", &self.instance_upgrades),
            ("failures", "Calls that failed, and components that ended", &self.failures),
            ("wakes", "Components brought into memory", &self.wakes),
            ("sleeps", "Idle components taken out of memory", &self.sleeps),
            ("evictions", "Components that left memory to make room", &self.evictions),
            ("slow_clients", "Clients cut off for sending or reading slowly", &self.slow_clients),
            ("relayed_calls", "Calls from one component to another", &self.relayed),
            ("outbound_requests", "HTTP requests that components have made", &self.outbound),
            ("outbound_failures", "Those that had no reply", &self.outbound_failures),
            ("forwarded_requests", "Requests sent to another node", &self.forwarded),
            ("moves", "Components handed to another node", &self.moves),
            ("takeovers", "Components taken from a node whose lease ended", &self.takeovers),
        ];
        for (name, help, number) in counters {
            registry.register(name, help, ConstCounter::new(number.get()));
        }
        let responses = Labelled::<Counter>::default();
        for class in [2, 4, 5] {
            responses
                .get_or_create(&[("status", format!("{class}xx"))])
                .inc_by(self.responses[class].get());
        }
        registry.register("http_responses", "HTTP responses", responses);
        registry.register(
            "call_seconds",
            "From a call's request to its reply",
            self.call_time.0.clone(),
        );
        registry.register(
            "commit_seconds",
            "Writing one component's commit",
            self.commit_time.0.clone(),
        );

        let room = &present.room;
        let gauges = [
            ("components", "Components that are stored", present.components),
            ("components_awake", "Components in memory here", Some(present.awake.len() as u64)),
            (
                "components_failing",
                "Components here that are failing",
                Some(present.failing.len() as u64),
            ),
            (
                "instances_failing",
                "Instances here that are failing",
                Some(present.failing_instances),
            ),
            ("requests_in_flight", "Requests being served", Some(present.in_flight as u64)),
            ("nodes", "Nodes whose leases hold", Some(present.nodes as u64)),
            ("components_waiting", "Components that wait for room", Some(room.waiting() as u64)),
            ("room_bytes", "Memory that components share", Some(room.total())),
            ("room_used_bytes", "What they hold or have set aside", Some(room.used())),
            ("unsent_bytes", "Large replies not yet read", Some(present.unsent_bytes)),
            (
                "storage_up",
                "Whether the storage answers",
                Some(present.components.is_some().into()),
            ),
        ];
        for (name, help, value) in gauges {
            if let Some(value) = value {
                registry.register(name, help, ConstGauge::new(value));
            }
        }
        let calls = Labelled::<Counter>::default();
        let fuel = Labelled::<Counter>::default();
        let memory = Labelled::<Gauge<u64, AtomicU64>>::default();
        let failures = Labelled::<Counter>::default();
        let held = Labelled::<Gauge<u64, AtomicU64>>::default();
        // Instances are too many to have a series each.
        for (name, gauges) in present.awake.iter().filter(|(name, _)| !is_instance(name)) {
            let label = [("component", name.clone())];
            calls.get_or_create(&label).inc_by(gauges.calls.get());
            fuel.get_or_create(&label).inc_by(gauges.fuel.get());
            memory.get_or_create(&label).set(gauges.memory.get());
            failures.get_or_create(&label).inc_by(gauges.failures.get());
            held.get_or_create(&label).set(0);
        }
        for (name, &count) in present.failing.iter().filter(|(_, count)| **count > 0) {
            held.get_or_create(&[("component", name.clone())]).set(count);
        }
        registry.register("component_calls", "Calls of an awake component", calls);
        registry.register("component_fuel", "Fuel that it has spent", fuel);
        registry.register("component_memory_bytes", "Its memory", memory);
        registry.register("component_failures", "Its calls that have failed", failures);
        registry.register("component_held_threads", "Its held threads, even while it sleeps", held);

        let mut text = String::new();
        prometheus_text::encode(&mut text, &registry).expect("a string takes any text");
        text
    }
}
