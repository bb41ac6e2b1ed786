//! What a deploy may choose for a component: its limits, its durability and its grants.

use crate::milliseconds;
use crate::names::check_pattern;
use bytesize::ByteSize;
use ozk::{Limit, Options, default_limits};
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;
use std::time::Duration;

const MOST_GRANTS: usize = 64;
const MOST_INSTANCES: u64 = 2_000_000;
const WEIGHTS: RangeInclusive<u64> = 1..=10_000;
/// Any longer time is this long, so that no deadline overflows, nor NATS's count of nanoseconds.
const LONGEST_TIME: Duration = Duration::from_secs(100 * 365 * 86_400);

/// Settings by name, as a query gives them.
pub type Overrides = Vec<(String, String)>;

/// The routes show the settings in the same JSON form that they are stored in.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ComponentSettings {
    pub fuel: u64,
    pub memory: u64,
    pub output: u64,
    pub kells: u64,
    /// Its share of the workers, against the other components of its node.
    pub weight: u64,
    pub timeout_ms: u64,
    /// A call that waits for another component lets other calls in.
    pub overlap: bool,
    /// The time between checkpoints. Without it, every reply waits for a commit.
    pub every_ms: Option<u64>,
    /// Patterns of the components and the instances that it may call.
    pub allow_call: Vec<String>,
    /// The hosts that it may make HTTP requests of.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub allow_net: Vec<String>,
    /// It has an instance for each key, and no state of its own.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub keyed: bool,
    /// A keyed component always has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_instances: Option<u64>,
}

impl Default for ComponentSettings {
    fn default() -> ComponentSettings {
        ComponentSettings {
            fuel: default_limits::FUEL,
            memory: default_limits::MEMORY,
            output: default_limits::OUTPUT,
            kells: default_limits::KELLS,
            weight: default_limits::WEIGHT,
            timeout_ms: milliseconds(default_limits::TIMEOUT),
            overlap: false,
            every_ms: None,
            allow_call: Vec::new(),
            allow_net: Vec::new(),
            keyed: false,
            max_instances: None,
        }
    }
}

fn number(text: &str) -> Result<u64, String> {
    text.parse().map_err(|_| "expected a whole number".into())
}

fn weight(text: &str) -> Result<u64, String> {
    let weight = text.parse().ok().filter(|weight| WEIGHTS.contains(weight));
    weight.ok_or(format!("expected a whole number from {} to {}", WEIGHTS.start(), WEIGHTS.end()))
}

pub fn size(text: &str) -> Result<u64, String> {
    text.parse().map(|ByteSize(bytes)| bytes).map_err(|_| "expected a size, as in 64MB".into())
}

pub fn time(text: &str) -> Result<Duration, String> {
    let time = humantime::parse_duration(text).ok().filter(|time| time.as_millis() > 0);
    Ok(time.ok_or("expected a time of at least 1ms, as in 2s")?.min(LONGEST_TIME))
}

/// The lists that a query gives. Each may come in several parts, and replaces the former list.
#[derive(Default)]
struct Grants {
    call: Option<Vec<String>>,
    net: Option<Vec<String>>,
}

fn check_host(address: &str) -> Result<(), String> {
    Options::new().allow_net(address).map(drop).map_err(|error| error.to_string())
}

fn add_grants(
    grants: &mut Option<Vec<String>>,
    list: &str,
    check: fn(&str) -> Result<(), String>,
) -> Result<(), String> {
    let grants = grants.get_or_insert_default();
    for grant in list.split(',').filter(|grant| !grant.is_empty()) {
        check(grant)?;
        grants.push(grant.into());
    }
    if grants.len() > MOST_GRANTS {
        Err(format!("at most {MOST_GRANTS} can be named"))
    } else {
        Ok(())
    }
}

impl ComponentSettings {
    /// What is not named stays as it is.
    pub fn with(mut self, overrides: &Overrides) -> Result<ComponentSettings, String> {
        let mut grants = Grants::default();
        for (name, value) in overrides {
            self.set(name, value, &mut grants).map_err(|reason| format!("{name}: {reason}"))?;
        }
        self.allow_call = grants.call.unwrap_or(self.allow_call);
        self.allow_net = grants.net.unwrap_or(self.allow_net);
        if self.keyed {
            self.max_instances.get_or_insert(MOST_INSTANCES);
        }
        Ok(self)
    }

    fn set(&mut self, name: &str, value: &str, grants: &mut Grants) -> Result<(), String> {
        match name {
            "fuel" => self.fuel = number(value)?,
            "memory" => self.memory = size(value)?,
            "output" => self.output = size(value)?,
            "kells" => self.kells = number(value)?,
            "weight" => self.weight = weight(value)?,
            "timeout" => self.timeout_ms = milliseconds(time(value)?),
            "overlap" => self.overlap = value.parse().map_err(|_| "expected true or false")?,
            "keyed" => self.keyed = value.parse().map_err(|_| "expected true or false")?,
            "max-instances" | "max_instances" => self.max_instances = Some(number(value)?),
            "every" if value == "call" => self.every_ms = None,
            "every" => self.every_ms = Some(milliseconds(time(value)?)),
            "allow-call" | "allow_call" => add_grants(&mut grants.call, value, check_pattern)?,
            "allow-net" | "allow_net" => add_grants(&mut grants.net, value, check_host)?,
            _ => {
                return Err(
                    "there is no such setting. There are fuel, memory, output, kells, weight, \
                            timeout, overlap, every, allow-call, allow-net, keyed and max-instances"
                        .into(),
                );
            }
        }
        Ok(())
    }

    pub fn timeout(&self) -> Duration {
        Duration::from_millis(self.timeout_ms)
    }

    pub fn every(&self) -> Option<Duration> {
        self.every_ms.map(Duration::from_millis)
    }

    /// The options of a sandbox with these limits. The relay adds the grants.
    pub fn sandbox(&self) -> Options {
        Options::new()
            .fuel_per_call(self.fuel)
            .memory(self.memory)
            .output(self.output)
            .kells(self.kells)
            .weight(self.weight)
            .timeout(self.timeout())
            .overlap(self.overlap)
            .keep_alive()
    }

    /// As in `memory limit of 64.0 MB`.
    pub fn describe(&self, limit: Limit) -> String {
        let bound = match limit {
            Limit::Fuel => self.fuel.to_string(),
            Limit::Memory => ByteSize(self.memory).display().si().to_string(),
            Limit::Output => ByteSize(self.output).display().si().to_string(),
            Limit::Time => humantime::format_duration(self.timeout()).to_string(),
            _ => self.kells.to_string(),
        };
        format!("{limit} limit of {bound}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(settings: ComponentSettings, query: &str) -> Result<ComponentSettings, String> {
        settings.with(&form_urlencoded::parse(query.as_bytes()).into_owned().collect())
    }

    #[test]
    fn only_what_is_named_changes() {
        let query = "memory=64MB&every=2s&allow-call=a,b&allow-call=c";
        let first = with(ComponentSettings::default(), query).unwrap();
        assert_eq!((first.memory, first.every_ms), (64_000_000, Some(2000)));
        assert_eq!(first.allow_call, ["a", "b", "c"]);
        assert_eq!(
            with(first.clone(), "fuel=5").unwrap(),
            ComponentSettings { fuel: 5, ..first.clone() }
        );
        let undone = with(first, "every=call&allow-call=").unwrap();
        assert_eq!(
            undone,
            ComponentSettings { memory: 64_000_000, ..ComponentSettings::default() }
        );
    }

    #[test]
    fn a_weight_is_from_1_to_10_000() {
        let weight = |query| with(ComponentSettings::default(), query).map(|set| set.weight);
        assert_eq!(["", "weight=1", "weight=10000"].map(weight), [Ok(100), Ok(1), Ok(10_000)]);
        for query in ["weight=0", "weight=10001", "weight=heavy"] {
            assert_eq!(
                weight(query).unwrap_err(),
                "weight: expected a whole number from 1 to 10000"
            );
        }
    }

    #[test]
    fn a_bad_setting_is_named() {
        for query in [
            "fuel=-1",
            "memory=lots",
            "timeout=0s",
            "every=5",
            "overlap=1",
            "allow-call=a/b/c",
            "allow-net=a:b",
            "keyed=1",
            "max-instances=many",
            "x=1",
        ] {
            let name = query.split('=').next().unwrap();
            assert!(
                with(ComponentSettings::default(), query).unwrap_err().starts_with(name),
                "{query}"
            );
        }
    }
}
