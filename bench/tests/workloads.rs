//! The workloads at small sizes, in ozk and in each peer that is installed.

use ozk::{Options, Outcome, Program};
use std::io::ErrorKind;
use std::process::Command;

/// Name, size and checksum. The peers' own programs give the same ones.
const CASES: [(&str, &str, &str); 13] = [
    ("fib", "20", "6765"),
    ("tak", "4", "5"),
    ("nrev", "11", "185"),
    ("trees", "9", "16351"),
    ("mandelbrot", "30", "38925"),
    ("dict", "2", "10048250"),
    ("spawn", "2500", "3126250"),
    ("ring", "2000", "492"),
    ("pingpong", "1000", "501500"),
    ("bigmsg", "10", "55"),
    ("sieve", "500", "21536"),
    ("parallel", "15", "2440"),
    ("passivate", "1000", "1760396"),
];
const FOLDER: &str = env!("CARGO_MANIFEST_DIR");

fn checksum(line: &[u8]) -> Option<&str> {
    std::str::from_utf8(line).ok()?.split_whitespace().nth(2)
}

#[test]
fn ozk_gives_the_checksums() {
    let program = Program::open(format!("{FOLDER}/bench.oz")).unwrap();
    for (name, n, expected) in CASES {
        let (mut reader, writer) = std::io::pipe().unwrap();
        assert_eq!(
            program.run(&Options::trusted().arguments([name, n]).stdout(writer)).outcome,
            Outcome::Finished
        );
        let mut line = [0; 256];
        let length = std::io::Read::read(&mut reader, &mut line).unwrap();
        assert_eq!(checksum(&line[..length]), Some(expected), "{name}");
    }
}

#[test]
fn the_peers_give_the_same() {
    for (program, script, cases) in
        [("lua5.4", "peers/bench.lua", &CASES[..6]), ("escript", "peers/bench.erl", &CASES[..])]
    {
        for &(name, n, expected) in cases {
            let name = if name == "passivate" { "decode" } else { name };
            match Command::new(program).args([script, name, n]).current_dir(FOLDER).output() {
                Err(error) if error.kind() == ErrorKind::NotFound => {
                    eprintln!("{program} is not installed")
                }
                output => assert_eq!(
                    checksum(&output.unwrap().stdout),
                    Some(expected),
                    "{program} on {name}"
                ),
            }
        }
    }
}
