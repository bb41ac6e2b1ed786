//! What an upgrade did.

use crate::Frame;
use ozk_kernel::machine::Places;
use std::fmt;

/// A report shows so many places for each fate.
const SHOWN_PLACES: usize = 32;

/// The top-level definitions, by what an upgrade did with them. It displays as one line for each
/// list.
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
    /// Whether the top level's statements differ from the old version's. An upgrade does not run
    /// them.
    pub statements_changed: bool,
    /// Whether `Migrate` ran.
    pub migrated: bool,
    /// The threads that go on in the new code.
    pub moved: Vec<Threads>,
    /// The threads that finish a procedure on the old code.
    pub on_old_code: Vec<Threads>,
    /// The threads that were ended, since they looped in a procedure that has been dropped.
    pub ended: Vec<Threads>,
}

/// The threads that are at one place in the old code.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Threads {
    /// Where they are.
    pub at: Frame,
    /// How many there are.
    pub count: usize,
}

impl Threads {
    /// In the order of the source.
    pub(super) fn list(places: Places) -> Vec<Threads> {
        let places = places.iter().map(|(entry, &count)| Threads { at: Frame::of(entry), count });
        let mut list: Vec<Threads> = places.collect();
        list.sort_by(|a, b| {
            (&a.at.file, a.at.line, a.at.column).cmp(&(&b.at.file, b.at.line, b.at.column))
        });
        list
    }

    /// Each on a line of its own, with the line break before it.
    pub(super) fn lines(list: &[Threads]) -> String {
        let lines = list.iter().take(SHOWN_PLACES).map(|threads| format!("\n    {threads}"));
        let more = (list.len() > SHOWN_PLACES)
            .then(|| format!("\n    and more, at {} places", list.len() - SHOWN_PLACES));
        lines.chain(more).collect()
    }
}

impl fmt::Display for Threads {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Threads { at: Frame { procedure, file, line, column, .. }, count } = self;
        write!(
            f,
            "{count} thread{} at {file}:{line}:{column}",
            if *count == 1 { "" } else { "s" }
        )?;
        if procedure.is_empty() { Ok(()) } else { write!(f, ", in {procedure}") }
    }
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
        if self.migrated {
            writeln!(f, "migrated: by Migrate")?;
        }
        let fates = [
            ("moved to the new code", &self.moved),
            ("finishing on the old code", &self.on_old_code),
            ("ended", &self.ended),
        ];
        for (title, threads) in fates.into_iter().filter(|(_, threads)| !threads.is_empty()) {
            writeln!(f, "{title}:{}", Threads::lines(threads))?;
        }
        Ok(())
    }
}
