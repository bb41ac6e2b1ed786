//! What a host pays, measured in this process through the `ozk` crate: to start and call a
//! plug-in, and to save, restore and upgrade it at several sizes.

use ozk::{Component, Error, Options, Program};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

const SIZES: [(&str, u64); 4] =
    [("1 KB", 1_000), ("1 MB", 1_000_000), ("10 MB", 10_000_000), ("100 MB", 100_000_000)];
/// What one item of the state takes in the heap, with its place in the list.
pub const BYTES_PER_ITEM: u64 = 128;
const PARKED_THREADS: [usize; 3] = [1_000, 10_000, 100_000];

/// How much is done for each figure.
struct Effort {
    repeats: u32,
    /// Fewer, since each waits for the system to wake two threads, and all must fit one call's deadline.
    host_calls: u32,
    undone_calls: usize,
    /// Of each table, from its smallest size.
    rows: usize,
}

const FULL: Effort =
    Effort { repeats: 100_000, host_calls: 10_000, undone_calls: 2_000, rows: usize::MAX };
const QUICK: Effort = Effort { repeats: 10, host_calls: 10, undone_calls: 10, rows: 1 };

fn plugin(version: usize) -> Result<Program, Error> {
    let source = format!(
        "functor export fill:Fill add:Add ask:Ask askQuick:AskQuick spoil:Spoil define
            State = {{NewCell nil}}
            fun {{Item I}} user(id:I name:{{Text.make user#I}} score:{{IntToFloat I}} tags:[I mod 7 I mod 1000]) end
            proc {{Fill N}} for I in 1..N do State := {{Item I}}|@State end {{System.gcDo}} end
            fun {{Add X Y}} X + Y + {version} end
            proc {{Ask N}} for I in 1..N do {{Gate.call Host.echo I _}} end end
            proc {{AskQuick N}} for I in 1..N do {{Gate.call Host.quick I _}} end end
            proc {{Spoil}} State := {{Item 0}}|@State raise undone end end
         end"
    );
    Ok(Program::compile("plugin.oz", source)?)
}

/// Each order is a thread that waits for its approval, two calls deep.
fn workflow(fee: usize) -> Result<Program, Error> {
    let source = format!(
        "functor export place:Place approveAll:ApproveAll takings:Takings define
            Approvals = {{NewDictionary}}  Total = {{NewCell 0}}  Fee = {fee}
            fun {{Decision Id}} Answer = Approvals.Id in {{Wait Answer}} Answer end
            proc {{Flow Id Amount}} if {{Decision Id}} then Total := @Total + Amount + Fee end end
            proc {{Place N}} for Id in 1..N do Approvals.Id := _ thread {{Flow Id 10}} end end end
            proc {{ApproveAll}} for Answer in {{Dictionary.items Approvals}} do Answer = true end end
            fun {{Takings}} @Total end
         end"
    );
    Ok(Program::compile("workflow.oz", source)?)
}

/// The whole upgrade, with its compiling.
fn time_to_move(threads: usize, options: &Options) -> Result<f64, Error> {
    let (component, next) = (workflow(1)?.start(options)?, workflow(2)?);
    component.call::<()>("place", (threads,))?;
    component.call::<usize>("takings", ())?;
    let (changes, seconds) = timed(|| component.upgrade(&next))?;
    assert_eq!(changes.moved.iter().map(|moved| moved.count).sum::<usize>(), threads);
    component.call::<()>("approveAll", ())?;
    assert_eq!(component.call::<usize>("takings", ())?, 12 * threads);
    Ok(seconds)
}

pub fn timed<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<(T, f64), Error> {
    let began = Instant::now();
    work().map(|result| (result, began.elapsed().as_secs_f64()))
}

/// The median, since the first call also does the upkeep that filling the state has left.
fn time_to_undo(component: &Component, calls: usize) -> Result<f64, Error> {
    let mut times = Vec::with_capacity(calls);
    for _ in 0..calls {
        let (outcome, seconds) = timed(|| Ok(component.call::<()>("spoil", ())))?;
        assert!(matches!(outcome, Err(Error::Exception(_))), "{outcome:?}");
        times.push(seconds);
    }
    Ok(crate::median(times).unwrap_or_default())
}

/// The pause as a client feels it: the longest call that another thread makes meanwhile.
pub fn longest_call_during<T>(
    component: &Component,
    work: impl FnOnce() -> Result<T, Error>,
) -> Result<(T, f64), Error> {
    let (has_begun, is_over) = (AtomicBool::new(false), AtomicBool::new(false));
    std::thread::scope(|scope| {
        let client = scope.spawn(|| {
            let mut longest = 0.0;
            while !is_over.load(Ordering::Relaxed) {
                has_begun.store(true, Ordering::Relaxed);
                longest = timed(|| component.call::<i64>("add", (1, 2)))?.1.max(longest);
            }
            Ok::<_, Error>(longest)
        });
        while !has_begun.load(Ordering::Relaxed) {
            std::thread::yield_now();
        }
        let result = work();
        is_over.store(true, Ordering::Relaxed);
        Ok((result?, client.join().expect("the client does not panic")?))
    })
}

pub fn medians<const N: usize>(
    rounds: usize,
    mut round: impl FnMut() -> Result<[f64; N], Error>,
) -> Result<[f64; N], Error> {
    let figures = (0..rounds).map(|_| round()).collect::<Result<Vec<_>, _>>()?;
    Ok(std::array::from_fn(|column| {
        crate::median(figures.iter().map(|row| row[column]).collect()).unwrap_or_default()
    }))
}

pub fn run(rounds: usize, is_quick: bool) -> Result<(), Error> {
    let Effort { repeats, host_calls, undone_calls, rows } = if is_quick { QUICK } else { FULL };
    let options = (Options::new().memory(1 << 30))
        .function("echo", |n: u64| Ok(n))
        .quick_function("quick", |n: u64| Ok(n));
    let (first, second) = (plugin(0)?, plugin(1)?);
    let [start, call, ask, ask_quick] = medians(rounds, || {
        let component = first.start(&options)?;
        let each = |work: &dyn Fn() -> Result<(), Error>| {
            let ((), seconds) = timed(|| (0..repeats).try_for_each(|_| work()))?;
            Ok::<_, Error>(seconds / f64::from(repeats))
        };
        Ok([
            each(&|| first.start(&options).map(drop))?,
            each(&|| component.call::<i64>("add", (1, 2)).map(drop))?,
            timed(|| component.call::<()>("ask", (host_calls,)))?.1 / f64::from(host_calls),
            timed(|| component.call::<()>("askQuick", (repeats,)))?.1 / f64::from(repeats),
        ])
    })?
    .map(|seconds| seconds * 1e6);
    println!("Medians of {rounds} rounds.\n\n| Operation | Time |\n| --- | ---: |");
    println!(
        "| Start a compiled plug-in, and drop it | {start:.2} µs |\n| Call it | {call:.2} µs |\n| Its call of a blocking host function | {ask:.2} µs |"
    );
    println!("| Its call of a quick one | {ask_quick:.3} µs |");

    println!("\n| Parked threads | An upgrade that moves them |\n| ---: | ---: |");
    for threads in PARKED_THREADS.into_iter().take(rows) {
        let [seconds] = medians(rounds, || Ok([time_to_move(threads, &options)?]))?;
        println!("| {threads} | {:.1} ms |", seconds * 1e3);
    }

    println!(
        "\n| State | Live memory | Image | Pause of a save | Whole save | Restore | Pause of an upgrade | A call that is undone |\n| --- |{}",
        " ---: |".repeat(7)
    );
    for (name, bytes) in SIZES.into_iter().take(rows) {
        let [memory, size, pause, save, restore, upgrade, undo] = medians(rounds, || {
            let component = first.start(&options)?;
            component.call::<()>("fill", (bytes.div_ceil(BYTES_PER_ITEM),))?;
            let undo = time_to_undo(&component, undone_calls)?;
            let ((image, save), pause) =
                longest_call_during(&component, || timed(|| component.save()))?;
            let (_restored, restore) = timed(|| {
                let restored = Component::restore(&image, &options)?;
                restored.call::<i64>("add", (1, 2)).map(|_| restored)
            })?;
            let memory = component.usage().memory;
            let (_, upgrade) = longest_call_during(&component, || component.upgrade(&second))?;
            Ok([memory as f64, image.len() as f64, pause, save, restore, upgrade, undo])
        })?;
        let times = [pause, save, restore, upgrade]
            .map(|seconds| format!(" {:.2} ms |", seconds * 1e3))
            .concat();
        println!(
            "| {name} | {:.1} KB | {:.1} KB |{times} {:.1} µs |",
            memory / 1e3,
            size / 1e3,
            undo * 1e6
        );
    }
    Ok(())
}
