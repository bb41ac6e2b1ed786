//! What a campaign of generated programs found.

use super::Fault;
use super::script::Script;
use crate::model::{Rule, RuleCounts};
use std::collections::BTreeMap;
use std::fmt;

#[derive(Default)]
pub struct Report {
    /// Programs whose every run the model allowed.
    pub agreed: u64,
    /// Those of them that were explored to the end. Only they count for states and rules.
    pub explored: u64,
    pub runs: u64,
    /// Programs of which the VM showed more than one behaviour.
    pub racy: u64,
    pub states: u64,
    pub firewall_steps: u64,
    /// Steps by each rule, over all the explorations.
    pub steps: RuleCounts,
    /// Programs in which each rule fired.
    pub programs: RuleCounts,
    /// Programs that were not compared, by reason.
    pub skipped: BTreeMap<String, u64>,
    pub findings: Vec<Finding>,
}

/// A fault, in the smallest program that still shows it.
pub struct Finding {
    /// Of the program that was first generated.
    pub seed: u64,
    pub script: Script,
    pub fault: Fault,
}

impl Report {
    pub fn unfired_rules(&self) -> Vec<Rule> {
        Rule::ALL.iter().copied().filter(|&rule| self.steps.of(rule) == 0).collect()
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Program {}, shrunk:\n{}{}", self.seed, self.script, self.fault)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Fault::Model(stopped) => writeln!(f, "The explorer stopped: {stopped:?}"),
            Fault::Refused(error) => writeln!(f, "The VM does not compile it:\n{error}"),
            Fault::Abnormal { schedule, how } => {
                writeln!(f, "Under {schedule:?} the VM ended with {how}")
            }
            Fault::NotAllowed { schedule, seen, allowed } => {
                writeln!(
                    f,
                    "Under {schedule:?} the VM gave\n  {:?} {:?}",
                    seen.lines, seen.ending
                )?;
                if !allowed.is_empty() {
                    writeln!(f, "The model allows, among others,")?;
                }
                allowed.iter().try_for_each(|one| writeln!(f, "  {:?} {:?}", one.lines, one.ending))
            }
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "{:<12}{:>10}{:>14}", "rule", "programs", "steps")?;
        for &rule in Rule::ALL {
            let name = format!("{rule:?}");
            writeln!(f, "{name:<12}{:>10}{:>14}", self.programs.of(rule), self.steps.of(rule))?;
        }
        let Report { agreed, explored, runs, racy, states, firewall_steps, .. } = self;
        writeln!(f, "\n{agreed} programs agreed in {runs} runs; {racy} behaved in several ways")?;
        writeln!(f, "{explored} were explored to the end, in {states} separated states")?;
        writeln!(f, "{firewall_steps} steps respected a firewall")?;
        for (reason, count) in &self.skipped {
            writeln!(f, "{count} skipped: {reason}")?;
        }
        writeln!(f, "{} faults", self.findings.len())
    }
}
