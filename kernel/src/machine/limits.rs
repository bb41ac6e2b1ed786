//! What a kell can be limited in. The scheduler keeps the accounts, and a machine sees only its grant.

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Limit {
    Fuel,
    Memory,
    Output,
    Time,
    Kells,
}

impl Limit {
    pub const ALL: [Limit; 5] =
        [Limit::Fuel, Limit::Memory, Limit::Output, Limit::Time, Limit::Kells];

    pub fn name(self) -> &'static str {
        ["fuel", "memory", "output", "time", "kells"][self as usize]
    }
}

/// The options of `Kell.new`. Each bounds the kell's whole subtree.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Limits {
    /// Indexed by [`Limit`].
    pub bounds: [Option<u64>; 5],
    /// The kell ends at the first exception of an unnamed thread.
    pub linked: bool,
}

impl Limits {
    pub fn bound(&self, limit: Limit) -> Option<u64> {
        self.bounds[limit as usize]
    }
}
