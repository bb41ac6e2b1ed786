//! What a kell can be limited in. The scheduler keeps the accounts, and a machine sees only its
//! grant.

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
        match self {
            Limit::Fuel => "fuel",
            Limit::Memory => "memory",
            Limit::Output => "output",
            Limit::Time => "time",
            Limit::Kells => "kells",
        }
    }
}

/// The options of `Kell.new`. Each bounds the kell's whole subtree.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Limits {
    /// Indexed by [`Limit`].
    pub bounds: [Option<u64>; 5],
    /// The kell ends at the first exception of an unnamed thread.
    pub linked: bool,
    pub weight: Weight,
}

impl Limits {
    pub fn bound(&self, limit: Limit) -> Option<u64> {
        self.bounds[limit as usize]
    }
}

/// A subtree's share of the processor, against its siblings', or a program's against other
/// programs'.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Weight(u16);

impl Default for Weight {
    fn default() -> Weight {
        Weight(100)
    }
}

impl Weight {
    pub const HEAVIEST: Weight = Weight(10_000);

    /// From 1 to [`Weight::HEAVIEST`].
    pub fn new(weight: u64) -> Option<Weight> {
        (1..=Weight::HEAVIEST.get()).contains(&weight).then_some(Weight(weight as u16))
    }

    pub fn get(self) -> u64 {
        self.0.into()
    }

    /// What this much work counts for against its share.
    pub fn scale(self, work: u64) -> u64 {
        (work * Weight::default().get()).div_ceil(self.get())
    }
}
