//! Whatever the VM does with a generated program must be something that the model allows.

mod generate;
mod report;
mod script;
mod vm;

pub use generate::generate;
pub use report::{Finding, Report};
pub use script::Script;
pub use vm::{Schedule, observe};

use crate::explorer::{Exploration, Explorer, Observation, Stopped};
use crate::model::Rule;
use std::collections::BTreeSet;

const SEEDS_PER_PROGRAM: u64 = 6;
/// A cut changes what each seed does, so a race needs more tries to show again.
const SEEDS_PER_CUT: u64 = 40;

#[derive(Debug)]
pub enum Fault {
    /// A proposition is false, or the program is ill-formed.
    Model(Stopped),
    Refused(String),
    Abnormal {
        schedule: Schedule,
        how: String,
    },
    NotAllowed {
        schedule: Schedule,
        seen: Observation,
        allowed: Vec<Observation>,
    },
}

#[derive(Debug)]
pub enum Verdict {
    /// With the distinct behaviours that the VM showed.
    Agrees(Box<Exploration>, BTreeSet<Observation>),
    Skipped(String),
    Differs(Fault),
}

/// Explores a program in the model, and runs it in the VM under each schedule.
pub fn compare(explorer: &Explorer, source: &str, schedules: &[Schedule]) -> Verdict {
    let exploration = match explorer.explore(source) {
        Ok(exploration) => exploration,
        Err(Stopped::TooManyStates) => return Verdict::Skipped("too many states".to_owned()),
        Err(Stopped::Unsettled(what)) => return Verdict::Skipped(what),
        Err(stopped) => return Verdict::Differs(Fault::Model(stopped)),
    };
    let program = match ozk::Program::compile("program.oz", source) {
        Ok(program) => program,
        Err(error) => return Verdict::Differs(Fault::Refused(error.to_string())),
    };
    let mut shown = BTreeSet::new();
    for &schedule in schedules {
        match observe(&program, schedule) {
            Err(how) => return Verdict::Differs(Fault::Abnormal { schedule, how }),
            Ok(seen) if shown.contains(&seen) || exploration.behaviours.allows(&seen) => {
                shown.insert(seen);
            }
            Ok(seen) => {
                let allowed = exploration.behaviours.observations(seen.lines.len() + 2, 8);
                let allowed = allowed.into_iter().collect();
                return Verdict::Differs(Fault::NotAllowed { schedule, seen, allowed });
            }
        }
    }
    Verdict::Agrees(Box::new(exploration), shown)
}

/// Cuts statements out for as long as a fault of the same kind remains.
pub fn shrink(explorer: &Explorer, mut finding: Finding) -> Finding {
    let schedules = Schedule::assortment(finding.seed, SEEDS_PER_CUT);
    let is_same_kind = |old: &Fault, new: &Fault| match (old, new) {
        (_, Fault::Model(Stopped::DoesNotCompile(_))) => false,
        _ => std::mem::discriminant(old) == std::mem::discriminant(new),
    };
    loop {
        let smaller = finding.script.cuts().into_iter().find_map(|script| {
            match compare(explorer, &script.to_string(), &schedules) {
                Verdict::Differs(fault) if is_same_kind(&finding.fault, &fault) => {
                    Some(Finding { seed: finding.seed, script, fault })
                }
                _ => None,
            }
        });
        match smaller {
            Some(smaller) => finding = smaller,
            None => return finding,
        }
    }
}

impl Report {
    /// Generates the program of a seed, compares it, and adds the verdict.
    pub fn check(&mut self, explorer: &Explorer, seed: u64) {
        let (script, schedules) = (generate(seed), Schedule::assortment(seed, SEEDS_PER_PROGRAM));
        match compare(explorer, &script.to_string(), &schedules) {
            Verdict::Agrees(exploration, shown) => {
                self.agreed += 1;
                self.runs += schedules.len() as u64;
                self.racy += u64::from(shown.len() > 1);
                self.states += exploration.behaviours.state_count() as u64;
                self.firewall_steps += exploration.firewall_steps;
                for &rule in Rule::ALL {
                    self.steps.add(rule, exploration.rules.of(rule));
                    self.programs.add(rule, exploration.rules.of(rule).min(1));
                }
            }
            Verdict::Skipped(reason) => *self.skipped.entry(reason).or_default() += 1,
            Verdict::Differs(fault) => {
                self.findings.push(shrink(explorer, Finding { seed, script, fault }));
            }
        }
    }
}
