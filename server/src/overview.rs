//! What a list says of components and instances: what is stored, with what the nodes have in memory.

use crate::health::{Cause, FAILURES_IN_A_ROW, brief};
use crate::locked;
use crate::metrics::Counts;
use crate::names::{component_of, is_instance, key_of};
use crate::node::Node;
use crate::reply::Setback;
use crate::storage::record::Summary;
use crate::traffic::{Period, Totals};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::collections::{BTreeMap, HashMap};
use std::ops::Bound;
use std::sync::Mutex;

/// A node keeps only this many reasons for damage, so that lists stay quick if a million instances are lost.
const MOST_REASONS: usize = 1000;

/// A node's components and instances that are failing, awake or asleep.
#[derive(Default)]
pub struct Failing(Mutex<Register>);

#[derive(Default)]
struct Register {
    /// How many threads each has that are held.
    names: BTreeMap<String, u64>,
    /// How many of the names are instances of each keyed component.
    by_family: HashMap<String, u64>,
    /// Why some of them cannot be loaded, which their summaries do not show.
    damage: HashMap<String, String>,
}

/// What one node asks the others.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Inquiry {
    /// Who is awake, and how the keyed components fare.
    Present,
    History(String),
    /// The first so many names that are failing, after a name and with a prefix.
    Failing {
        after: String,
        prefix: String,
        most: usize,
    },
}

/// What one node, or all of them, have in memory. The parts that the inquiry is not about are empty.
#[derive(Default, Serialize, Deserialize)]
pub struct NodeStatus {
    pub awake: HashMap<String, Counts>,
    /// By family: how many there are, and the name of the first.
    failing_instances: HashMap<String, (u64, String)>,
    damage: HashMap<String, String>,
    totals: HashMap<String, Totals>,
    pub periods: Vec<Period>,
    pub failing: Vec<String>,
}

impl Failing {
    pub fn note(&self, name: &str, summary: &Summary) {
        match summary.trouble() {
            Some(_) => self.add(name, summary.held_threads),
            None => self.forget(name),
        }
    }

    pub fn note_damage(&self, name: &str, reason: &str) {
        self.add(name, 0);
        let damage = &mut locked(&self.0).damage;
        if damage.len() < MOST_REASONS {
            damage.insert(name.into(), brief(reason));
        }
    }

    fn add(&self, name: &str, held_threads: u64) {
        let mut register = locked(&self.0);
        register.damage.remove(name);
        if register.names.insert(name.into(), held_threads).is_none() && is_instance(name) {
            *register.by_family.entry(component_of(name).into()).or_default() += 1;
        }
    }

    pub fn forget(&self, name: &str) {
        let mut register = locked(&self.0);
        register.damage.remove(name);
        if register.names.remove(name).is_some() && is_instance(name) {
            match register.by_family.get_mut(component_of(name)) {
                Some(count @ 2..) => *count -= 1,
                _ => drop(register.by_family.remove(component_of(name))),
            }
        }
    }

    /// Gives the failing components, each with the number of its held threads.
    pub fn components(&self) -> HashMap<String, u64> {
        let register = locked(&self.0);
        let components = register.names.iter().filter(|(name, _)| !is_instance(name));
        components.map(|(name, &held)| (name.clone(), held)).collect()
    }

    /// The first so many that come after a name, and start with a prefix.
    pub fn names(&self, after: &str, prefix: &str, most: usize) -> Vec<String> {
        let register = locked(&self.0);
        let later =
            register.names.range::<str, _>((Bound::Included(after.max(prefix)), Bound::Unbounded));
        let names = later.map(|(name, _)| name).take_while(|name| name.starts_with(prefix));
        names.filter(|name| name.as_str() > after).take(most).cloned().collect()
    }

    pub fn instances(&self) -> u64 {
        locked(&self.0).by_family.values().sum()
    }
}

impl NodeStatus {
    fn add(&mut self, other: NodeStatus) {
        self.awake.extend(other.awake);
        self.periods.extend(other.periods);
        self.failing.extend(other.failing);
        self.damage.extend(other.damage);
        for (name, (count, first)) in other.failing_instances {
            self.failing_instances.entry(name).or_insert((0, first)).0 += count;
        }
        for (name, Totals { calls, failures, streak }) in other.totals {
            let sum = self.totals.entry(name).or_default();
            sum.calls += calls;
            sum.failures += failures;
            sum.streak =
                sum.streak.take().into_iter().chain(streak).max_by_key(|streak| streak.calls);
        }
    }

    /// Why it is failing, if it is. A keyed component is when its instances are.
    pub fn trouble_of(&self, name: &str, summary: &Summary) -> Option<(Cause, String)> {
        if let Some(reason) = self.damage.get(name) {
            return Some((Cause::Damaged, reason.clone()));
        }
        let streak = self.totals.get(name).and_then(|totals| totals.streak.as_ref());
        match (streak, self.failing_instances.get(name)) {
            _ if !is_family(name, summary) => summary.trouble(),
            (Some(streak), _) if streak.calls >= FAILURES_IN_A_ROW => {
                Some((Cause::Calls, streak.in_words()))
            }
            (_, Some((1, only))) => Some((Cause::Instances, format!("`{only}` is failing"))),
            (_, Some((count, first))) => Some((
                Cause::Instances,
                format!("{count} instances are failing, such as `{first}`"),
            )),
            (_, None) => None,
        }
    }

    pub fn state_of(&self, name: &str, summary: &Summary) -> &'static str {
        match self.trouble_of(name, summary) {
            Some(_) => "failing",
            None if self.awake.contains_key(name) => "awake",
            None => "asleep",
        }
    }

    /// An instance is shown with the settings that it will run under, which are its `family`'s.
    pub fn row(
        &self,
        name: &str,
        node: Option<&str>,
        summary: &Summary,
        family: Option<&Summary>,
    ) -> Value {
        let counts = self.awake.get(name);
        let totals = self.totals.get(name).filter(|_| is_family(name, summary));
        let (cause, why) = self.trouble_of(name, summary).unzip();
        let stored_calls = totals.map_or(summary.calls, |totals| totals.calls);
        // Calls that change nothing are counted in memory before they are in the summary.
        let in_memory = counts.copied().unwrap_or_default();
        let mut row = json!({
            "name": name,
            "node": node,
            "state": self.state_of(name, summary),
            "cause": cause,
            "why": why,
            "is_awake": counts.is_some(),
            "version": summary.version,
            "settings": family.unwrap_or(summary).settings,
            "saved_ms": summary.saved_ms,
            "wake_ms": summary.wake_ms,
            "usage": {
                "calls": stored_calls.max(in_memory.calls),
                "failures": totals.map_or(summary.failures, |totals| totals.failures),
                "held_threads": summary.held_threads,
                "fuel": summary.fuel.max(in_memory.fuel),
                "memory": summary.memory,
                "image_bytes": summary.image_bytes,
            },
        });
        if let Some(key) = key_of(name) {
            row["key"] = key.into();
        }
        row
    }

    /// The field `instances` of a keyed component's row.
    pub async fn instances_of(&self, node: &Node, name: &str, id: u64) -> Result<Value, Setback> {
        Ok(json!({
            "count": node.storage.count_instances(id).await?,
            "awake": self.awake.keys().filter(|awake| is_instance(awake) && component_of(awake) == name).count(),
            "failing": self.failing_instances.get(name).map_or(0, |(count, _)| *count),
        }))
    }
}

pub fn is_family(name: &str, summary: &Summary) -> bool {
    summary.settings.keyed && !is_instance(name)
}

impl Node {
    pub fn status_here(&self, inquiry: &Inquiry) -> NodeStatus {
        let mut status = NodeStatus::default();
        match inquiry {
            Inquiry::Present => {
                for (name, gauges) in self.awake() {
                    let counts = *locked(&gauges.committed);
                    status.awake.entry(component_of(&name).into()).or_default();
                    status.awake.insert(name, counts);
                }
                status.damage = locked(&self.failing.0).damage.clone();
                let by_family = locked(&self.failing.0).by_family.clone();
                for (name, count) in by_family {
                    let first = self.failing.names("", &format!("{name}/"), 1).pop();
                    status.failing_instances.extend(first.map(|first| (name, (count, first))));
                }
                status.totals = self.traffic.totals();
            }
            Inquiry::History(name) => status.periods = self.traffic.periods(name),
            Inquiry::Failing { after, prefix, most } => {
                status.failing = self.failing.names(after, prefix, *most)
            }
        }
        status
    }

    /// Gives this node's answer together with that of each other node which answers in time.
    pub async fn gather_status(&self, inquiry: Inquiry) -> NodeStatus {
        let mut status = self.status_here(&inquiry);
        if let Some(cluster) = &self.cluster {
            for other in cluster.status_of_others(inquiry).await {
                status.add(other);
            }
        }
        status
    }
}
