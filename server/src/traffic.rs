//! The calls that a node has served lately, by component. None of it is stored.

use crate::health::Streak;
use crate::names::{component_of, is_instance};
use crate::reply::Reply;
use crate::{locked, now_ms};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::collections::{HashMap, VecDeque};
use std::sync::Mutex;
use std::time::Duration;

const PERIOD_MS: u64 = 10_000;
const PERIODS: u64 = 90;
/// Past this, the half that has been quiet for longest is forgotten.
const MOST_COMPONENTS: usize = 10_000;

#[derive(Default)]
pub struct Traffic(Mutex<HashMap<String, History>>);

#[derive(Default)]
struct History {
    /// Those that have had calls, oldest first.
    periods: VecDeque<Period>,
    /// Only a keyed component has these, since no summary counts for all its instances.
    totals: Option<Totals>,
}

#[derive(Default, Clone, Copy, Serialize, Deserialize)]
pub struct Period {
    time_ms: u64,
    calls: u64,
    errors: u64,
    total_us: u64,
    longest_us: u64,
}

#[derive(Default, Clone, Serialize, Deserialize)]
pub struct Totals {
    pub calls: u64,
    pub failures: u64,
    pub streak: Option<Streak>,
}

fn present_period() -> u64 {
    now_ms() / PERIOD_MS * PERIOD_MS
}

impl Period {
    fn add(&mut self, other: &Period) {
        self.calls += other.calls;
        self.errors += other.errors;
        self.total_us += other.total_us;
        self.longest_us = self.longest_us.max(other.longest_us);
    }
}

impl History {
    fn latest_ms(&self) -> u64 {
        self.periods.back().map_or(0, |period| period.time_ms)
    }
}

impl Traffic {
    /// An instance's calls count as its family's.
    pub fn note_call(&self, name: &str, procedure: &str, reply: &Reply, time: Duration) {
        let mut all = locked(&self.0);
        let time_ms = present_period();
        if all.len() > MOST_COMPONENTS {
            let mut times: Vec<u64> = all.values().map(History::latest_ms).collect();
            let (_, &mut median_ms, _) = times.select_nth_unstable(MOST_COMPONENTS / 2);
            all.retain(|_, history| history.latest_ms() > median_ms);
        }
        let History { periods, totals } = all.entry(component_of(name).into()).or_default();
        let errors = u64::from(!reply.is_success());
        let total_us = time.as_micros() as u64;
        let call = Period { time_ms, calls: 1, errors, total_us, longest_us: total_us };
        match periods.back_mut() {
            Some(period) if period.time_ms == time_ms => period.add(&call),
            _ => periods.push_back(call),
        }
        if periods.len() as u64 > PERIODS {
            periods.pop_front();
        }
        if is_instance(name) && !reply.is_replay {
            let totals = totals.get_or_insert_default();
            totals.calls += 1;
            totals.failures += errors;
            Streak::follow(&mut totals.streak, procedure, reply);
        }
    }

    pub fn periods(&self, name: &str) -> Vec<Period> {
        locked(&self.0).get(name).map(|history| history.periods.clone().into()).unwrap_or_default()
    }

    pub fn totals(&self) -> HashMap<String, Totals> {
        let all = locked(&self.0);
        all.iter()
            .filter_map(|(name, history)| Some((name.clone(), history.totals.clone()?)))
            .collect()
    }

    /// New code gets a new chance.
    pub fn end_streak(&self, name: &str) {
        if let Some(History { totals: Some(totals), .. }) = locked(&self.0).get_mut(name) {
            totals.streak = None;
        }
    }

    pub fn forget(&self, name: &str) {
        locked(&self.0).remove(name);
    }
}

/// Every period up to the present one, from those that the nodes have.
pub fn chart(known: &[Period]) -> Value {
    let present_ms = present_period();
    let point = |age: u64| {
        let mut sum = Period { time_ms: present_ms - age * PERIOD_MS, ..Period::default() };
        for period in known {
            if period.time_ms == sum.time_ms {
                sum.add(period);
            }
        }
        let in_ms = |us: Option<u64>| us.map(|us| us as f64 / 1000.0);
        json!({
            "time_ms": sum.time_ms,
            "calls": sum.calls,
            "errors": sum.errors,
            "mean_ms": in_ms(sum.total_us.checked_div(sum.calls)),
            "longest_ms": in_ms((sum.calls > 0).then_some(sum.longest_us)),
        })
    };
    json!({ "period_ms": PERIOD_MS, "periods": (0..PERIODS).rev().map(point).collect::<Vec<_>>() })
}
