//! `Host.env`: environment variables, the time zone, and facts about the process and the machine.

use super::call::{Call, INVALID, Service, denial, refusal, unknown_operation};
use super::{locked, platform};
use crate::Options;
use ozk_store::{HashMap, Store, Value};
use std::io;
use std::sync::{Mutex, OnceLock};
use tz::TimeZone;

/// No kell's memory limit counts the variables that it sets, so they have a bound of their own.
const MOST_SET_BYTES: usize = 1 << 20;
const BYTES_PER_ENTRY: usize = 64;

pub struct Environment {
    options: Options,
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
            _ if !self.options.0.grants.are_all() => Err(denial("env")),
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
                let rule =
                    zone.find_local_time_type(call.int("time")?).map_err(io::Error::other)?;
                let fields = [Value::small(rule.ut_offset()), Value::bool(rule.is_dst())];
                Ok(store.tuple(Value::HASH, &fields))
            }
            _ => Err(unknown_operation()),
        }
    }
}

impl Environment {
    pub fn new(options: &Options, set: &[(String, String)]) -> Environment {
        Environment {
            options: options.clone(),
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
        Some(call.text("name")?)
            .filter(|name| self.options.0.grants.allows_env(name))
            .ok_or_else(|| denial("env"))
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

/// As in C, a zone that cannot be found is UTC.
fn local_zone() -> TimeZone {
    let zone = std::env::var("TZ")
        .map_or_else(|_| TimeZone::local(), |name| TimeZone::from_posix_tz(&name));
    zone.unwrap_or_else(|_| TimeZone::utc())
}
