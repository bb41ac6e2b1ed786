//! Every public item, at the type that it was released with. This file is only added to: if it
//! stops compiling, so do embedders' programs.

use ozk::*;
use std::fmt::{Debug, Display};
use std::io;
use std::num::NonZeroUsize;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

type Fallible<T> = Result<T, Error>;
type Compiled = Result<Program, CompileError>;
type Text = &'static str;
type Bytes = Vec<u8>;
type Task = Pin<Box<dyn Future<Output = ()> + Send>>;

#[allow(clippy::type_complexity, reason = "the types are the point")]
const _: fn() = || {
    let _: fn(&str, Text) -> Compiled = |name, source| Program::compile(name, source);
    let _: fn(&str, Bytes, &Options) -> Compiled = Program::compile_with;
    let _: fn(Text) -> Compiled = Program::open;
    let _: fn(Text, &Options) -> Compiled = Program::open_with;
    let _: fn(&str, io::Stdin, &Options) -> Compiled = Program::read;
    let _: fn(&Program, bool) -> Vec<String> = Program::warnings;
    let _: fn(&Program) -> Result<(), CompileError> = Program::check;
    let _: fn(&Program, &Options) -> Run = Program::run;
    let _: fn(&Program, &Options) -> Fallible<Component> = Program::start;

    let _: [fn() -> Options; _] = [Options::new, Options::trusted, Options::default];
    let _: [fn(Options) -> Options; _] =
        [Options::pause_when_out_of_fuel, Options::repeat_host_calls, Options::capture_output];
    let _: [fn(Options, u64) -> Options; _] = [
        Options::fuel,
        Options::fuel_per_call,
        Options::memory,
        Options::output,
        Options::kells,
        Options::seed,
    ];
    let _: [fn(Options, Duration) -> Options; _] = [Options::timeout, Options::checkpoint_every];
    let _: [fn(Options, bool) -> Options; _] = [Options::colour, Options::untyped];
    let _: [fn(Options, Text) -> io::Result<Options>; _] =
        [Options::allow_read, Options::allow_write];
    let _: fn(Options, &str) -> io::Result<Options> = Options::allow_net;
    let _: [fn(Options, Text) -> Options; _] = [Options::allow_env, Options::checkpoint];
    let _: [fn(Options, Bytes) -> Options; _] = [Options::stdout, Options::stderr];
    let _: fn(Options, Text, fn(u8) -> Result<u8, HostError>) -> Options = Options::function;
    let _: fn(Options, Text, fn(u8) -> std::future::Ready<Result<u8, HostError>>) -> Options =
        Options::async_function;
    let _: fn(Options, fn(Task)) -> Options = Options::spawner;
    let _: fn(Options, NonZeroUsize) -> Options = Options::workers;
    let _: fn(Options, [Text; 1]) -> Options = Options::arguments;
    let _: fn(Options, Arc<AtomicBool>) -> Options = Options::checkpoint_when;
    let _: fn(Options, fn(Transfer)) -> Options = Options::on_transfer;

    let _: fn(Bytes, &Options) -> Fallible<Component> = Component::restore;
    let _: fn(Bytes, &Options, Duration) -> Fallible<Component> = Component::load;
    let _: fn(&Component) = Component::pause;
    let _: fn() -> u64 = available_memory;
    let _: fn(&Component, &str, (u8, Text)) -> Fallible<u8> = Component::call;
    let _: fn(&Component, &str, Spread<'static, u8>) -> Fallible<Call> = Component::begin;
    let _: fn(&Component) -> Vec<Call> = Component::take_restored_calls;
    let _: fn(&Component) -> Fallible<Bytes> = Component::save;
    let _: fn(&Component) -> Fallible<Checkpoint> = Component::checkpoint;
    let _: fn(&Component) -> Fallible<Inspection> = Component::inspect;
    let _: fn(&Component) -> Fallible<()> = Component::status;
    let _: fn(&Component) -> Usage = Component::usage;
    let _: fn(&Component) -> Activity = Component::activity;
    let _: fn(&Component) -> String = Component::take_output;
    let _: [fn(&Component, &Program) -> Fallible<Changes>; _] =
        [Component::upgrade, Component::check_upgrade];
    let _: [fn(&Component, &str) -> Fallible<()>; _] = [Component::revoke, Component::grant];
    let _: [fn(&Component, u64); _] = [Component::refuel, Component::refill];
    let _: [fn(&Component); _] = [Component::resume, Component::kill];

    let _: fn(&Call) -> u64 = Call::id;
    let _: fn(Call, Instant) -> Call = Call::deadline;
    let _: fn(&mut Call) -> Fallible<u8> = Call::wait;
    let _: fn(Call) = Call::cancel;
    let _ = |component: Component, mut call: Call| -> Task {
        Box::pin(async move {
            let _: [Fallible<u8>; _] =
                [component.call_async("", ()).await, call.wait_async().await];
        })
    };

    let _: fn(Text, &Options) -> Fallible<Image> = Image::open;
    let _: fn(&Image, Text) -> io::Result<()> = Image::write;
    let _: fn(&Image, &Options) -> Fallible<Run> = Image::resume;
    let _: fn(&Image, &Options) -> Fallible<Inspection> = Image::inspect;
    let _: fn(&Image, &Program, &Options) -> Fallible<(Image, Changes)> = Image::upgrade;
    let _: (fn(Bytes) -> Image, fn(Image) -> Bytes, fn(&Image) -> &[u8]) =
        (Image::from, Bytes::from, Image::as_ref);
    let _: fn(&Image, &Program, &Options) -> Fallible<Changes> = Image::check_upgrade;
    let _: fn(&Image, &Options) -> Fallible<bool> = Image::is_sandboxed;
    let _: fn(Text) -> io::Result<ImageFile> = ImageFile::claim;
    let _: fn(&mut ImageFile, &Image) -> io::Result<Option<std::path::PathBuf>> = ImageFile::write;
    let _: fn(String) -> Outcome = Outcome::NotStarted;
    let _: fn(&Inspection) -> String = Inspection::to_html;

    let _: fn(&Options) -> Session = Session::new;
    let _: fn(&str, &Options) -> Option<Session> = Session::in_language;
    let _: fn(&mut Session, &str) -> Result<Vec<String>, CompileError> = Session::enter;
    let _: fn(&Session, Duration) -> Progress = Session::wait;
    let _: fn(&Session, &str) -> Vec<String> = Session::completions;
    let _: fn(&Session) = Session::interrupt;

    let _: fn(&CompileError) -> Option<Limit> = CompileError::limit;
    let _: fn(&CompileError) -> bool = CompileError::is_incomplete;
    let _: fn(&CompileError, bool) -> String = CompileError::render;
    let _: fn(&Exception) -> &str = Exception::message;
    let _: fn(&Exception) -> &[Frame] = Exception::stack;
    let _: fn(&Exception) -> Fallible<u8> = Exception::value;
};

/// What came with format 2: turns, deltas, upgrades that drop state, and values of any type.
#[allow(clippy::type_complexity, reason = "the types are the point")]
const _: fn() = || {
    type Files = Vec<(String, String)>;
    let _: fn(&str, Text, fn(&str) -> io::Result<Bytes>, &Options) -> Compiled =
        Program::compile_files;
    let _: fn(&Program) -> Result<(), CompileError> = Program::check_files;
    let _: fn(&Program) -> Files = Program::files;

    let _: fn(Options) -> Options = Options::keep_alive;
    let _: fn(Options, u64) -> Options = Options::weight;
    let _: [fn(Options, bool) -> Options; _] = [Options::overlap, Options::native];
    let _: [fn(Options, Text, fn(u8) -> Result<u8, HostError>) -> Options; _] =
        [Options::quick_function, Options::inline_function];
    let _: fn(Options, Text) -> Options = Options::irrevocable;
    let _: fn(Options, NonZeroUsize) -> Options = Options::async_calls;
    let _: fn(Options, fn(Printer, &str)) -> Options = Options::on_output;
    let _: fn(Options, fn() -> bool) -> Options = Options::interrupt_when;
    let _: fn() = after_fork;

    let _: fn(&Component, u64, &str, ()) -> Fallible<Call> = Component::begin_within;
    let _: fn(&Component) -> Fallible<Delta> = Component::save_delta;
    let _: fn(&Component) -> Fallible<Checkpoint<Delta>> = Component::checkpoint_delta;
    let _: fn(&Component) = Component::forget_deltas;
    let _: fn(&Component, Duration) -> Fallible<()> = Component::pause_between_turns;
    let _: fn(&Component, &Upgrade) -> Fallible<Changes> = Component::upgrade_with;
    let _: fn(&Component) -> Vec<Failure> = Component::held_threads;
    let _: fn(&Component) -> Option<Failure> = Component::last_failure;
    let _: fn(&Call) -> bool = Call::goes_on;
    let _: fn(&Call) -> Option<&Failure> = Call::failure;
    let _: fn() -> Option<Caller> = Caller::current;
    let _: fn(&Caller) -> u64 = Caller::id;
    let _: fn(&Caller, fn() -> u8) -> u8 = Caller::scope;
    let _: fn(&Failure) -> &str = Failure::message;
    let _: fn(&Failure) -> &[Frame] = Failure::stack;
    let _: fn(&Failure) -> &[Failure] = Failure::dead_threads;
    let _: fn(&Failure) -> bool = Failure::has_changed_anything;
    let _: fn(&Exception) -> bool = Exception::is_own;

    let _: fn(&Program) -> Upgrade = Upgrade::to;
    let _: fn(Upgrade, Text) -> Upgrade = Upgrade::drop;
    let _: fn(Upgrade, bool) -> Upgrade = Upgrade::dry_run;
    let _: fn(&Image, &Upgrade, &Options) -> Fallible<(Image, Changes)> = Image::upgrade_with;
    let _: fn(&Image, &Options) -> Fallible<Image> = Image::fold;
    let _: fn(&Image, &Options) -> Fallible<Files> = Image::files;
    let _: fn(Delta, &mut Bytes) = Delta::apply_to;
    let _: fn(&[u8]) -> ChainSize = ChainSize::of;
    let _: fn(ChainSize, &[u8]) -> ChainSize = ChainSize::with;
    let _: fn(&Options) -> Loader = Loader::new;
    let _: fn(Loader, &[u8]) -> Fallible<Loader> = Loader::read;
    let _: fn(Loader, &Options, Duration) -> Fallible<Component> = Loader::load;

    let _: fn(Run) -> (Option<Failure>, NativeWork) = |x| (x.failure, x.native);
    let _: fn(NativeWork) -> (u64, Duration, u64) = |x| (x.compilations, x.time, x.bytes);
    let _: fn(Usage) -> [u64; 2] = |x| [x.failed_calls, x.held_threads];
    let _: fn(ChainSize) -> [u64; 2] = |x| [x.base, x.deltas];
    let _: fn(Changes) -> [Vec<Threads>; 3] = |x| [x.moved, x.on_old_code, x.ended];
    let _: fn(Threads) -> (Frame, usize) = |x| (x.at, x.count);
    let _ = ([Error::Interrupted, Error::Busy(String::new())], Outcome::Interrupted);
    let _ = [Printer::Call(0u64), Printer::Background, Printer::Subkell(0u64), Printer::Machine];
    let _: fn(Value) -> Passed = Passed::One;
    let _: fn(Vec<Value>) -> Passed = Passed::Several;
    let _: fn(Passed) -> Option<(Vec<Value>, Option<String>)> = |x| match x {
        Passed::Tuple { fields, text, .. } => Some((fields, text)),
        _ => None,
    };

    // Hosts match on all the variants of these two, so neither may gain one.
    let _: fn(Delta) -> Bytes = |x| match x {
        Delta::Unchanged => Vec::new(),
        Delta::Base(bytes) | Delta::Next(bytes) => bytes,
    };
    let _: fn(Value) = |x| match x {
        Value::Null => {}
        Value::Bool(truth) => _ = [truth, true],
        Value::Int(n) => _ = [n, 0i64],
        Value::Float(x) => _ = [x, 0f64],
        Value::BigInt(bytes) | Value::Bytes(bytes) => drop::<Bytes>(bytes),
        Value::Text(text) => drop::<String>(text),
        Value::List(items) | Value::Tuple(items) => drop::<Vec<Value>>(items),
        Value::Map(entries) => drop::<Vec<(Value, Value)>>(entries),
    };
};

#[cfg(feature = "http")]
#[allow(clippy::type_complexity, reason = "the types are the point")]
const _: fn() = || {
    use http::{ErrorKind, Reply, Request, Secret};
    type Replied = Result<Reply, http::Error>;
    let _: fn(Text, [Text; 1]) -> io::Result<Secret> = Secret::new;
    let _: fn(Options, Text, Secret) -> Options = Options::secret;
    let _: fn(Options, fn(&str) -> Option<Secret>) -> Options = Options::secrets;
    let _: fn(Options, Bytes) -> io::Result<Options> = Options::trust_certificates;
    let _: fn(Options, fn(Request) -> std::future::Ready<Replied>) -> Options = Options::relay_http;
    let _: [fn(&Request) -> &str; _] = [Request::method, Request::url];
    let _: fn(&Request) -> String = Request::digest;
    let _: fn(&mut Request, &str) -> Result<(), http::Error> = Request::set_idempotency_key;
    let _: fn(Request) -> Pin<Box<dyn Future<Output = Replied> + Send>> = |x| Box::pin(x.send());
    let _: fn(&Reply) -> u16 = Reply::status;
    let _: fn(&Reply) -> Vec<(&str, &str)> = |x| x.headers().collect();
    let _: for<'r> fn(&'r Reply, &str) -> Option<&'r str> = Reply::header;
    let _: fn(&Reply) -> &[u8] = Reply::body;
    let _: fn(Text) -> http::Error = http::Error::refused;
    let _: fn(&http::Error) -> ErrorKind = http::Error::kind;
    let _: fn(ErrorKind) -> Text = ErrorKind::name;
    let _ = [ErrorKind::Invalid, ErrorKind::Denied, ErrorKind::Secret, ErrorKind::Refused];
    let _ = [ErrorKind::Resolve, ErrorKind::Connect, ErrorKind::Tls, ErrorKind::Timeout];
    let _ = [ErrorKind::TooLarge, ErrorKind::Redirect, ErrorKind::Broken];
};

/// Fields and variants.
const _: fn() = || {
    let _: fn(Run) -> (Outcome, Statistics, String) = |x| (x.outcome, x.statistics, x.output);
    let _: fn(Statistics) -> [u64; 5] =
        |x| [x.fuel, x.peak_memory, x.kells, x.rendez_vous, x.collections];
    let _: fn(Usage) -> [u64; 5] = |x| [x.fuel, x.fuel_left, x.memory, x.output, x.kells];
    let _: fn(Activity) -> (bool, usize, Option<Duration>, u64) =
        |x| (x.is_busy, x.host_calls, x.next_timer, x.turns);
    let _: fn(Checkpoint) -> (Bytes, Vec<u64>, Activity) = |x| (x.image, x.calls, x.activity);
    let _: fn(Frame) -> (String, String, u32, u32) = |x| (x.procedure, x.file, x.line, x.column);
    let _: fn(Frame) -> Option<String> = |x| x.dropped_callee;
    let _: fn(Changes) -> [Vec<String>; 5] =
        |x| [x.replaced, x.kept, x.evaluated, x.dropped, x.unbound];
    let _: fn(Changes) -> [bool; 2] = |x| [x.statements_changed, x.migrated];

    let _ = [Limit::Fuel, Limit::Memory, Limit::Output, Limit::Time, Limit::Kells];
    let _ = [Outcome::Finished, Outcome::Exited(0i32), Outcome::Failed, Outcome::StepTooDear];
    let _ = [Outcome::Exceeded(Limit::Fuel), Outcome::Saved(Some(Limit::Fuel))];
    let _ = Outcome::OutputFailed(io::ErrorKind::Other);
    let _: [fn(String) -> Outcome; _] = [Outcome::Deadlock, Outcome::NotSaved];
    let _ = [Progress::Done, Progress::Background, Progress::Running];
    let _ = [Progress::Blocked(String::new()), Progress::Ended(Outcome::Failed)];
    let _ = [Transfer::Loading, Transfer::Capturing, Transfer::Compressing, Transfer::Done];
    let _ = |x| matches!(x, Transfer::Writing { written: 0u64, total: 0u64, .. });

    let _ = [Error::TimedOut, Error::Paused, Error::Killed, Error::Failed, Error::Exited(0i32)];
    let _ = Error::Exceeded(Limit::Fuel);
    let _: [fn(CompileError) -> Error; _] = [Error::Compile, Error::from];
    let _: [fn(io::Error) -> Error; _] = [Error::Io, Error::from];
    let _: fn(Box<Exception>) -> Error = Error::Exception;
    let _: [fn(String) -> Error; _] = [
        Error::Deadlock,
        Error::NoSuchExport,
        Error::WrongArgument,
        Error::Conversion,
        Error::MissingFunction,
        Error::Image,
        Error::Refused,
    ];
    let _: fn(Error) -> Option<(String, usize, usize)> = |x| match x {
        Error::WrongArity { export, parameters, given, .. } => Some((export, parameters, given)),
        _ => None,
    };
};

/// Traits, and among them those that a private field could take away.
const _: fn() = || {
    fn shared<T: Debug + Send + Sync + Unpin + 'static>() {}
    fn cloned<T: Clone>() {}
    fn compared<T: Eq>() {}
    fn copied<T: Copy>() {}
    fn displayed<T: Display>() {}
    fn serialized<T: serde::Serialize>() {}
    fn error<T: std::error::Error>() {}
    shared::<(Program, Options, Component, Call, Image, Session, Error, CompileError, Exception)>();
    shared::<(Run, Checkpoint, Inspection, Changes, Frame, Usage, Progress, Transfer)>();
    cloned::<(Program, Options, Component, Image, Run, Checkpoint, Inspection, Changes, Frame)>();
    compared::<(Outcome, Statistics, Usage, Activity, Changes, Frame, Progress, Transfer)>();
    copied::<(Limit, Statistics, Usage, Activity, Transfer)>();
    serialized::<(Inspection, Changes, Frame, Usage)>();
    shared::<(Upgrade, Threads, Failure, Caller, Delta, ChainSize, ImageFile, Value, Passed)>();
    cloned::<(Upgrade, Threads, Failure, Caller, Delta, Value, Passed)>();
    compared::<(Threads, Delta, ChainSize, NativeWork, Printer)>();
    copied::<(ChainSize, NativeWork, Printer)>();
    serialized::<(Threads, Value)>();
    let _ = [displayed::<Failure>, displayed::<Threads>];
    let _ = [displayed::<Inspection>, displayed::<Changes>, displayed::<Limit>];
    let _ = [error::<Error>, error::<CompileError>, error::<Exception>];
};
