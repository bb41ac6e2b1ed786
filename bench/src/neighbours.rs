//! How much longer a call takes beside a hog: another program, or a sibling of the kell that answers.

use ozk::{Component, Error, Options, Program};
use std::time::{Duration, Instant};

const CALLS: usize = 300;
/// For a hog to make its kells and heaps.
const WARM_UP: Duration = Duration::from_secs(3);

const HOGS: [(&str, &str); 4] = [
    ("none", "skip"),
    (
        "100,000 spinning kells",
        "Start = {Time.elapsed} + 1500 in
         for _ in 1..100000 do _ = kell{$} {Delay Start - {Time.elapsed}} for do skip end end end",
    ),
    (
        "4 kells that keep collecting 48 MB each",
        "for _ in 1..4 do
            _ = kell{$} Xs = {List.number 1 3000000 1} in for do {System.gcDo} {Wait Xs} end end
         end",
    ),
    (
        "4 kells that raise 7 to the 50 millionth power",
        "for _ in 1..4 do _ = kell{$} for do {Wait {Pow 7 50000000}} end end end",
    ),
];

/// A subkell answers each call, after a sleep of a millisecond or after about as much computing.
fn service(hog: &str) -> Result<Component, Error> {
    let source = format!(
        "functor export sleep:Sleep compute:Compute define
            Requests = {{NewGate}} Replies = {{NewGate}}
            fun {{Fib N}} if N < 2 then N else {{Fib N - 1}} + {{Fib N - 2}} end end
            _ = kell{{$}} for do {{Send Replies {{{{Receive Requests}}}}}} end end
            _ = kell{{$}} {hog} end
            fun {{Ask Work}} {{Send Requests Work}} {{Receive Replies}} end
            fun {{Sleep}} {{Ask fun {{$}} {{Delay 1}} 0 end}} end
            fun {{Compute}} {{Ask fun {{$}} {{Fib 24}} end}} end
         end"
    );
    let options = Options::new().fuel(u64::MAX).memory(u64::MAX).kells(u64::MAX);
    Program::compile("service.oz", source)?.start(&options)
}

/// In milliseconds.
fn mean_times(service: &Component, calls: usize) -> Result<[f64; 2], Error> {
    let mean = |procedure| {
        let began = Instant::now();
        for _ in 0..calls {
            service.call::<u64>(procedure, ())?;
        }
        Ok::<_, Error>(began.elapsed().as_secs_f64() * 1e3 / calls as f64)
    };
    Ok([mean("sleep")?, mean("compute")?])
}

pub fn run(is_quick: bool) -> Result<(), Error> {
    let (calls, warm_up) = if is_quick { (1, Duration::ZERO) } else { (CALLS, WARM_UP) };
    println!("Means of {calls} calls. In brackets: over the time with no hog.\n");
    println!("| Hog | Another program: sleeping | computing | A sibling: sleeping | computing |");
    println!("| --- | ---: | ---: | ---: | ---: |");
    let mut alone = None;
    for (name, hog) in HOGS {
        let (beside_a_sibling, other) = (service(hog)?, service("skip")?);
        std::thread::sleep(warm_up);
        let times = [mean_times(&other, calls)?, mean_times(&beside_a_sibling, calls)?].concat();
        let alone = alone.get_or_insert_with(|| times.clone());
        let cell = |(time, alone): (&f64, &f64)| format!(" {time:.2} ms ({:.1}) |", time / alone);
        println!("| {name} |{}", times.iter().zip(alone.iter()).map(cell).collect::<String>());
        beside_a_sibling.kill();
    }
    Ok(())
}
