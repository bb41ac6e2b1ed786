//! For a host that keeps components on disk, and in memory only while they have work.

use super::{Arguments, Call, Component, refuse_a_quick_function};
use crate::instance::{Opened, Terms};
use crate::{Delta, Error, Options};
use ozk_kernel::machine::{CallId, Limit};
use ozk_scheduler::{Refill, Source, Workload};
use std::time::Duration;

/// What a component has to do. One that is not busy, and waits for no host call, does nothing until
/// it is called or its next timer is due.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Activity {
    /// Some thread runs, or could.
    pub is_busy: bool,
    /// Its calls that the host has yet to answer.
    pub host_calls: usize,
    /// The time until its next timer, or a subkell's limit on time, is due.
    pub next_timer: Option<Duration>,
    /// Starts at 0 after a restore, and grows whenever it runs. While this stays the same and it is
    /// not busy, its state has not changed.
    pub turns: u64,
}

/// An image, with what was true of the component at the instant that it was taken.
#[derive(Clone)]
#[non_exhaustive]
pub struct Checkpoint<I = Vec<u8>> {
    /// As [`Component::save`] gives it, or [`Component::save_delta`].
    pub image: I,
    /// The [ids](crate::Call::id) of the calls that are under way in the image. Any other call that
    /// was begun before had ended, and all that it did is in the image.
    pub calls: Vec<u64>,
    /// What it had to do.
    pub activity: Activity,
}

impl<I> std::fmt::Debug for Checkpoint<I> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Checkpoint")
            .field("calls", &self.calls)
            .field("activity", &self.activity)
            .finish_non_exhaustive()
    }
}

impl Activity {
    fn of(Workload { is_busy, host_calls, next_timer, runs }: Workload) -> Activity {
        Activity { is_busy, host_calls, next_timer, turns: runs }
    }
}

impl Component {
    /// What it has to do now. This does not stop it.
    pub fn activity(&self) -> Activity {
        Activity::of(self.instance().tree.workload())
    }

    /// As [`Component::save`], for a host that must know which results the image stands behind, and
    /// when the image will next have work.
    ///
    /// ```
    /// let source = "functor export nap:Nap define proc {Nap} {Delay 3600000} end end";
    /// let sleeper = ozk::Program::compile("nap.oz", source)?.start(&ozk::Options::new())?;
    /// let call = sleeper.begin("nap", ())?;
    /// assert_eq!(sleeper.checkpoint()?.calls, [call.id()]);
    /// # Ok::<(), ozk::Error>(())
    /// ```
    pub fn checkpoint(&self) -> Result<Checkpoint, Error> {
        refuse_a_quick_function()?;
        let unchanging = self.0.version.read();
        let snapshot = self.instance().snapshot()?;
        drop(unchanging);
        let calls = snapshot.calls.iter().map(|&call| call.into()).collect();
        let activity = Activity::of(snapshot.workload);
        Ok(Checkpoint { image: snapshot.into_bytes()?, calls, activity })
    }

    /// As [`Component::checkpoint`], with what [`Component::save_delta`] gives.
    pub fn checkpoint_delta(&self) -> Result<Checkpoint<Delta>, Error> {
        refuse_a_quick_function()?;
        let _alone = self.0.saving_a_delta.lock();
        let unchanging = self.0.version.read();
        let snapshot = self.instance().snapshot_of_changes()?;
        drop(unchanging);
        let calls = snapshot.calls.iter().map(|&call| call.into()).collect();
        let activity = Activity::of(snapshot.workload);
        Ok(Checkpoint { image: snapshot.into_delta(self.instance(), false)?, calls, activity })
    }

    /// As [`Component::restore`], but nothing runs until [`Component::resume`], so that calls can
    /// be cancelled and functions revoked first. Its timers count `absence` as time that has
    /// passed.
    ///
    /// ```
    /// use ozk::{Component, Options, Program};
    /// use std::time::Duration;
    ///
    /// let source = "functor export wait:Wait1h define fun {Wait1h} {Delay 3600000} due end end";
    /// let alarm = Program::compile("alarm.oz", source)?.start(&Options::new())?;
    /// let _call = alarm.begin("wait", ())?;
    /// let image = alarm.save()?;
    ///
    /// let woken = Component::load(&image, &Options::new(), Duration::from_secs(3600))?;
    /// woken.resume();
    /// assert_eq!(woken.take_restored_calls()[0].wait::<String>()?, "due");
    /// # Ok::<(), ozk::Error>(())
    /// ```
    pub fn load(
        bytes: impl AsRef<[u8]>,
        options: &Options,
        absence: Duration,
    ) -> Result<Component, Error> {
        Component::of_opened(Opened::read(bytes.as_ref(), options)?, options, absence)
    }

    pub(crate) fn of_opened(
        opened: Opened,
        options: &Options,
        absence: Duration,
    ) -> Result<Component, Error> {
        let opened = opened.check_for(options)?;
        let (instance, calls) = opened.into_instance(options, &Terms::of_component(options));
        instance.tree.advance_clock(absence);
        Ok(Component::new(instance, calls))
    }

    /// Stops its threads until [`Component::resume`], so that it takes no more time or memory. Its
    /// clock goes on, and calls that begin meanwhile wait.
    ///
    /// ```
    /// let source = "functor define proc {Spin} {Spin} end thread {Spin} end end";
    /// let spinner = ozk::Program::compile("spin.oz", source)?.start(&ozk::Options::new())?;
    /// spinner.pause();
    /// let fuel = spinner.usage().fuel;
    /// std::thread::sleep(std::time::Duration::from_millis(20));
    /// assert_eq!(spinner.usage().fuel, fuel);
    /// # Ok::<(), ozk::Error>(())
    /// ```
    pub fn pause(&self) {
        self.instance().tree.pause_and_wait();
    }

    /// As [`Component::pause`], once the running turn has ended, for a host that
    /// [upgrades](crate::Image::upgrade_with) its image. Such a host pauses, saves and upgrades,
    /// and after [`Error::Busy`] it resumes the component and tries again later.
    ///
    /// # Errors
    /// [`Error::Busy`] if the turn outlasts `patience`. The component is paused all the same.
    pub fn pause_between_turns(&self, patience: Duration) -> Result<(), Error> {
        refuse_a_quick_function()?;
        let _unchanging = self.0.version.read();
        crate::upgrade::pause_between_turns(self.instance(), patience)
    }

    /// For ozk's own server, and not part of its API. Makes it pause, until [`Component::resume`],
    /// whenever a call ends while results of more than this size have yet to be taken. Its limit on
    /// memory does not count those.
    #[doc(hidden)]
    pub fn pause_when_results_exceed(&self, bytes: usize) {
        self.instance().tree.pause_when_results_exceed(bytes);
    }

    /// Lets it run after [`Component::load`] or [`Component::pause`].
    pub fn resume(&self) {
        self.instance().tree.proceed();
    }

    /// As [`Component::begin`], for a host that knows which of this component's calls waits for the
    /// new one, by its [id](crate::Call::id). That one lets it in: see [`Caller`](crate::Caller).
    pub fn begin_within(
        &self,
        waiting: u64,
        export: &str,
        arguments: impl Arguments,
    ) -> Result<Call, Error> {
        let source = CallId::new(waiting).map_or(Source::Outside, Source::Within);
        Call::begin(self, export, &arguments, source)
    }

    /// For ozk's own server, and not part of its API. The ids of the calls that keep others out, if
    /// it can do nothing until the host answers the last of them. Each before that has led the next
    /// back.
    #[doc(hidden)]
    pub fn stalled_calls(&self) -> Vec<u64> {
        self.instance().tree.stalled_calls().into_iter().map(u64::from).collect()
    }

    /// Sets the fuel and the output that it has left to what the options give `calls` calls.
    pub fn refill(&self, calls: u64) {
        let instance = self.instance();
        let [fuel, output] = [Limit::Fuel, Limit::Output]
            .map(|limit| instance.host.options.0.bound(limit).saturating_mul(calls));
        instance.tree.refill(Refill { fuel, output });
    }
}
