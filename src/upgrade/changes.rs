//! What an upgrade did.

use std::fmt;

/// The top-level definitions, by what an upgrade did with them. It displays as one line for each list.
#[derive(Debug, Clone, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Changes {
    /// Procedures and classes whose next call runs the new code.
    pub replaced: Vec<String>,
    /// Definitions that keep their values.
    pub kept: Vec<String>,
    /// Definitions that are new or have changed.
    pub evaluated: Vec<String>,
    /// Definitions that only the old version has.
    pub dropped: Vec<String>,
    /// New variables that nothing has bound, since an upgrade runs no statement.
    pub unbound: Vec<String>,
    /// Whether the top level's statements differ from the old version's. An upgrade does not run them.
    pub statements_changed: bool,
    /// Whether `Migrate` ran.
    pub migrated: bool,
}

impl fmt::Display for Changes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lists = [
            ("replaced", &self.replaced),
            ("kept", &self.kept),
            ("evaluated", &self.evaluated),
            ("dropped", &self.dropped),
        ];
        for (title, names) in lists {
            writeln!(
                f,
                "{title}: {}",
                if names.is_empty() { "nothing".into() } else { names.join(", ") }
            )?;
        }
        if self.statements_changed {
            writeln!(
                f,
                "note: the top-level statements have changed, and an upgrade does not run them"
            )?;
        }
        if !self.unbound.is_empty() {
            writeln!(f, "left unbound, since statements are not run: {}", self.unbound.join(", "))?;
        }
        if self.migrated { writeln!(f, "migrated: by Migrate") } else { Ok(()) }
    }
}
