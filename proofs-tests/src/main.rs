//! The long version of the differential tests.

use ozk_proofs_tests::differential::{Report, generate};
use ozk_proofs_tests::explorer::Explorer;
use std::process::ExitCode;
use std::time::{Duration, Instant};

const USAGE: &str = "\
usage: ozk-proofs-tests [--programs N] [--from SEED] [--states N] [--seconds N]
       ozk-proofs-tests --show SEED

  --programs N   how many programs to generate (10000)
  --from SEED    the seed of the first (0)
  --states N     the most states to visit for a program, or for one run of it (2000)
  --seconds N    stop early after this long
  --show SEED    print the program of a seed";

struct Settings {
    programs: u64,
    from: u64,
    explorer: Explorer,
    patience: Duration,
    show: Option<u64>,
}

fn settings() -> Option<Settings> {
    let explorer = Explorer::default();
    let mut settings =
        Settings { programs: 10_000, from: 0, explorer, patience: Duration::MAX, show: None };
    let mut arguments = std::env::args().skip(1);
    while let Some(flag) = arguments.next() {
        let number: u64 = arguments.next()?.parse().ok()?;
        match flag.as_str() {
            "--programs" => settings.programs = number,
            "--from" => settings.from = number,
            "--states" => settings.explorer.most_states = number.try_into().ok()?,
            "--seconds" => settings.patience = Duration::from_secs(number),
            "--show" => settings.show = Some(number),
            _ => return None,
        }
    }
    Some(settings)
}

fn main() -> ExitCode {
    let Some(Settings { programs, from, explorer, patience, show }) = settings() else {
        eprintln!("{USAGE}");
        return ExitCode::from(2);
    };
    if let Some(seed) = show {
        print!("{}", generate(seed));
        return ExitCode::SUCCESS;
    }
    let (mut report, start) = (Report::default(), Instant::now());
    for seed in (from..from.saturating_add(programs)).take_while(|_| start.elapsed() < patience) {
        let known = report.findings.len();
        report.check(&explorer, seed);
        report.findings[known..].iter().for_each(|finding| println!("{finding}"));
    }
    print!("{report}");
    let unfired = report.unfired_rules();
    if !unfired.is_empty() {
        println!("These rules never fired: {unfired:?}");
    }
    ExitCode::from(u8::from(!report.findings.is_empty() || !unfired.is_empty()))
}
