//! For a program with too many states to visit: looks for one path that explains one run.
//!
//! It follows only the steps that print what the run printed next, and stops at the first path
//! that also ends as the run did.

use super::{Explorer, Observation, Stopped, endings, fingerprint, reduction};
use crate::model::{self, Model, RuleCounts, Unsettled};
use foldhash::HashSet;

impl Explorer {
    /// Whether the model allows this run.
    pub fn can_produce(&self, source: &str, seen: &Observation) -> Result<bool, Stopped> {
        let program = model::parse(source).map_err(Stopped::DoesNotCompile)?;
        let model = Model::new(&program, self.conditions);
        let (mut known, mut pending) = (HashSet::default(), vec![(0, model.initial())]);
        while let Some((lines, mut now)) = pending.pop() {
            if self.reduces && !now.aborted {
                reduction::take_local_steps(&model, &mut now, &mut RuleCounts::default());
            }
            if !known.insert((lines, fingerprint::of_structure(&now))) {
                continue;
            }
            if known.len() > self.most_states {
                return Err(Stopped::TooManyStates);
            }
            let mut transitions =
                model.transitions(&now).map_err(|Unsettled(what)| Stopped::Unsettled(what))?;
            let is_over = transitions.is_empty() && lines == seen.lines.len();
            if is_over && endings(&now).contains(&seen.ending) {
                return Ok(true);
            }
            // The last is tried first: printing, then the rules in their order, so that what
            // cuts a kell short comes after what the kell might have done.
            transitions.sort_by_key(|step| (step.printed.is_some(), std::cmp::Reverse(step.rule)));
            for step in transitions {
                match step.printed.as_ref() {
                    None => pending.push((lines, step.after)),
                    line if line == seen.lines.get(lines) => pending.push((lines + 1, step.after)),
                    Some(_) => {}
                }
            }
        }
        Ok(false)
    }
}
