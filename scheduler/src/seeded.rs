//! The seeded schedule: one thread, a virtual clock, and choices that follow from the seed.

use crate::board::Board;
use crate::shift::Shift;
use crate::timers::Clock;
use crate::tree::Tree;
use ozk_kernel::machine::Draw;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

/// The virtual clock runs while kells compute, so that one that spins does not stop time.
const NANOSECONDS_PER_FUEL: u64 = 5;
/// One turn in so many is long. The others are brief, which is what shows a small race's outcomes.
const LONG_TURN_ODDS: u64 = 4;
/// The quanta of long turns are spread evenly over the powers of two up to this one.
const QUANTUM_BITS: u64 = 14;
/// Ends a brief turn that only calls procedures.
const BRIEF_QUANTUM: u64 = 64;

/// Runs the tree until it has an outcome or nothing more can happen.
pub fn drive(tree: &Arc<Tree>, seed: u64) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let (mut runnable, mut mine, mut fuel) = (Vec::new(), VecDeque::new(), tree.statistics().fuel);
    loop {
        let mut board = tree.lock();
        let mut now = board.timers.now()
            + Duration::from_nanos(
                NANOSECONDS_PER_FUEL.saturating_mul(board.statistics.fuel - fuel),
            );
        fuel = board.statistics.fuel;
        runnable.extend(mine.drain(..).chain(board.ready.drain(..)));
        if board.outcome.is_some() || board.is_quiet() {
            board.timers.clock = Clock::Virtual(now);
            return;
        }
        if runnable.is_empty() {
            let next = board.timers.next();
            if board.host_calls > 0 {
                // The host lives in real time, and gets as long as the next timer would take.
                let patience =
                    next.map_or(Duration::from_secs(3600), |next| next.saturating_sub(now));
                let waits = |board: &mut Board| {
                    board.ready.is_empty() && board.host_calls > 0 && board.outcome.is_none()
                };
                board = tree.wait_while(board, Some(patience), waits);
                if !waits(&mut board) {
                    continue;
                }
            }
            now = now.max(next.unwrap_or(now));
        }
        board.timers.clock = Clock::Virtual(now);
        board.fire_timers();
        runnable.extend(board.ready.drain(..));
        drop(board);
        if !runnable.is_empty() {
            let place = below(&mut random, runnable.len() as u64) as usize;
            mine.push_back(runnable.swap_remove(place));
            let (quantum, draw) = draw_turn(&mut random);
            Shift { tree, mine: &mut mine, quantum, visits: 0, draw: Some(draw) }.run();
        }
    }
}

/// The fuel for a turn, and its thread. Fuel is paid on entry to a procedure, so it cannot end a
/// turn between two statements. A brief turn can.
fn draw_turn(random: &mut Xoshiro256PlusPlus) -> (u64, Draw) {
    let (thread, is_brief) = (below(random, 1 << 30) as usize, below(random, LONG_TURN_ODDS) > 0);
    let bits = below(random, QUANTUM_BITS + 1);
    let quantum = if is_brief { BRIEF_QUANTUM } else { 1 + below(random, 1 << bits) };
    (quantum, Draw { thread, is_brief })
}

/// Only the generator's own output is used, so that a seed means the same in every release of `rand`.
fn below(random: &mut Xoshiro256PlusPlus, bound: u64) -> u64 {
    random.next_u64() % bound
}
