//! What a match is replaced by: text with `$1`, `${name}` and `$$`.

use super::{Groups, Regex};
use crate::everyday::Malformed;

enum Part<'t> {
    Literal(&'t str),
    Group(usize),
}

pub struct Template<'t>(Vec<Part<'t>>);

impl<'t> Template<'t> {
    /// The most memory that one takes for each `$` of its text.
    pub const BYTES_PER_DOLLAR: usize = 4 * size_of::<Part>();

    /// A group that the pattern lacks is refused, and not taken to be empty.
    pub fn new(mut rest: &'t str, regex: &Regex) -> Result<Template<'t>, Malformed> {
        let groups = regex.backtracker.get_nfa().group_info();
        let mut parts = Vec::new();
        while let Some((literal, after)) = rest.split_once('$') {
            parts.push(Part::Literal(literal));
            if let Some(after) = after.strip_prefix('$') {
                parts.push(Part::Literal("$"));
                rest = after;
                continue;
            }
            let digits = after.find(|c: char| !c.is_ascii_digit()).unwrap_or(after.len());
            let braced = after.strip_prefix('{').and_then(|after| after.split_once('}'));
            let (name, after) = braced.unwrap_or(after.split_at(digits));
            if name.is_empty() {
                return Err(Malformed::because(
                    "a $ must be followed by a number, a {name} or another $",
                ));
            }
            let numbered = name.parse().ok().filter(|&number| number < groups.all_group_len());
            let group = numbered.or_else(|| groups.to_index(regex_automata::PatternID::ZERO, name));
            let name = &name[..name.floor_char_boundary(60)];
            parts.push(Part::Group(
                group.ok_or_else(|| Malformed(format!("the pattern has no group {name}")))?,
            ));
            rest = after;
        }
        parts.push(Part::Literal(rest));
        Ok(Template(parts))
    }

    /// Whether it needs more than the whole match.
    pub(super) fn has_groups(&self) -> bool {
        self.0.iter().any(|part| matches!(part, Part::Group(1..)))
    }

    pub(super) fn parts<'a>(
        &'a self,
        text: &'a str,
        groups: &'a Groups,
    ) -> impl Iterator<Item = &'a str> {
        self.0.iter().map(|part| match *part {
            Part::Literal(literal) => literal,
            Part::Group(group) => {
                groups[group].clone().and_then(|bytes| text.get(bytes)).unwrap_or("")
            }
        })
    }
}
