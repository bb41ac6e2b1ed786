//! The seeded schedule: one thread, a virtual clock, and choices that follow from the seed.

use crate::control::Control;
use crate::quantum::Quantum;
use crate::registry::Clock;
use crate::tree::Tree;
use ozk_kernel::machine::Draw;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};
use std::sync::Arc;
use std::time::Duration;

/// The virtual clock runs while kells compute, so that one that spins does not stop time.
const NANOSECONDS_PER_FUEL: u64 = 5;
/// One quantum in so many is long. The others are brief, which is what shows a small race's
/// outcomes.
const LONG_QUANTUM_ODDS: u64 = 4;
/// The fuel of long quanta is spread evenly over the powers of two up to this one.
const LONG_QUANTUM_BITS: u64 = 14;
/// This much fuel ends a brief quantum that only calls procedures.
const BRIEF_QUANTUM: u64 = 64;

/// Runs the tree until it has halted or nothing more can happen.
pub fn drive(tree: &Arc<Tree>, seed: u64) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut fuel_so_far = tree.statistics().fuel;
    loop {
        let mut control = tree.lock();
        let burnt = control.statistics.fuel - fuel_so_far;
        fuel_so_far = control.statistics.fuel;
        let mut now = control.registry.timers.clock.now()
            + Duration::from_nanos(NANOSECONDS_PER_FUEL.saturating_mul(burnt));
        control.registry.timers.clock = Clock::Virtual(now);
        if !control.phase.is_running() || control.is_quiet(tree) {
            return;
        }
        if control.queue.is_empty() {
            let timers = &mut control.registry.timers;
            let next = timers.next().into_iter().chain(timers.end_of_the_run).min();
            if tree.host_calls() > 0 {
                // The host lives in real time, and gets as long as the next timer would take.
                let patience =
                    next.map_or(Duration::from_secs(3600), |next| next.saturating_sub(now));
                let waits = |control: &mut Control| {
                    control.queue.is_empty() && tree.host_calls() > 0 && control.phase.is_running()
                };
                control = control.wait_while(Some(patience), waits);
                if !waits(&mut control) {
                    continue;
                }
            }
            now = now.max(next.unwrap_or(now));
        }
        control.registry.timers.clock = Clock::Virtual(now);
        control.fire_timers();
        if control.phase.is_running()
            && let Some(kell) =
                control.queue.draw(|count| below(&mut random, count as u64) as usize)
        {
            let (fuel, draw) = draw_quantum(&mut random);
            Quantum::run_drawn(control, kell, fuel, draw).dispatch();
        }
    }
}

/// Draws the fuel for a quantum, and its thread. Fuel is paid on entry to a procedure, so it cannot
/// stop a thread between two statements. A brief draw can.
fn draw_quantum(random: &mut Xoshiro256PlusPlus) -> (u64, Draw) {
    let (thread, is_brief) =
        (below(random, 1 << 30) as usize, below(random, LONG_QUANTUM_ODDS) > 0);
    let bits = below(random, LONG_QUANTUM_BITS + 1);
    let fuel = if is_brief { BRIEF_QUANTUM } else { 1 + below(random, 1 << bits) };
    (fuel, Draw { thread, is_brief })
}

/// Only the generator's own output is used, so that a seed means the same in every release of
/// `rand`.
fn below(random: &mut Xoshiro256PlusPlus, bound: u64) -> u64 {
    random.next_u64() % bound
}
