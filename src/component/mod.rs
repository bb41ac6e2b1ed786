//! A program that its host holds and calls.

mod arguments;
mod call;
mod caller;
mod deadline;
mod hosting;

pub use arguments::{Arguments, Spread};
pub use call::Call;
pub use caller::Caller;
pub use hosting::{Activity, Checkpoint};

use crate::instance::{Instance, Terms};
use crate::{
    Changes, Delta, Error, Exception, Failure, Inspection, Options, Program, Upgrade, locked,
};
use ozk_kernel::machine::CallId;
use ozk_scheduler::{CallEnd, Halt, Progress, Source, Totals};
use serde::de::DeserializeOwned;
use std::sync::{Arc, Mutex, RwLock};
use std::time::Duration;

/// A running plug-in or service: a functor whose exported procedures the host calls. It does one
/// thing at a time, and a call that fails is undone.
///
/// | Error of a call | The call | The component |
/// | --- | --- | --- |
/// | `Exception`, `Exceeded` | has ended, and its turn is undone | goes on |
/// | `NoSuchExport`, `WrongArity`, `WrongArgument` | has ended | goes on |
/// | `Conversion`, `Deadlock` | has ended | goes on |
/// | `TimedOut` | is undone, unless it [goes on](Call::goes_on) | goes on |
/// | `Interrupted` | is cancelled | goes on |
/// | `Paused` | can be waited for again | can be refuelled, saved or upgraded |
/// | `Killed`, `Exited`, `Failed` | has ended | has ended, and is freed |
///
/// A component also ends with `Exceeded` when it has used up a [total](Options::fuel). A failure in
/// background work is reported on the error output, and its thread is [held](Self::held_threads).
///
/// Clones are handles to the same component, and may be used from any number of threads at once.
/// It is killed when the last handle, and the last [`Call`], is dropped.
#[derive(Clone)]
pub struct Component(Arc<Shared>);

struct Shared {
    instance: Instance,
    /// These calls were under way in the image that the component came from.
    restored_calls: Mutex<Vec<CallId>>,
    /// Keeps an image from having the state of one version and the definitions of another.
    version: RwLock<()>,
    last_failure: Mutex<Option<Box<Failure>>>,
    saving_a_delta: Mutex<()>,
}

/// What a component has used, with all its subkells, since it was started or restored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Usage {
    /// Fuel spent.
    pub fuel: u64,
    /// Fuel that it may still spend.
    pub fuel_left: u64,
    /// Bytes held now, with any garbage that is yet to be collected.
    pub memory: u64,
    /// Bytes printed.
    pub output: u64,
    /// Live subkells.
    pub kells: u64,
    /// Calls that have ended without a result, for whatever reason.
    pub failed_calls: u64,
    /// How many [threads are held](Component::held_threads) now.
    pub held_threads: u64,
}

/// A worker that waited for a kell might be waiting for itself.
#[inline]
fn refuse_a_quick_function() -> Result<(), Error> {
    if ozk_host::is_in_a_quick_function() {
        let advice = "a quick function cannot use a component: give it with `Options::function`";
        return Err(Error::Deadlock(advice.into()));
    }
    Ok(())
}

/// A host function's calls are known by the thread that makes them.
#[inline]
fn source_of_a_call() -> Source {
    ozk_host::current_origin().map_or(Source::Outside, Source::Function)
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.instance.tree.kill();
    }
}

impl Component {
    fn new(instance: Instance, restored_calls: Vec<CallId>) -> Component {
        Component(Arc::new(Shared {
            instance,
            restored_calls: Mutex::new(restored_calls),
            version: RwLock::default(),
            last_failure: Mutex::default(),
            saving_a_delta: Mutex::default(),
        }))
    }

    fn instance(&self) -> &Instance {
        &self.0.instance
    }

    pub(crate) fn start(program: &Program, options: &Options) -> Result<Component, Error> {
        let component = Component::new(
            Instance::new(program, options, &Terms::of_component(options)),
            Vec::new(),
        );
        let instance = component.instance();
        if !program.0.version.is_functor || program.0.publishes_early {
            instance.tree.proceed();
            return Ok(component);
        }
        match instance.run_main()? {
            Progress::Ended(CallEnd::Replied(_)) | Progress::Halted(Halt::Paused(_)) => {
                Ok(component)
            }
            Progress::Ended(CallEnd::Raised(raised)) => Err(Error::Exception(Exception::new(
                *raised,
                &program.0.version.sources,
                options.0.memory(),
            ))),
            Progress::Halted(halt) => Err(instance.error(halt)),
            Progress::Ended(CallEnd::Failed(failure)) => Err(Error::of_cause(failure.cause)),
            Progress::Pending | Progress::Notice(_) => Err(Error::TimedOut),
        }
    }

    /// Starts a component from what [`Component::save`] gave, in this or another process. Its
    /// threads go on from where they were. Host functions are linked again by name, and all limits
    /// and authority are those of `options`. A regular file that it had open is opened again at its
    /// first use, unless the file has changed or the original is still writing it. None is cut.
    ///
    /// # Errors
    /// [`Error::Image`], [`Error::MissingFunction`], or [`Error::Exceeded`] if it would not fit the
    /// limits.
    pub fn restore(bytes: impl AsRef<[u8]>, options: &Options) -> Result<Component, Error> {
        Component::load(bytes, options, Duration::ZERO).inspect(Component::resume)
    }

    /// Calls an export, and waits for its result until the options' timeout. A procedure's result
    /// is `()`. A call to an idle component runs on this thread for about 0.1 ms, and then on the
    /// workers.
    ///
    /// ```
    /// let source = "functor export split:Split define
    ///                  fun {Split Line} {Text.split Line ' '} end
    ///               end";
    /// let plugin = ozk::Program::compile("words.oz", source)?.start(&ozk::Options::new())?;
    /// let words: Vec<String> = plugin.call("split", ("to be",))?;
    /// assert_eq!(words, ["to", "be"]);
    /// # Ok::<(), ozk::Error>(())
    /// ```
    pub fn call<R: DeserializeOwned>(
        &self,
        export: &str,
        arguments: impl Arguments,
    ) -> Result<R, Error> {
        Call::make(self, export, &arguments, source_of_a_call())
    }

    /// As [`Component::call`], on any async runtime. Once begun, the call goes on if the future is
    /// dropped.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// let source = "functor export slow:Slow define fun {Slow X} {Delay 5} X end end";
    /// let plugin = ozk::Program::compile("slow.oz", source)?.start(&ozk::Options::new())?;
    /// assert_eq!(plugin.call_async::<i32>("slow", (7,)).await?, 7);
    /// # Ok::<(), ozk::Error>(()) }).unwrap();
    /// ```
    pub async fn call_async<R: DeserializeOwned>(
        &self,
        export: &str,
        arguments: impl Arguments,
    ) -> Result<R, Error> {
        self.begin(export, arguments)?.wait_async().await
    }

    /// Begins a call, to give it a deadline of its own or to wait for it across a pause.
    pub fn begin(&self, export: &str, arguments: impl Arguments) -> Result<Call, Error> {
        Call::begin(self, export, &arguments, source_of_a_call())
    }

    /// For ozk's own bindings, and not part of its API. As [`Component::begin`], for a thread that
    /// will wait at once. The call's inline functions are kept for that thread meanwhile.
    #[doc(hidden)]
    pub fn begin_to_wait(&self, export: &str, arguments: impl Arguments) -> Result<Call, Error> {
        Call::begin_to_wait(self, export, &arguments, source_of_a_call())
    }

    /// The calls that were under way when the component was saved, oldest first. They have gone on
    /// since the restore. This gives each only once.
    pub fn take_restored_calls(&self) -> Vec<Call> {
        let calls = std::mem::take(&mut *locked(&self.0.restored_calls));
        calls.into_iter().map(|id| Call::restored(self, id)).collect()
    }

    /// The whole component at one instant, whatever it is doing and without its help. It waits
    /// only while its state is copied, and then goes on.
    ///
    /// # Errors
    /// If it has ended, or is past the 2 GiB that the format holds. What is saved can always be
    /// restored under the same limits, so one that has just outgrown its memory gives
    /// [`Error::Exceeded`], and goes on.
    pub fn save(&self) -> Result<Vec<u8>, Error> {
        Ok(self.checkpoint()?.image)
    }

    /// As [`Component::save`], at the cost of what has changed since this was last called. The
    /// first gives a base, and so may any other, as after an upgrade. Each must be stored, in
    /// order: if one is lost, call [`Component::forget_deltas`]. [`Delta`] has an example.
    ///
    /// A delta's bytes are in proportion to what has changed. So is its time, but for a look at
    /// each thread and kell. Until they are [folded](crate::Image::fold), deltas keep what has been
    /// overwritten, and loading them takes the memory of the largest state that they have had.
    pub fn save_delta(&self) -> Result<Delta, Error> {
        Ok(self.checkpoint_delta()?.image)
    }

    /// Makes the next [`Component::save_delta`] give a base.
    pub fn forget_deltas(&self) {
        self.instance().forget_deltas();
    }

    /// Replaces the code, and keeps the state, the threads and the calls under way. It is all or
    /// nothing: after [`Error::Refused`], the old version goes on untouched.
    ///
    /// It happens between two turns. Top-level procedures and classes are replaced by name, and
    /// waiting threads go on in the new code. State is kept unless its definition has changed, and
    /// statements are not run again. If the new version defines a `Migrate` that this state has not
    /// had, then `{Migrate Old}` runs first, with the old values. While old code could still write
    /// to state that is migrated, new calls are held and the upgrade waits, up to the timeout.
    ///
    /// ```
    /// use ozk::{Options, Program};
    ///
    /// let counter = |step| Program::compile("counter.oz", format!(
    ///     "functor export next:Next define
    ///         Count = {{NewCell 0}}
    ///         fun {{Next}} Count := @Count + {step} @Count end
    ///      end"));
    /// let service = counter(1)?.start(&Options::new())?;
    /// assert_eq!(service.call::<i32>("next", ())?, 1);
    /// let changes = service.upgrade(&counter(10)?)?;
    /// assert_eq!((changes.replaced, changes.kept), (vec!["Next".into()], vec!["Count".into()]));
    /// assert_eq!(service.call::<i32>("next", ())?, 11);
    /// # Ok::<(), ozk::Error>(())
    /// ```
    pub fn upgrade(&self, program: &Program) -> Result<Changes, Error> {
        self.upgrade_with(&Upgrade::to(program))
    }

    /// A [dry run](Upgrade::dry_run) of [`Component::upgrade`].
    pub fn check_upgrade(&self, program: &Program) -> Result<Changes, Error> {
        self.upgrade_with(&Upgrade::to(program).dry_run(true))
    }

    /// As [`Component::upgrade`], for an [`Upgrade`] that drops state or is a dry run.
    pub fn upgrade_with(&self, upgrade: &Upgrade) -> Result<Changes, Error> {
        refuse_a_quick_function()?;
        let _changing = self.0.version.write();
        crate::upgrade::upgrade(self.instance(), upgrade, true)
            .map_err(crate::upgrade::without_waiting)
    }

    /// Its kells, gates, threads and memory as they are now.
    pub fn inspect(&self) -> Result<Inspection, Error> {
        refuse_a_quick_function()?;
        let (instance, _unchanging) = (self.instance(), self.0.version.read());
        Inspection::of(instance, instance.granted_functions(), None)
    }

    /// Takes a host function away. Once this has returned, a new call of it raises
    /// `system(permission(NAME) ...)`.
    ///
    /// ```
    /// let source = "functor export ask:Ask define fun {Ask} {Gate.call Host.pin unit} end end";
    /// let options = ozk::Options::new().function("pin", |(): ()| Ok(1234));
    /// let plugin = ozk::Program::compile("ask.oz", source)?.start(&options)?;
    /// plugin.revoke("pin")?;
    /// assert!(plugin.call::<u32>("ask", ()).is_err());
    /// plugin.grant("pin")?;
    /// assert_eq!(plugin.call::<u32>("ask", ())?, 1234);
    /// # Ok::<(), ozk::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::MissingFunction`], if the component's options have none of that name.
    pub fn revoke(&self, function: &str) -> Result<(), Error> {
        self.set_granted(function, false)
    }

    /// Gives back what [`Component::revoke`] took.
    pub fn grant(&self, function: &str) -> Result<(), Error> {
        self.set_granted(function, true)
    }

    fn set_granted(&self, function: &str, is_granted: bool) -> Result<(), Error> {
        if !self.instance().host.options.0.provisions.functions.contains_key(function) {
            return Err(Error::MissingFunction(function.into()));
        }
        self.instance().tree.set_gate(function, is_granted);
        Ok(())
    }

    /// Adds to its fuel, and lets it go on if it has paused.
    pub fn refuel(&self, fuel: u64) {
        self.instance().tree.refuel(fuel);
    }

    /// What it has used so far.
    pub fn usage(&self) -> Usage {
        let Totals { fuel, fuel_left, memory, output, kells, failed_calls, held_threads } =
            self.instance().tree.totals();
        Usage { fuel, fuel_left, memory, output, kells, failed_calls, held_threads }
    }

    /// Why its held threads are held: the first 16, oldest first. A background thread that meets a
    /// run-time error or a limit has its turn undone, and is tried again after the next upgrade.
    ///
    /// ```
    /// use ozk::{Options, Program};
    ///
    /// let source = "functor export post:Post define
    ///                  Stream Inbox = {NewPort Stream}
    ///                  thread for N in Stream do {Show 100 div N} end end
    ///                  proc {Post N} thread {Send Inbox N} end end
    ///               end";
    /// let service = Program::compile("inbox.oz", source)?.start(&Options::new().capture_output())?;
    /// service.call::<()>("post", (0,))?;
    /// while service.activity().is_busy {}
    /// assert_eq!(service.held_threads()[0].stack()[0].line, 3);
    /// # Ok::<(), ozk::Error>(())
    /// ```
    pub fn held_threads(&self) -> Vec<Failure> {
        let (holds, version) =
            (self.instance().tree.held_threads(), self.instance().host.version());
        holds.into_iter().map(|hold| Failure::of_hold(hold, &version.sources)).collect()
    }

    /// Where the latest call was that gave [`Error::TimedOut`] or [`Error::Exceeded`]. Where
    /// several threads call, [`Call::failure`] says that for one call.
    pub fn last_failure(&self) -> Option<Failure> {
        locked(&self.0.last_failure).as_deref().cloned()
    }

    /// What it has printed since this was last called, if the options
    /// [capture its output](Options::capture_output).
    pub fn take_output(&self) -> String {
        self.instance().host.system.console.take_captured()
    }

    /// `Ok` while it can run, and otherwise the error that a call would give.
    pub fn status(&self) -> Result<(), Error> {
        self.instance().tree.halt().map_or(Ok(()), |halt| Err(self.instance().error(halt)))
    }

    /// Ends it at once, whatever it is doing, and frees its memory. Its calls give
    /// [`Error::Killed`].
    pub fn kill(&self) {
        self.instance().tree.kill();
    }
}

impl std::fmt::Debug for Component {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Component")
            .field("status", &self.status())
            .field("usage", &self.usage())
            .finish()
    }
}
