//! An inspection as an indented list.

use super::{Inspection, Shares, largest_first, size};
use std::fmt;

/// Past this, a deeper kell is not indented further, so that the text stays linear in size.
const DEEPEST_INDENT: usize = 16;

fn in_words(shares: &Shares) -> String {
    let parts: Vec<String> = largest_first(shares)
        .into_iter()
        .map(|(what, bytes)| format!("{what} {}", size(bytes)))
        .collect();
    parts.join(", ")
}

impl fmt::Display for Inspection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "program: {}, version {}, after {} ms",
            self.program,
            self.upgrades.saturating_add(1),
            self.elapsed_ms
        )?;
        if let Some(image) = &self.image {
            writeln!(f, "image: {}; expanded: {}", size(image.file_bytes), in_words(&image.bytes))?;
        }
        if !self.host_functions.is_empty() {
            writeln!(f, "host functions: {}", self.host_functions.join(", "))?;
        }
        if !self.definitions.is_empty() {
            writeln!(f, "\ndefinitions")?;
            self.definitions_in_words().try_for_each(|line| writeln!(f, "  {line}"))?;
        }
        for kell in &self.kells {
            let indent = "    ".repeat(kell.depth.min(DEEPEST_INDENT));
            let depth = (kell.depth > DEEPEST_INDENT).then(|| format!(" at depth {}", kell.depth));
            writeln!(f, "\n{indent}kell {}{}", kell.name, depth.unwrap_or_default())?;
            if kell.parent.is_some() || self.image.is_none() {
                writeln!(f, "{indent}  gates open on its boundary: {}", kell.boundary.in_words())?;
            }
            if let Some(limits) = kell.limits_in_words() {
                writeln!(f, "{indent}  limits: {limits}")?;
            }
            writeln!(f, "{indent}  fuel used: {}", kell.fuel)?;
            writeln!(f, "{indent}  memory: {} ({})", size(kell.memory), in_words(&kell.bytes))?;
            for thread in &kell.threads {
                writeln!(f, "{indent}  {}", thread.title())?;
                for (place, source) in thread.frames() {
                    writeln!(
                        f,
                        "{indent}      {place}{}",
                        source.map(|source| format!("  |  {source}")).unwrap_or_default()
                    )?;
                }
                for line in thread.variables_in_words() {
                    writeln!(f, "{indent}      {line}")?;
                }
            }
            for ended in &kell.ended {
                writeln!(f, "{indent}  kell {} has ended: {}", ended.name, ended.status)?;
            }
            for left_out in kell.left_out() {
                writeln!(f, "{indent}  {left_out}")?;
            }
        }
        if let Some(left_out) = self.left_out() {
            writeln!(f, "\n{left_out}")?;
        }
        Ok(())
    }
}
