//! What the host carries from one process of a run to the next.

use super::System;
use super::ledger::Unsynced;
use ozk_pickler::Job;
use ozk_store::Id;
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

/// An image may be hostile, so the interval that it asks for is raised to this.
const SHORTEST_REMEMBERED_INTERVAL: Duration = Duration::from_millis(10);
/// Past these, the files that cannot be reopened are only counted.
const MOST_WARNINGS: usize = 10;

/// Why a program is under way, which decides how its files are treated.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// It came from no image and will go to none, so nothing is noted of its files.
    Unsaved,
    /// It is a run that has images, or the upgrade of one. It stamps what it writes, so that a
    /// resume can take that back. The keeper stands for the file that it is saved in, if there is
    /// one.
    Job { keeper: Option<NonZeroU32> },
    /// A copy of a component lives beside its original, so neither takes back any writing.
    Component,
    /// It may change nothing outside.
    DryRun,
}

impl System {
    /// `job` is what its image says, if it has one. It is saved as often as before, unless `every`
    /// is given.
    pub fn serving(
        mut self,
        purpose: Purpose,
        job: Option<Job>,
        every: Option<Duration>,
    ) -> System {
        let mut job = job.unwrap_or_else(|| Job { id: Id::fresh().words()[1], ..Job::default() });
        job.is_sandboxed |= !self.provisions.grants.are_all();
        let remembered =
            job.every.map(|every| Duration::from_nanos(every).max(SHORTEST_REMEMBERED_INTERVAL));
        let every = every.or(remembered);
        job.every = every.map(|every| every.as_nanos().try_into().unwrap_or(u64::MAX));
        self.job = job;
        self.purpose = purpose;
        self
    }

    /// A stand-in for this system during the dry run of an upgrade. It has the same folder,
    /// variables and open files, but changes none of them here, and nothing outside.
    pub fn for_a_dry_run(&self) -> System {
        let _files_stand_still = self.file_calls.hold();
        let provisions = Arc::clone(&self.provisions);
        let fresh = System::new(provisions, self.bounds, self.extensions, self.surroundings());
        System { job: self.job().0, purpose: Purpose::DryRun, ..fresh }
    }

    pub fn job_id(&self) -> u64 {
        self.job.id
    }

    /// The time between periodic saves.
    pub fn save_interval(&self) -> Option<Duration> {
        self.job.every.map(Duration::from_nanos)
    }

    /// The job as an image is to have it, and the outputs that must reach the disk before that
    /// image. The caller holds the [file calls](super::file_calls::FileCalls::hold).
    pub fn job(&self) -> (Job, Unsynced) {
        let Some(services) = self.services.get() else {
            return (self.job.clone(), Unsynced::default());
        };
        let (files, unsynced) = services.files.ledger.save();
        (Job { files, ..self.job }, unsynced)
    }

    /// Reopens the image's files at once, and not at their first use.
    pub fn reopen_files(&self) {
        if self.job.files.is_empty() {
            return;
        }
        let ledger = &self.services().files.ledger;
        let warnings = ledger.reopen_all();
        for warning in warnings.iter().take(MOST_WARNINGS) {
            self.warn(warning);
        }
        if warnings.len() > MOST_WARNINGS {
            self.warn(&format!("the like holds for {} more files", warnings.len() - MOST_WARNINGS));
        }
    }

    /// Whether a file of the image's could not be reopened.
    pub fn lacks_a_file(&self) -> bool {
        self.services.get().is_some_and(|services| services.files.ledger.has_refused())
    }

    /// Whether the program may have met a file that could not be reopened. The image that it came
    /// from is then the last one that can go on once the cause is mended.
    pub fn has_lost_a_file(&self) -> bool {
        self.services.get().is_some_and(|services| services.files.ledger.has_lost_a_file())
    }

    /// For the end of a run, which must not keep its files locked against a resume in this process.
    /// If the job `is_done`, what it has written to closed files is there to stay.
    pub fn close_files(&self, is_done: bool) {
        if let Some(services) = self.services.get() {
            services.files.ledger.close_all(is_done);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Bounds, Extensions, dry_run};

    #[test]
    fn an_image_cannot_ask_for_saves_in_a_tight_loop() {
        let interval = |given, remembered| {
            let extensions =
                Extensions { modules: |_| Arc::new(dry_run::NoNet), of_language: |_| Vec::new() };
            let system =
                System::new(Arc::default(), Bounds::default(), extensions, Default::default());
            let job = Job { every: Some(remembered), ..Job::default() };
            system.serving(Purpose::Job { keeper: None }, Some(job), given).save_interval().unwrap()
        };
        let millisecond = Duration::from_millis(1);
        assert_eq!(interval(None, 0), 10 * millisecond);
        assert_eq!(interval(None, 11_000_000), 11 * millisecond);
        assert_eq!(interval(Some(millisecond), u64::MAX), millisecond);
    }
}
