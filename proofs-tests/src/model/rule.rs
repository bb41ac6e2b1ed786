//! The names of the reduction rules.

macro_rules! rules {
    ($($(#[$meaning:meta])* $rule:ident)*) => {
        /// The rule that a step follows. The paper's rules bear its names.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Rule { $($(#[$meaning])* $rule),* }

        impl Rule {
            pub const ALL: &[Rule] = &[$(Rule::$rule),*];
        }
    };
}

rules! {
    Var Bind Proc Call If Case Try EndTry Raise
    /// Arithmetic, comparison and selection.
    Compute
    NewName NewCell Exchange Wait Delay Show NewTh EndTh FailTh
    NewK Replace EndK
    /// A kell ends, and an unnamed thread of it had failed.
    FailK
    /// A linked kell ends at its first uncaught exception.
    FailLinked
    Kill SelfK Status NewG
    /// A rendez-vous within a kell, or between a parent and its child.
    Com
    /// A rendez-vous through two or more open boundaries.
    ComOpened
    /// A rendez-vous that commits a `Gate.select`.
    Select
    Timeout Open Close Pack
    /// `Pack` or `Kell.snapshot` of a child that has ended.
    PackEnded
    Snapshot MarkG MarkN MarkP MarkTop MarkAll Unpack
    /// A tell raises, because the two sides clash.
    Failure
    /// State was about to cross a boundary.
    NotStrict
    /// The target is not the caller's to act on.
    NoAccess
    IllTyped
}

/// How often each rule fired.
#[derive(Debug, Clone)]
pub struct RuleCounts([u64; Rule::ALL.len()]);

impl Default for RuleCounts {
    fn default() -> RuleCounts {
        RuleCounts([0; Rule::ALL.len()])
    }
}

impl RuleCounts {
    pub fn add(&mut self, rule: Rule, times: u64) {
        self.0[rule as usize] += times;
    }

    pub fn of(&self, rule: Rule) -> u64 {
        self.0[rule as usize]
    }
}
