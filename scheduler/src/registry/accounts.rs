//! Limits. What a kell uses, its ancestors use too.
//!
//! Each kell with limits has an account. It draws fuel, memory, output and kells from the account
//! around it, ahead of need, and pays from what it has spare. So a charge seldom looks further
//! than one account, however deep that is. When an account runs short, it recalls what those
//! inside it have spare, and only then is its limit judged.

use super::Amounts;
use super::dirty::DirtyNodes;
use crate::kell::Kell;
use ozk_kernel::machine::{Limit, Limits};
use slotmap::SlotMap;
use std::sync::Arc;

/// What the root has of anything that it has no limit on. No run uses as much.
pub const PLENTY: i64 = 1 << 61;
/// The bound of any other account on anything that it has no limit on.
const UNBOUNDED: i64 = 2 * PLENTY;
/// A request for more is taken to be for this, which only an unbounded account would pass on.
const TOO_MUCH: i64 = PLENTY + PLENTY / 2;
/// An account draws no more than this for itself, unless it needs to. It is 64 MB, or a third of a
/// second's fuel.
const LARGEST_ADVANCE: i64 = 1 << 26;
const RESOURCES: [Limit; 4] = [Limit::Fuel, Limit::Memory, Limit::Output, Limit::Kells];

slotmap::new_key_type! {
    pub struct AccountKey;
}

#[derive(Default, Clone)]
pub struct Accounts {
    accounts: SlotMap<AccountKey, Account>,
    /// The accounts that are marked here may have something spare, or a debt.
    dirty: DirtyNodes<AccountKey>,
    root: AccountKey,
    /// How many accounts have been passed on the way to an outer one. The running kell pays for
    /// those.
    pub levels_walked: u64,
}

#[derive(Clone)]
struct Account {
    owner: Arc<Kell>,
    /// Indexed by [`Limit`]. Time is watched by a timer instead.
    balances: [Balance; 5],
    /// Bytes that have been unpacked inside it since the shares of code were last counted.
    unpacked: u64,
}

/// What an account has of one resource.
#[derive(Default, Clone, Copy)]
struct Balance {
    /// The most that it may draw. The root has drawn all of it from the start.
    bound: i64,
    drawn: i64,
    /// What it has drawn and has neither used nor passed on. Below zero, it is a debt.
    spare: i64,
    /// What its kell had used when it was restored, which no outer account pays for.
    used_before: u64,
}

impl Balance {
    fn headroom(self) -> i64 {
        self.bound - self.drawn
    }

    /// Gives what it could have spare, as far as its own limit goes.
    fn left(self) -> i64 {
        self.spare + self.headroom()
    }

    /// Gives what it can pay without drawing.
    fn available(self) -> i64 {
        self.spare.min(self.left())
    }
}

fn signed(amount: u64) -> i64 {
    amount.min(TOO_MUCH as u64) as i64
}

impl Accounts {
    /// Opens an account inside `outer`, or else the root's. `used` is indexed by [`Limit`].
    pub fn open(
        &mut self,
        outer: Option<AccountKey>,
        limits: Limits,
        used: [u64; 5],
        make_owner: impl FnOnce(AccountKey) -> Arc<Kell>,
    ) -> Arc<Kell> {
        let balances = Limit::ALL.map(|limit| {
            let used_before = used[limit as usize];
            let left = limits.bound(limit).map(|bound| bound.saturating_sub(used_before));
            let left = left.map(signed).filter(|&left| left < PLENTY);
            if outer.is_some() {
                return Balance {
                    bound: left.unwrap_or(UNBOUNDED),
                    drawn: 0,
                    spare: 0,
                    used_before,
                };
            }
            let all = left.unwrap_or(PLENTY);
            Balance { bound: all, drawn: all, spare: all, used_before }
        });
        let key = self.accounts.insert_with_key(|key| Account {
            owner: make_owner(key),
            balances,
            unpacked: 0,
        });
        self.dirty.add(key, outer);
        if outer.is_none() {
            self.root = key;
        }
        Arc::clone(&self.accounts[key].owner)
    }

    /// Closes an account whose inner ones have been closed. All its memory and its kells are free
    /// again.
    pub fn close(&mut self, key: AccountKey) {
        let outer = self.dirty.parent(key).expect("the root's account is never closed");
        self.dirty.remove(key);
        let balances = self.accounts.remove(key).expect("it was open").balances;
        for limit in RESOURCES {
            let Balance { drawn, spare, .. } = balances[limit as usize];
            let is_consumed = matches!(limit, Limit::Fuel | Limit::Output);
            self.credit(outer, limit, if is_consumed { spare } else { drawn });
        }
    }

    pub fn is_open(&self, key: AccountKey) -> bool {
        self.accounts.contains_key(key)
    }

    pub fn owner(&self, key: AccountKey) -> &Arc<Kell> {
        &self.accounts[key].owner
    }

    #[inline]
    fn balance(&mut self, key: AccountKey, limit: Limit) -> &mut Balance {
        &mut self.accounts[key].balances[limit as usize]
    }

    /// Adds to what the account has spare. An amount below zero is a charge, which may leave a
    /// debt: see [`Accounts::draw`].
    #[inline]
    pub fn credit(&mut self, key: AccountKey, limit: Limit, amount: i64) {
        self.balance(key, limit).spare += amount;
        self.dirty.mark(key);
    }

    /// Charges the fuel, the output and the memory.
    #[inline]
    pub fn charge(&mut self, key: AccountKey, used: Amounts) {
        let balances = &mut self.accounts[key].balances;
        balances[Limit::Fuel as usize].spare -= used.fuel;
        balances[Limit::Output as usize].spare -= used.output;
        balances[Limit::Memory as usize].spare -= used.memory;
        self.dirty.mark(key);
    }

    /// Gives what the account can pay without drawing from the one around it.
    #[inline]
    pub fn available(&self, key: AccountKey, limit: Limit) -> i64 {
        self.accounts[key].balances[limit as usize].available()
    }

    /// Whether the account's own limit would let it draw more.
    #[inline]
    pub fn may_draw(&self, key: AccountKey, limit: Limit) -> bool {
        self.accounts[key].balances[limit as usize].headroom() > 0
    }

    /// Gives what the account has spare, or its debt, to the one around it.
    fn hand_up(&mut self, key: AccountKey, outer: AccountKey, limit: Limit) {
        let balance = self.balance(key, limit);
        let spare = std::mem::take(&mut balance.spare);
        balance.drawn -= spare;
        self.balance(outer, limit).spare += spare;
    }

    /// Takes back all that the accounts inside this one have spare.
    pub fn recall(&mut self, top: AccountKey) {
        let inside = self.dirty.take_below(top);
        for &key in &inside {
            let outer = self.dirty.parent(key).expect("it is inside another");
            for limit in RESOURCES {
                self.hand_up(key, outer, limit);
            }
        }
    }

    /// Draws from the outer accounts until this one has `wanted` available, and passes its debt on.
    /// If it cannot have that much, it gets what there is, and the error is the innermost account
    /// whose limit is in the way.
    #[inline]
    pub fn draw(&mut self, key: AccountKey, limit: Limit, wanted: u64) -> Result<(), AccountKey> {
        if self.balance(key, limit).available() >= signed(wanted) {
            return Ok(());
        }
        self.draw_from_outside(key, limit, signed(wanted))
    }

    fn draw_from_outside(
        &mut self,
        key: AccountKey,
        limit: Limit,
        mut wanted: i64,
    ) -> Result<(), AccountKey> {
        let (mut source, mut path, mut obstacle) = (key, Vec::new(), None);
        loop {
            if self.balance(source, limit).left() < wanted {
                self.recall(source);
            }
            let balance = *self.balance(source, limit);
            if balance.left() < wanted {
                obstacle.get_or_insert(source);
                wanted = balance.left().max(0);
            }
            let outer = self.dirty.parent(source).filter(|_| balance.spare < wanted);
            let Some(outer) = outer else { break };
            self.hand_up(source, outer, limit);
            path.push(source);
            source = outer;
        }
        self.levels_walked += path.len() as u64;
        // Half of the source's goes along, and stays next to the account that asked. Its siblings
        // and its children then find it near.
        let mut passed = wanted.max(self.balance(source, limit).available() / 2);
        for &inner in path.iter().rev() {
            if inner == key {
                passed = wanted.max((passed / 2).min(LARGEST_ADVANCE));
            }
            let balance = self.balance(inner, limit);
            passed = passed.min(balance.headroom()).max(0);
            balance.drawn += passed;
            balance.spare += passed;
            self.balance(source, limit).spare -= passed;
            source = inner;
        }
        self.dirty.mark(key);
        obstacle.map_or(Ok(()), Err)
    }

    /// Gives what each limit leaves, from this account's outward. The root's comes last.
    pub fn left_by_each(&mut self, key: AccountKey, limit: Limit) -> Vec<(AccountKey, i64)> {
        self.recall(self.root);
        let outward = std::iter::successors(Some(key), |&key| self.dirty.parent(key));
        let left_by = |key: AccountKey| self.accounts[key].balances[limit as usize].left();
        let left: Vec<_> = outward.map(|key| (key, left_by(key))).collect();
        self.levels_walked += left.len() as u64;
        left
    }

    /// Gives what the account's subtree has used, even before a restore, indexed by [`Limit`]. The
    /// caller has just recalled this account, or one around it.
    pub fn used(&self, key: AccountKey) -> [u64; 5] {
        let used = |balance: Balance| {
            balance.used_before.saturating_add_signed(balance.drawn - balance.spare)
        };
        self.accounts[key].balances.map(used)
    }

    /// Moves the account's limit so that this much is left.
    pub fn set_left(&mut self, key: AccountKey, limit: Limit, left: i64) {
        self.recall(key);
        let is_root = key == self.root;
        let balance = self.balance(key, limit);
        let more = left.min(PLENTY) - balance.left();
        balance.bound += more;
        if is_root {
            balance.drawn += more;
            balance.spare += more;
        }
    }

    /// Notes that these bytes have been unpacked inside the account. Returns the outermost account
    /// that has thereby unpacked one `part` of its limit on memory, and begins its count afresh.
    pub fn note_unpacked(&mut self, key: AccountKey, bytes: u64, part: i64) -> Option<AccountKey> {
        let (mut next, mut due) = (Some(key), None);
        while let Some(key) = next {
            let account = &mut self.accounts[key];
            account.unpacked += bytes;
            if signed(account.unpacked) > account.balances[Limit::Memory as usize].bound / part {
                account.unpacked = 0;
                due = Some(key);
            }
            self.levels_walked += 1;
            next = self.dirty.parent(key);
        }
        due
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kell::{Age, KellKey, Position};
    use ozk_store::{Name, Sort};
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{Rng, SeedableRng};

    fn open(accounts: &mut Accounts, outer: Option<AccountKey>, fuel: Option<u64>) -> AccountKey {
        let mut limits = Limits::default();
        limits.bounds[Limit::Fuel as usize] = fuel;
        let owner = |account| {
            let position = Position { key: KellKey::default(), parent: None, account };
            let age = Age { since: Default::default(), before: Default::default() };
            Arc::new(Kell::new(position, Name::fresh(Sort::Kell), limits, age))
        };
        accounts.open(outer, limits, [0; 5], owner).account
    }

    /// The model charges every ancestor at once.
    #[test]
    fn the_innermost_limit_that_a_plain_count_would_cross_is_the_obstacle() {
        for seed in 0..300 {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
            let mut below = |bound: usize| random.next_u64() as usize % bound;
            let mut accounts = Accounts::default();
            let mut model = vec![(open(&mut accounts, None, Some(100_000)), None, 100_000)];
            for _ in 0..400 {
                let chosen = model.len() - 1 - below(model.len().min(8));
                let key = model[chosen].0;
                if below(10) == 0 {
                    let limit = (below(3) > 0).then(|| below(60_000) as u64);
                    let inner = open(&mut accounts, Some(key), limit);
                    model.push((inner, Some(chosen), limit.unwrap_or(u64::MAX)));
                    continue;
                }
                let wanted = below(2000) as u64;
                let path: Vec<usize> =
                    std::iter::successors(Some(chosen), |&at| model[at].1).collect();
                let obstacle = path.iter().find(|&&at| model[at].2 < wanted).map(|&at| model[at].0);
                assert_eq!(accounts.draw(key, Limit::Fuel, wanted).err(), obstacle, "seed {seed}");
                if obstacle.is_none() {
                    accounts.credit(key, Limit::Fuel, -(wanted as i64));
                    for at in path {
                        model[at].2 -= wanted;
                    }
                }
            }
        }
    }

    #[test]
    fn a_deep_chain_of_limits_is_charged_in_nearly_linear_time() {
        let (mut accounts, depth) = (Accounts::default(), 50_000);
        let mut key = open(&mut accounts, None, Some(1_000_000_000));
        for _ in 0..depth {
            key = open(&mut accounts, Some(key), Some(1_000_000_000));
            accounts.draw(key, Limit::Fuel, 1000).unwrap();
            accounts.credit(key, Limit::Fuel, -1000);
        }
        assert!(accounts.levels_walked < 100 * depth, "{} levels", accounts.levels_walked);
    }
}
