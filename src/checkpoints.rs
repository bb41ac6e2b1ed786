//! Saving a run as it goes, and when it stops.
//!
//! A periodic save pauses the program only to capture what has changed. Another thread appends that
//! to the file as a delta, and writes the file anew once the deltas outweigh the base. The save at
//! a stop is one whole image.

use crate::delta::NextPiece;
use crate::instance::{Instance, Snapshot};
use crate::options::Settings;
use crate::{ChainSize, Delta, Error, Image, ImageFile, Limit, Options, Outcome, Transfer, run};
use ozk_scheduler::{Halt, Pause};
use std::io::{self, ErrorKind};
use std::num::NonZeroU32;
use std::path::Path;
use std::sync::atomic::Ordering;
use std::sync::mpsc;
use std::time::{Duration, Instant};

/// How often the flag that asks for a checkpoint is looked at.
const POLL_INTERVAL: Duration = Duration::from_millis(10);
/// A host call that is under way raises after a restore, so a checkpoint waits this long for those
/// that will end by themselves. It waits for a call on a regular file however long that takes.
const LAST_PATIENCE: Duration = Duration::from_secs(2);
const PERIODIC_PATIENCE: Duration = Duration::from_millis(50);
/// A resume that lacks a file usually fails at once, and is given this long to do so unsaved.
const TIME_TO_FAIL: Duration = Duration::from_secs(1);
/// A base of fewer bytes than this is captured in a few milliseconds, and is not worth folding.
const LEAST_FOLDED: u64 = 1 << 20;
/// Folding holds a second heap, so the program's must fit the machine's memory this many times.
const LARGEST_FOLDED_SHARE: u64 = 8;

pub struct Saver {
    file: ImageFile,
    /// The image from before a file was lost has been set aside.
    has_set_image_aside: bool,
    /// What the periodic saves have put in the file.
    chain: Vec<u8>,
    size: ChainSize,
}

enum PeriodicSave {
    Done,
    /// The file cannot take a delta, so a base is due at once.
    NeedsABase,
}

fn unusable(path: &Path, error: io::Error) -> Outcome {
    let path = path.display();
    match error.kind() {
        ErrorKind::AlreadyExists | ErrorKind::ResourceBusy => {
            Outcome::NotStarted(format!("cannot save the run in {path}: {error}"))
        }
        _ => Outcome::NotSaved(format!("cannot write {path}: {error}")),
    }
}

impl Saver {
    /// Gives none if the options have no checkpoint.
    pub fn claim(options: &Options) -> Result<Option<Saver>, Outcome> {
        let Some(path) = &options.0.checkpoint else { return Ok(None) };
        let file = ImageFile::claim(path).map_err(|error| unusable(path, error))?;
        Ok(Some(Saver {
            file,
            has_set_image_aside: false,
            chain: Vec::new(),
            size: ChainSize::default(),
        }))
    }

    pub fn keeper(&self) -> NonZeroU32 {
        self.file.keeper()
    }

    /// Comes before the run, so that after a kill the file never leads back to another run.
    pub fn prepare(&mut self, instance: &Instance) -> Result<(), Outcome> {
        self.make_way(instance).map_err(|error| unusable(self.file.path(), error))
    }

    fn make_way(&mut self, instance: &Instance) -> io::Result<()> {
        if let Some(aside) = self.file.make_way_for(instance.host.system.job_id())? {
            let (path, aside) = (self.file.path().display(), aside.display());
            instance
                .host
                .system
                .warn(&format!("{path} held another run, which is set aside as {aside}"));
        }
        Ok(())
    }

    fn save(
        &mut self,
        instance: &Instance,
        snapshot: Snapshot,
        tell: &dyn Fn(Transfer),
    ) -> Result<(), Error> {
        tell(Transfer::Compressing);
        let bytes = snapshot.into_bytes()?;
        self.make_way_for_a_new_file(instance)?;
        Ok(self.file.replace(&bytes, tell)?)
    }

    fn save_changes(
        &mut self,
        instance: &Instance,
        snapshot: Snapshot<NextPiece>,
    ) -> Result<PeriodicSave, Error> {
        match snapshot.into_delta(instance, true)? {
            Delta::Unchanged => {}
            Delta::Base(base) => self.begin_chain(instance, base)?,
            Delta::Next(_)
                if self.must_set_image_aside(instance)
                    || !self.file.is_as_written(self.chain.len()) =>
            {
                return Ok(PeriodicSave::NeedsABase);
            }
            Delta::Next(delta) => {
                self.file.append(&delta)?;
                self.chain.extend_from_slice(&delta);
                self.size = self.size.with(&delta);
                if self.size.deltas > self.size.base {
                    self.shorten_chain(instance, ChainSize::of(&delta).deltas)?;
                }
            }
        }
        Ok(PeriodicSave::Done)
    }

    fn begin_chain(&mut self, instance: &Instance, base: Vec<u8>) -> io::Result<()> {
        self.size = ChainSize::of(&base);
        self.chain = base;
        self.make_way_for_a_new_file(instance)?;
        self.file.begin_chain(&mut self.chain)
    }

    /// A base from the program itself pauses it, and a folding does not.
    fn shorten_chain(&mut self, instance: &Instance, last_delta_bytes: u64) -> Result<(), Error> {
        let base_bytes = self.size.base;
        let has_room =
            instance.tree.totals().memory < crate::available_memory() / LARGEST_FOLDED_SHARE;
        if base_bytes < LEAST_FOLDED || last_delta_bytes > base_bytes / 2 || !has_room {
            instance.forget_deltas();
            return Ok(());
        }
        let folded = Image::from(std::mem::take(&mut self.chain)).fold(&instance.host.options)?;
        Ok(self.begin_chain(instance, folded.into())?)
    }

    fn must_set_image_aside(&self, instance: &Instance) -> bool {
        !self.has_set_image_aside && instance.host.system.has_lost_a_file()
    }

    fn make_way_for_a_new_file(&mut self, instance: &Instance) -> io::Result<()> {
        self.make_way(instance)?;
        if self.must_set_image_aside(instance) {
            if let Some(aside) = self.file.set_aside()? {
                instance.host.system.warn(&format!(
                    "the run has gone on without a file, so its last image is set aside as {}",
                    aside.display()
                ));
            }
            self.has_set_image_aside = true;
        }
        Ok(())
    }
}

fn must_stop(settings: &Settings) -> bool {
    settings.stop.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
}

pub fn run(instance: &Instance, saver: &mut Saver) -> Outcome {
    let settings = &*instance.host.options.0;
    let halt = std::thread::scope(|scope| {
        let (snapshots, to_write) = mpsc::channel();
        let saver = &mut *saver;
        if instance.host.system.save_interval().is_some() || settings.stop.is_some() {
            scope.spawn(move || watch(instance, saver, &to_write));
        }
        loop {
            match instance.tree.wait() {
                Halt::Paused(Pause::Requested)
                    if !must_stop(settings) && instance.host.system.console.error().is_none() => {}
                halt => break halt,
            }
            let snapshot =
                settled_snapshot(instance, PERIODIC_PATIENCE, Instance::snapshot_of_changes);
            instance.tree.proceed();
            drop(snapshots.send(snapshot));
        }
    });
    // An image from after output that was lost would skip it.
    let (&Halt::Paused(pause), None) = (&halt, instance.host.system.console.error()) else {
        return run::outcome(instance, halt);
    };
    settings.tell(Transfer::Capturing);
    let saved = settled_snapshot(instance, LAST_PATIENCE, Instance::snapshot)
        .and_then(|snapshot| saver.save(instance, snapshot, &|step| settings.tell(step)));
    settings.tell(Transfer::Done);
    match (saved, pause) {
        (Err(error), _) => {
            let path = saver.file.path().display();
            Outcome::NotSaved(format!("cannot save the run in {path}: {error}"))
        }
        (Ok(()), Pause::Requested) => Outcome::Saved(None),
        (Ok(()), Pause::Limit(limit)) => Outcome::Saved(Some(Limit::of(limit))),
        (Ok(()), Pause::StepTooDear) => Outcome::StepTooDear,
    }
}

/// Pauses the tree when a checkpoint is due, and writes the periodic ones, so that the program
/// waits only for their capture. The interval counts from the end of the last one's writing.
fn watch(
    instance: &Instance,
    saver: &mut Saver,
    snapshots: &mpsc::Receiver<Result<Snapshot<NextPiece>, Error>>,
) {
    let settings = &*instance.host.options.0;
    let after_at_least =
        |least| Instant::now().checked_add(instance.host.system.save_interval()?.max(least));
    let first_wait =
        if instance.host.system.lacks_a_file() { TIME_TO_FAIL } else { Duration::ZERO };
    let (mut due, mut last_failure) = (after_at_least(first_wait), None);
    loop {
        let until_due =
            due.map_or(Duration::MAX, |due| due.saturating_duration_since(Instant::now()));
        let wait = if settings.stop.is_some() { until_due.min(POLL_INTERVAL) } else { until_due };
        match snapshots.recv_timeout(wait) {
            // The run has ended, and says so itself.
            Ok(Err(error))
                if !matches!(error, Error::Exceeded(Limit::Memory) | Error::Image(_)) => {}
            Ok(snapshot) => {
                let saved = snapshot.and_then(|snapshot| saver.save_changes(instance, snapshot));
                if !matches!(saved, Ok(PeriodicSave::Done)) {
                    instance.forget_deltas();
                }
                due = match saved {
                    Ok(PeriodicSave::NeedsABase) => Some(Instant::now()),
                    _ => after_at_least(Duration::ZERO),
                };
                let failure = saved.err().map(|error| error.to_string());
                if let Some(reason) = failure.as_ref().filter(|_| failure != last_failure) {
                    instance.host.system.warn(&format!(
                        "cannot save the run in {}, and going on: {reason}",
                        saver.file.path().display()
                    ));
                }
                last_failure = failure;
            }
            Err(mpsc::RecvTimeoutError::Disconnected) => return,
            Err(mpsc::RecvTimeoutError::Timeout) => {
                if must_stop(settings) {
                    instance.tree.pause_at_once();
                } else if due.take_if(|due| *due <= Instant::now()).is_some() {
                    instance.tree.pause();
                }
            }
        }
    }
}

/// A call may be on its way to the host though no kell runs. So the snapshot itself says whether it
/// was too early.
fn settled_snapshot<C>(
    instance: &Instance,
    patience: Duration,
    take: fn(&Instance) -> Result<Snapshot<C>, Error>,
) -> Result<Snapshot<C>, Error> {
    let began = Instant::now();
    // A delta that is taken in vain makes the next one a base.
    instance.tree.pause_and_wait();
    loop {
        await_host_calls(instance, patience.saturating_sub(began.elapsed()));
        let is_late = began.elapsed() >= patience;
        let snapshot = take(instance)?;
        let is_settled = snapshot.workload.host_calls <= instance.host.system.waiting_calls();
        if !snapshot.interrupts_a_file_call && (is_settled || is_late) {
            return Ok(snapshot);
        }
    }
}

/// Waits for the host calls that do not depend on anyone else.
pub fn await_host_calls(instance: &Instance, patience: Duration) {
    let (host, began) = (&instance.host, Instant::now());
    while !host.system.file_calls.are_answered()
        || (instance.tree.host_calls() > host.system.waiting_calls() && began.elapsed() < patience)
    {
        std::thread::sleep(Duration::from_micros(100));
    }
}
