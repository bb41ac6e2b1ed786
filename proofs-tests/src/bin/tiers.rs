//! The long version of the tests that hold native code against the interpreter.

use ozk_kernel::tier::Mode;
use ozk_proofs_tests::tiers::{Language, Tally};
use std::process::ExitCode;

const USAGE: &str = "\
usage: tiers oz|lua always|early FIRST_SEED COUNT
       tiers oz|lua show SEED";

fn run(arguments: &[&str]) -> Option<bool> {
    let language = match *arguments.first()? {
        "oz" => Language::Oz,
        "lua" => Language::Lua,
        _ => return None,
    };
    let first: u64 = arguments.get(2)?.parse().ok()?;
    let mode = match *arguments.get(1)? {
        "always" => Mode::Always,
        "early" => Mode::Early,
        "show" => {
            print!("{}", language.generate(first));
            return Some(true);
        }
        _ => return None,
    };
    let folder = tempfile::tempdir().expect("there is room for a file");
    let (mut tally, mut differences) = (Tally::default(), 0);
    for seed in (first..).take(arguments.get(3)?.parse().ok()?) {
        if let Err(difference) = tally.check(language, seed, mode, &folder.path().join("image")) {
            println!("seed {seed}: {difference}");
            differences += 1;
        }
    }
    println!("{differences} differ. {tally:?}");
    Some(differences == 0)
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match run(&arguments.iter().map(String::as_str).collect::<Vec<_>>()) {
        Some(all_agree) => ExitCode::from(u8::from(!all_agree)),
        None => {
            eprintln!("{USAGE}");
            ExitCode::from(2)
        }
    }
}
