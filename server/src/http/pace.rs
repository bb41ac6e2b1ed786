//! When a client is too slow. Any speed will do, until others need what it holds.

use std::time::Duration;

/// While others wait, a client must keep up with this many bytes a second,
const LEAST_RATE: u32 = 1_000_000;
/// and may fall this far behind.
const GRACE: Duration = Duration::from_secs(2);

/// Of one body, or one reply.
pub struct Pace {
    /// How long it may move nothing at all.
    patience: Duration,
    silence: Duration,
    behind: Duration,
}

impl Pace {
    /// How often a client that moves nothing is judged.
    pub const CHECK_INTERVAL: Duration = Duration::from_millis(250);

    pub fn new(patience: Duration) -> Pace {
        Pace { patience, silence: Duration::ZERO, behind: Duration::ZERO }
    }

    /// Time in which the server itself did not run is not the client's.
    pub fn waited(&mut self, time: Duration) {
        let time = time.min(2 * Pace::CHECK_INTERVAL);
        self.silence += time;
        self.behind = (self.behind + time).min(2 * GRACE);
    }

    pub fn moved(&mut self, bytes: usize) {
        self.silence = Duration::ZERO;
        self.behind = self.behind.saturating_sub(Duration::from_secs(bytes as u64) / LEAST_RATE);
    }

    pub fn is_too_slow(&self, others_wait: bool) -> bool {
        self.silence >= self.patience || (others_wait && self.behind > GRACE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The pace after a minute of moving this much at each check.
    fn after_a_minute(bytes: Option<usize>) -> Pace {
        let mut pace = Pace::new(Duration::from_secs(30));
        for _ in 0..240 {
            pace.waited(Pace::CHECK_INTERVAL);
            if let Some(bytes) = bytes {
                pace.moved(bytes);
            }
        }
        pace
    }

    #[test]
    fn silence_is_always_too_slow_and_a_trickle_only_while_others_wait() {
        let verdicts = |bytes| [false, true].map(|wait| after_a_minute(bytes).is_too_slow(wait));
        assert_eq!(verdicts(None), [true, true]);
        assert_eq!(verdicts(Some(1)), [false, true]);
        assert_eq!(verdicts(Some(250_000)), [false, false]);
    }
}
