//! What differs between the upgrades of one language and another's.

use crate::languages;
use crate::version::Version;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Dialect {
    /// The name of the definition that migrates the old state, and of its argument.
    pub migration: &'static str,
    pub old: &'static str,
    /// Its definitions are variables and fields of tables, whose values change.
    pub has_locations: bool,
}

impl Default for Dialect {
    /// That of Oz.
    fn default() -> Dialect {
        Dialect { migration: "Migrate", old: "Old", has_locations: false }
    }
}

impl Dialect {
    pub fn of(version: &Version) -> Dialect {
        let upgrades = version.sources.names().first().and_then(|name| languages::upgrades(name));
        upgrades.map_or(Dialect::default(), |upgrades| Dialect {
            migration: upgrades.migration,
            old: "old",
            has_locations: true,
        })
    }
}
