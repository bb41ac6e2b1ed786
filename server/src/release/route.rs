//! Which releases an instance passes through, on its way to the newest.
//!
//! It never takes a version that has been rolled back meanwhile.

use super::{Release, RollbackTarget};
use crate::storage::record::{FormerState, Ledger};
use std::sync::Arc;

pub struct Route {
    pub start: Start,
    /// The upgrades from there, in their order.
    pub steps: Vec<Arc<Release>>,
}

/// Only a rollback of the state has an instance start from anything but what it has.
pub enum Start {
    Present,
    Former(FormerState),
    /// The instance is younger than the state that was rolled back to, so it starts anew.
    Fresh(Arc<Release>),
    /// The state of this version is kept no more.
    Lost(u64),
}

impl Route {
    /// The oldest version that a route from here may need the release of.
    pub fn oldest_needed(version: u64, ledger: &Ledger) -> u64 {
        ledger.former_states.iter().map(|former| former.version).fold(version, u64::min) + 1
    }

    /// `releases` has the newest first, and the instance is at `version`.
    pub fn plan(releases: &[Arc<Release>], mut version: u64, ledger: &Ledger) -> Route {
        let mut start = Start::Present;
        let mut steps = Vec::new();
        let mut goal = u64::MAX;
        for release in releases {
            if release.version <= version {
                break;
            }
            if release.version > goal {
                continue;
            }
            match release.back {
                Some(RollbackTarget { to, .. }) if to >= version => goal = to,
                Some(RollbackTarget { to, with_state: true }) => {
                    let Some(former) = ledger.state_of(to) else {
                        let is_younger = to < ledger.first_version;
                        start = if is_younger {
                            Start::Fresh(Arc::clone(release))
                        } else {
                            Start::Lost(to)
                        };
                        break;
                    };
                    goal = to;
                    version = former.version;
                    start = Start::Former(former.clone());
                }
                _ => steps.push(Arc::clone(release)),
            }
        }
        steps.reverse();
        Route { start, steps }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From version 2 on, a release is 0 for a deploy, or the version that it goes back to, which is
    /// negative if the state goes back too. Each former state has its version and the next.
    fn plan(releases: &[i64], first_version: u64, formers: &[(u64, u64)], at: u64) -> String {
        let release = |(version, &to): (u64, &i64)| {
            let back =
                (to != 0).then(|| RollbackTarget { to: to.unsigned_abs(), with_state: to < 0 });
            Arc::new(Release { version, back, ..Release::default() })
        };
        let mut releases: Vec<_> = (2..).zip(releases).map(release).collect();
        releases.reverse();
        let former = |&(version, until): &(u64, u64)| FormerState {
            version,
            until,
            ..FormerState::default()
        };
        let former_states = formers.iter().map(former).collect();
        let route = Route::plan(
            &releases,
            at,
            &Ledger { first_version, former_states, ..Ledger::default() },
        );
        let start = match route.start {
            Start::Present => "present".into(),
            Start::Former(former) => format!("former {}", former.version),
            Start::Fresh(release) => format!("fresh {}", release.version),
            Start::Lost(version) => format!("lost {version}"),
        };
        format!("{start} {:?}", route.steps.iter().map(|step| step.version).collect::<Vec<_>>())
    }

    #[test]
    fn what_was_rolled_back_is_passed_over() {
        assert_eq!(plan(&[0, 0, 0], 1, &[], 2), "present [3, 4]");
        assert_eq!(plan(&[0, 1, 0], 1, &[], 1), "present [4]");
        assert_eq!(plan(&[0, -1], 1, &[], 1), "present []");
        assert_eq!(plan(&[0, 1, 2], 1, &[], 1), "present [2]");
        assert_eq!(plan(&[0, 1, 0], 1, &[(1, 2)], 2), "present [3, 4]");
    }

    #[test]
    fn a_state_is_made_again_from_the_nearest_that_is_kept() {
        assert_eq!(plan(&[0, -1, 0], 1, &[(1, 2)], 2), "former 1 [4]");
        assert_eq!(plan(&[0, 0, -2], 1, &[(1, 3)], 3), "former 1 [2]");
        assert_eq!(plan(&[0, -1, 0], 2, &[], 2), "fresh 3 [4]");
        assert_eq!(plan(&[0, 0, -1], 1, &[(2, 3)], 3), "lost 1 []");
    }
}
