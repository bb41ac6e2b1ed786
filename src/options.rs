//! What a program may use and reach.

use crate::default_limits::{FUEL, KELLS, MEMORY, OUTPUT, TIMEOUT};
use crate::host::BySerde;
use crate::{HostError, Transfer};
use ozk_host::{Function, Grants, Provisions};
use ozk_kernel::machine::{Limit, Limits, Weight};
use ozk_kernel::tier::Mode;
use ozk_scheduler::{Pool, Printer};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::io::{self, Write};
use std::net::IpAddr;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

/// The limits and the authority of a run or of a [`Component`](crate::Component). Cloning is
/// cheap, and one value can start any number of programs.
///
/// | | [`Options::new`] | [`Options::trusted`] |
/// | --- | --- | --- |
/// | files, network, environment | none | those of this process |
/// | fuel | 1,000,000,000 for a run, or for each call | no limit |
/// | memory | 256 MB | a third of the machine's |
/// | output | 16 MB for a run, or for each call | no limit |
/// | subkells | 100,000 | no limit |
/// | time | 10 s for a run, or for each call | no limit |
///
/// `u64::MAX` and `Duration::MAX` lift a limit.
///
/// ```
/// let options = ozk::Options::new()
///     .memory(8 << 20)
///     .timeout(std::time::Duration::from_secs(1))
///     .allow_read(".")?
///     .allow_net("api.example:443")?;
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Options(pub(crate) Arc<Settings>);

/// What the methods of [`Options`] set. Each method says what its field means.
#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub limits: Limits,
    pub is_fuel_per_call: bool,
    pub pauses_for_fuel: bool,
    pub repeats_host_calls: bool,
    pub overlaps: bool,
    pub keeps_alive: bool,
    pub audits_undoing: bool,
    pub timeout: Option<Duration>,
    pub provisions: Arc<Provisions>,
    pub pool: Option<Pool>,
    pub seed: Option<u64>,
    pub native: Option<Mode>,
    pub arguments: Option<Vec<String>>,
    pub colour: bool,
    pub untyped: bool,
    pub checkpoint: Option<PathBuf>,
    pub every: Option<Duration>,
    pub stop: Option<Arc<AtomicBool>>,
    pub on_transfer: Option<Arc<dyn Fn(Transfer) + Send + Sync>>,
    pub stress: u32,
    pub passivations: u32,
    pub passivates_in_deltas: bool,
    pub has_inline_functions: bool,
    pub interrupt: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
}

impl Default for Options {
    fn default() -> Options {
        Options::new()
    }
}

impl Options {
    /// A sandbox: no authority, and a finite bound on everything.
    pub fn new() -> Options {
        let bare = Options::bare();
        bare.fuel_per_call(FUEL).memory(MEMORY).output(OUTPUT).kells(KELLS).timeout(TIMEOUT)
    }

    /// For a program that is trusted as a Python script is.
    pub fn trusted() -> Options {
        static CEILING: LazyLock<u64> = LazyLock::new(crate::ceiling::default_memory);
        Options::bare().memory(*CEILING).with(|settings| settings.provide().grants = Grants::all())
    }

    fn bare() -> Options {
        Options(Arc::new(Settings { native: crate::native::default_mode(), ..Settings::default() }))
    }

    pub(crate) fn with(mut self, change: impl FnOnce(&mut Settings)) -> Options {
        change(Arc::make_mut(&mut self.0));
        self
    }

    pub(crate) fn provisions_mut(&mut self) -> &mut Provisions {
        Arc::make_mut(&mut self.0).provide()
    }

    pub(crate) fn with_function(mut self, name: String, function: Function) -> Options {
        self.provisions_mut().functions.insert(name, function);
        self
    }

    fn limit(self, limit: Limit, bound: u64) -> Options {
        self.with(|settings| settings.limits.bounds[limit as usize] = Some(bound))
    }

    /// Bounds all the work that the program will ever do: about one unit for a call or a turn
    /// of a loop. See also [`Component::refuel`](crate::Component::refuel).
    pub fn fuel(self, fuel: u64) -> Options {
        self.limit(Limit::Fuel, fuel).with(|settings| settings.is_fuel_per_call = false)
    }

    /// As [`Options::fuel`], but each call of a component has this much of its own, and so has each
    /// turn of background work. The same then holds for output. So a healthy service never runs
    /// out.
    pub fn fuel_per_call(self, fuel: u64) -> Options {
        self.fuel(fuel).with(|settings| settings.is_fuel_per_call = true)
    }

    /// A component that runs out of fuel does not end. It gives
    /// [`Error::Paused`](crate::Error::Paused), and can be refuelled, saved or upgraded.
    pub fn pause_when_out_of_fuel(self) -> Options {
        self.with(|settings| settings.pauses_for_fuel = true)
    }

    /// Lets other calls in while one waits for the host. By default it keeps them out, so that it
    /// finds the state as it left it.
    pub fn overlap(self, overlap: bool) -> Options {
        self.with(|settings| settings.overlaps = overlap)
    }

    /// No guest code can end the component: `Application.exit`, and an exception in a script's main
    /// thread, only fail their turn.
    pub fn keep_alive(self) -> Options {
        self.with(|settings| settings.keeps_alive = true)
    }

    /// Bounds live memory, in bytes. A collection may briefly take as much again.
    pub fn memory(self, bytes: u64) -> Options {
        self.limit(Limit::Memory, bytes)
    }

    /// Bounds the bytes printed.
    pub fn output(self, bytes: u64) -> Options {
        self.limit(Limit::Output, bytes)
    }

    /// Bounds the number of live subkells.
    pub fn kells(self, kells: u64) -> Options {
        self.limit(Limit::Kells, kells)
    }

    /// Sets the program's share of the workers, against other programs that want them too. The
    /// default is 100, and a number outside 1 to 10,000 counts as the nearer of those.
    pub fn weight(self, weight: u64) -> Options {
        let weight = Weight::new(weight.max(1)).unwrap_or(Weight::HEAVIEST);
        self.with(|settings| settings.limits.weight = weight)
    }

    /// Bounds the time of a run, and of a compilation. For a component it bounds the start, each
    /// call, and each upgrade.
    pub fn timeout(self, time: Duration) -> Options {
        self.with(|settings| settings.timeout = Some(time))
    }

    /// Lets the program read this file, or what is in this folder. `..` and symbolic links do not
    /// lead out of it. The path `-` is standard input.
    ///
    /// # Errors
    /// If neither the path nor the folder that would hold it can be opened.
    pub fn allow_read(mut self, path: impl AsRef<Path>) -> io::Result<Options> {
        self.provisions_mut().grants.allow_read(path.as_ref())?;
        Ok(self)
    }

    /// As [`Options::allow_read`], for making, changing and removing files. It does not allow
    /// reading.
    pub fn allow_write(mut self, path: impl AsRef<Path>) -> io::Result<Options> {
        self.provisions_mut().grants.allow_write(path.as_ref())?;
        Ok(self)
    }

    /// Lets the program connect to, send to, or listen on `HOST:PORT`. `HOST` alone is any port,
    /// and the host may be a range such as `10.0.0.0/8`. That covers both sockets and HTTP
    /// requests. A name covers only its public addresses, so a private one needs a grant of its own
    /// too.
    ///
    /// # Errors
    /// If the address is malformed.
    pub fn allow_net(mut self, address: &str) -> io::Result<Options> {
        self.provisions_mut().grants.allow_net(address)?;
        Ok(self)
    }

    /// Lets the program read this environment variable.
    pub fn allow_env(self, name: impl Into<String>) -> Options {
        self.with(|settings| settings.provide().grants.allow_env(name.into()))
    }

    /// Serves the gate `Host.NAME` with a function. The program calls it as
    /// `{Gate.call Host.NAME Request}`, or as `{Send Host.NAME Request}` if it wants no result.
    ///
    /// It runs on a thread of its own, so it may block. Up to 64 of a program's calls of it run at
    /// once. The process has 128 threads for such calls, and 128 more for first and nested ones. If
    /// it fails or panics, its caller gets the exception `system(host(failed NAME Message) ...)`.
    ///
    /// ```
    /// let source = "functor export area:Area define
    ///                  fun {Area W H} {Gate.call Host.multiply W#H} end
    ///               end";
    /// let options = ozk::Options::new().function("multiply", |(a, b): (u32, u32)| {
    ///     Ok(a.checked_mul(b).ok_or("too large")?)
    /// });
    /// let plugin = ozk::Program::compile("area.oz", source)?.start(&options)?;
    /// assert_eq!(plugin.call::<u32>("area", (6, 7))?, 42);
    /// assert!(plugin.call::<u32>("area", (1 << 20, 1 << 20)).is_err());
    /// # Ok::<(), ozk::Error>(())
    /// ```
    pub fn function<A, R>(
        self,
        name: impl Into<String>,
        function: impl Fn(A) -> Result<R, HostError> + Send + Sync + 'static,
    ) -> Options
    where
        A: DeserializeOwned,
        R: Serialize,
    {
        self.with_function(name.into(), Function::blocking::<A, R, BySerde>(function))
    }

    /// As [`Options::function`], for one that returns within microseconds. It runs on the worker
    /// while the kell waits, so it must not block, and no time-out can stop it. If it calls, saves
    /// or upgrades a component, it gets [`Error::Deadlock`](crate::Error::Deadlock).
    ///
    /// ```
    /// let source = "functor export shout:Shout define
    ///                  fun {Shout Word} {Gate.call Host.upper Word} end
    ///               end";
    /// let options = ozk::Options::new().quick_function("upper", |word: String| Ok(word.to_uppercase()));
    /// let plugin = ozk::Program::compile("shout.oz", source)?.start(&options)?;
    /// assert_eq!(plugin.call::<String>("shout", ("hey",))?, "HEY");
    /// # Ok::<(), ozk::Error>(())
    /// ```
    pub fn quick_function<A, R>(
        self,
        name: impl Into<String>,
        function: impl Fn(A) -> Result<R, HostError> + Send + Sync + 'static,
    ) -> Options
    where
        A: DeserializeOwned,
        R: Serialize,
    {
        self.with_function(name.into(), Function::quick::<A, R, BySerde>(function))
    }

    /// A turn that has called this blocking or async function is undone no further than to that
    /// call. It is for a function that acts on the program's state as it was then.
    pub fn irrevocable(self, function: impl Into<String>) -> Options {
        self.with(|settings| _ = settings.provide().irrevocable.insert(function.into()))
    }

    /// As [`Options::function`], for an async one; up to 1,024 calls run at once. ozk polls the
    /// future unless there is a [spawner](Options::spawner), and drops it once its caller has gone.
    ///
    /// ```
    /// let source = "functor export ask:Ask define fun {Ask N} {Gate.call Host.double N} end end";
    /// let options = ozk::Options::new().async_function("double", |n: u32| async move { Ok(2 * n) });
    /// let plugin = ozk::Program::compile("ask.oz", source)?.start(&options)?;
    /// assert_eq!(plugin.call::<u32>("ask", (21,))?, 42);
    /// # Ok::<(), ozk::Error>(())
    /// ```
    pub fn async_function<A, R, F>(
        self,
        name: impl Into<String>,
        function: impl Fn(A) -> F + Send + Sync + 'static,
    ) -> Options
    where
        A: DeserializeOwned,
        R: Serialize,
        F: Future<Output = Result<R, HostError>> + Send + 'static,
    {
        self.with_function(name.into(), Function::asynchronous::<A, R, BySerde, F>(function))
    }

    /// Lets so many calls of each async function run at once, in place of 1,024.
    pub fn async_calls(self, most: NonZeroUsize) -> Options {
        self.with(|settings| settings.provide().most_async = Some(most.get()))
    }

    /// A call to the host that was under way in an image is made again, with the same request, when
    /// these options restore it. Otherwise it raises `system(host(interrupted) ...)`. This is for
    /// hosts whose functions are safe to repeat.
    pub fn repeat_host_calls(self) -> Options {
        self.with(|settings| settings.repeats_host_calls = true)
    }

    /// Hands the futures of async functions to a runtime, as those that use its timers or sockets
    /// need: with tokio, `move |task| _ = handle.spawn(task)`.
    pub fn spawner(
        self,
        spawn: impl Fn(std::pin::Pin<Box<dyn Future<Output = ()> + Send>>) + Send + Sync + 'static,
    ) -> Options {
        self.with(|settings| settings.provide().spawner = Some(Arc::new(spawn)))
    }

    /// Gives the programs that these options start their own operating-system threads. Otherwise
    /// all the programs of the process share one for each core.
    pub fn workers(self, workers: NonZeroUsize) -> Options {
        self.with(|settings| settings.pool = Some(Pool::new(workers.get())))
    }

    /// A run takes place on the calling thread, with a virtual clock and a schedule that follows
    /// from the seed, so the same seed gives the same run. A component is never seeded.
    pub fn seed(self, seed: u64) -> Options {
        self.with(|settings| settings.seed = Some(seed))
    }

    /// The program's command-line arguments. One that is resumed otherwise has those that it had.
    pub fn arguments(self, arguments: impl IntoIterator<Item = impl Into<String>>) -> Options {
        self.with(|settings| {
            settings.arguments = Some(arguments.into_iter().map(Into::into).collect())
        })
    }

    /// Where the program's output goes, in place of this process's. The program waits while
    /// the sink does, and the sink must not use the program's own handle.
    pub fn stdout(self, sink: impl Write + Send + 'static) -> Options {
        self.with(|settings| settings.provide().stdout = Some(Arc::new(Mutex::new(sink))))
    }

    /// As [`Options::stdout`], for its error output and the reports of its uncaught exceptions.
    pub fn stderr(self, sink: impl Write + Send + 'static) -> Options {
        self.with(|settings| settings.provide().stderr = Some(Arc::new(Mutex::new(sink))))
    }

    /// Keeps both streams for [`Component::take_output`](crate::Component::take_output) or
    /// [`Run::output`](crate::Run::output). Past the limit on output, the oldest text goes.
    pub fn capture_output(self) -> Options {
        self.with(|settings| settings.provide().captures = true)
    }

    /// Hands each piece of both streams to `listener`, with who has printed it, so that a log can
    /// keep lines whole. It runs on a worker, and must not block.
    ///
    /// ```
    /// let (pieces, printed) = std::sync::mpsc::channel();
    /// let options = ozk::Options::new().on_output(move |_, text| _ = pieces.send(text.to_owned()));
    /// ozk::Program::compile("hello.oz", "{Show hello}")?.run(&options);
    /// assert_eq!(printed.try_iter().collect::<String>(), "hello\n");
    /// # Ok::<(), ozk::Error>(())
    /// ```
    pub fn on_output(self, listener: impl Fn(Printer, &str) + Send + Sync + 'static) -> Options {
        self.with(|settings| settings.provide().listener = Some(Arc::new(listener)))
    }

    /// Whether reports have a terminal's colours.
    pub fn colour(self, colour: bool) -> Options {
        self.with(|settings| settings.colour = colour)
    }

    /// Whether to compile DL without checking its types.
    pub fn untyped(self, untyped: bool) -> Options {
        self.with(|settings| settings.untyped = untyped)
    }

    /// When a run's fuel or time runs out, it is saved in this file and ends with
    /// [`Outcome::Saved`](crate::Outcome::Saved). [`Image::resume`](crate::Image::resume) goes on
    /// from there.
    ///
    /// The run [claims](crate::ImageFile) the file. So it does not start if that is no image or is
    /// in use, and it sets another run's image aside, which it says on the error output.
    pub fn checkpoint(self, path: impl Into<PathBuf>) -> Options {
        self.with(|settings| settings.checkpoint = Some(path.into()))
    }

    /// With a checkpoint: also saves the run this often, and goes on. A failure to save is
    /// reported on the error output.
    pub fn checkpoint_every(self, interval: Duration) -> Options {
        self.with(|settings| settings.every = Some(interval))
    }

    /// With a checkpoint: saves and ends the run soon after the flag is set, as by a signal
    /// handler.
    pub fn checkpoint_when(self, flag: Arc<AtomicBool>) -> Options {
        self.with(|settings| settings.stop = Some(flag))
    }

    /// Tells how far the saving or loading of a run has got, for a progress bar.
    pub fn on_transfer(self, observer: impl Fn(Transfer) + Send + Sync + 'static) -> Options {
        self.with(|settings| settings.on_transfer = Some(Arc::new(observer)))
    }

    /// Whether hot code is compiled to machine code, which changes nothing but the time that it
    /// takes. It is, unless the environment has `OZK_NATIVE=off`. Without the feature `native`, or
    /// on a platform other than x86-64 under Unix, all code is interpreted.
    pub fn native(self, is_on: bool) -> Options {
        let mode = crate::native::default_mode().unwrap_or(Mode::WhenHot);
        self.native_mode(is_on.then_some(mode))
    }

    /// For ozk's own tests, and not part of its API.
    #[doc(hidden)]
    pub fn native_mode(self, mode: Option<Mode>) -> Options {
        self.with(|settings| settings.native = mode)
    }

    /// For ozk's own tests, and not part of its API: finds the addresses of host names.
    #[doc(hidden)]
    pub fn resolver(
        mut self,
        resolver: impl Fn(&str) -> io::Result<Vec<IpAddr>> + Send + Sync + 'static,
    ) -> Options {
        self.provisions_mut().resolver = Some(Arc::new(resolver));
        self
    }

    /// For ozk's own tests, and not part of its API: collects after each of the first `steps`
    /// instructions.
    #[doc(hidden)]
    pub fn stress(self, steps: u32) -> Options {
        self.with(|settings| settings.stress = steps)
    }

    /// For ozk's own tests, and not part of its API: checks each undoing against a full copy of the
    /// state.
    #[doc(hidden)]
    pub fn audit_undoing(self) -> Options {
        self.with(|settings| settings.audits_undoing = true)
    }

    /// For ozk's own tests, and not part of its API: packs the run to bytes and restores it after
    /// each of its first `steps` instructions, and then ever more seldom.
    #[doc(hidden)]
    pub fn passivate(self, steps: u32) -> Options {
        self.with(|settings| settings.passivations = steps)
    }

    /// For ozk's own tests, and not part of its API: [`Options::passivate`] goes by a base and
    /// deltas.
    #[doc(hidden)]
    pub fn in_deltas(self, is_on: bool) -> Options {
        self.with(|settings| settings.passivates_in_deltas = is_on)
    }
}

impl Settings {
    pub fn provide(&mut self) -> &mut Provisions {
        Arc::make_mut(&mut self.provisions)
    }

    pub fn bound(&self, limit: Limit) -> u64 {
        self.limits.bound(limit).unwrap_or(u64::MAX)
    }

    pub fn memory(&self) -> usize {
        self.bound(Limit::Memory).try_into().unwrap_or(usize::MAX)
    }

    pub fn patience(&self) -> Duration {
        self.timeout.unwrap_or(Duration::MAX)
    }

    pub fn pool(&self) -> Pool {
        static SHARED: ozk_host::PerProcess<Pool> = ozk_host::PerProcess::new(|| {
            Pool::new(std::thread::available_parallelism().map_or(1, NonZeroUsize::get))
        });
        self.pool.as_ref().unwrap_or_else(|| SHARED.get()).clone()
    }

    pub fn tell(&self, transfer: Transfer) {
        if let Some(observer) = &self.on_transfer {
            observer(transfer);
        }
    }
}

impl std::fmt::Debug for Options {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Options");
        for limit in [Limit::Fuel, Limit::Memory, Limit::Output, Limit::Kells] {
            fields.field(limit.name(), &self.0.limits.bound(limit));
        }
        fields
            .field("timeout", &self.0.timeout)
            .field("functions", &self.0.provisions.functions.keys())
            .finish_non_exhaustive()
    }
}
