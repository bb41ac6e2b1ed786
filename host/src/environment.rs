//! `Host.env`: environment variables, the time zone, and facts about the process and the machine.

use super::call::{Call, INVALID, Service, denial, refusal, unknown_operation};
use super::{locked, platform};
use crate::Provisions;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use ozk_store::{HashMap, Store, Value};
use std::io;
use std::sync::{Arc, Mutex, OnceLock};

/// No kell's memory limit counts the variables that it sets, so they have a bound of their own.
const MOST_SET_BYTES: usize = 1 << 20;
const BYTES_PER_ENTRY: usize = 64;

pub struct Environment {
    provisions: Arc<Provisions>,
    /// What the guest has set. The process's own variables are shared with the embedder, and
    /// cannot be changed safely while it has threads.
    set: Mutex<HashMap<String, String>>,
    zone: OnceLock<TimeZone>,
}

impl Service for Environment {
    fn serve(&self, call: &Call, store: &mut Store) -> io::Result<Value> {
        match call.operation() {
            "getenv" => {
                Ok(self.get(&self.variable(call)?).map_or(Value::FALSE, |value| store.text(&value)))
            }
            "putenv" => self.put(self.variable(call)?, call.text("value")?).map(|()| Value::UNIT),
            _ if !self.provisions.grants.are_all() => Err(denial("env")),
            "getpid" => Ok(store.int(std::process::id().into())),
            "uname" => {
                let features = ["sysname", "nodename", "release", "version", "machine"];
                let names = platform::system_names().map(|name| store.chars(&name));
                let fields: Vec<_> = features.into_iter().zip(names).collect();
                Ok(store.named_record("utsname", &[], &fields))
            }
            "platform" => {
                let names = [std::env::consts::OS, std::env::consts::ARCH];
                let names = names.map(|name| store.atom(name));
                Ok(store.tuple(Value::HASH, &names))
            }
            "localtime" => {
                let zone = self.zone.get_or_init(local_zone);
                let (offset, is_dst) = offset_at(zone, call.int("time")?)?;
                let fields = [Value::small(offset), Value::bool(is_dst)];
                Ok(store.tuple(Value::HASH, &fields))
            }
            "zone" => {
                let time = Timestamp::from_second(call.int("time")?).map_err(io::Error::other)?;
                let rule = self.zone.get_or_init(local_zone).to_offset_info(time);
                let fields = [
                    ("offset", Value::small(rule.offset().seconds())),
                    ("isSummer", Value::bool(rule.dst().is_dst())),
                    ("name", store.text(rule.abbreviation())),
                ];
                Ok(store.named_record("zone", &[], &fields))
            }
            _ => Err(unknown_operation()),
        }
    }
}

impl Environment {
    pub fn new(provisions: &Arc<Provisions>, set: &[(String, String)]) -> Environment {
        Environment {
            provisions: Arc::clone(provisions),
            set: Mutex::new(set.iter().cloned().collect()),
            zone: OnceLock::new(),
        }
    }

    /// What the guest has set, in order of name.
    pub fn changes(&self) -> Vec<(String, String)> {
        let mut set: Vec<_> = locked(&self.set).clone().into_iter().collect();
        set.sort();
        set
    }

    /// Every variable that a guest names comes through here.
    fn variable(&self, call: &Call) -> io::Result<String> {
        let name = call.text("name")?;
        if self.provisions.grants.allows_env(&name) { Ok(name) } else { Err(denial("env")) }
    }

    fn get(&self, name: &str) -> Option<String> {
        let inherited = || Some(std::env::var_os(name)?.to_string_lossy().into_owned());
        locked(&self.set).get(name).cloned().or_else(inherited)
    }

    fn put(&self, name: String, value: String) -> io::Result<()> {
        let mut set = locked(&self.set);
        let entries = set.iter().filter(|(other, _)| **other != name).chain([(&name, &value)]);
        let sizes = entries.map(|(name, value)| BYTES_PER_ENTRY + name.len() + value.len());
        if sizes.sum::<usize>() > MOST_SET_BYTES {
            return Err(refusal(INVALID, "The environment would be too large"));
        }
        set.insert(name, value);
        Ok(())
    }
}

/// jiff reads the zone from the system's database. As in C, one that cannot be found is UTC.
fn local_zone() -> TimeZone {
    TimeZone::try_system().unwrap_or(TimeZone::UTC)
}

/// The seconds by which the zone is ahead of UTC at a Unix time, and whether that is summer time.
fn offset_at(zone: &TimeZone, time: i64) -> io::Result<(i32, bool)> {
    let rule = zone.to_offset_info(Timestamp::from_second(time).map_err(io::Error::other)?);
    Ok((rule.offset().seconds(), rule.dst().is_dst()))
}

#[cfg(test)]
mod tests {
    use super::{TimeZone, offset_at};

    #[test]
    fn the_offset_changes_with_summer_time() {
        const LAST_SUNDAY_OF_MARCH_2024: i64 = 1_711_846_800;
        let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        assert_eq!(offset_at(&zone, LAST_SUNDAY_OF_MARCH_2024 - 1).unwrap(), (3600, false));
        assert_eq!(offset_at(&zone, LAST_SUNDAY_OF_MARCH_2024).unwrap(), (7200, true));
        assert!(offset_at(&zone, i64::MAX).is_err());
    }
}
