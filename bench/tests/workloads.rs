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
/// Of the peers, only Lua has these, and only the first four.
const EVERYDAY: [(&str, &str, &str); 7] = [
    ("objects", "100", "119453"),
    ("records", "50", "28020"),
    ("strings", "2000", "85234"),
    ("texts", "2000", "85234"),
    ("json", "2", "40400"),
    ("lazy", "500", "216500"),
    ("ports", "700", "2100"),
];
const LUA_PROGRAMS: [(&str, &str, &str); 8] = [
    ("matrices", "2", "2831"),
    ("routes", "1", "372468"),
    ("ranking", "2", "8475"),
    ("cache", "5000", "2401"),
    ("particles", "60", "74"),
    ("closures", "100", "71282"),
    ("reports", "5", "1338720"),
    ("generators", "3", "294528"),
];
const FOLDER: &str = env!("CARGO_MANIFEST_DIR");

fn checksum(line: &[u8]) -> Option<&str> {
    std::str::from_utf8(line).ok()?.split_whitespace().nth(2)
}

fn output_of(program: &Program, arguments: &[&str]) -> String {
    let (reader, writer) = std::io::pipe().unwrap();
    let options = Options::trusted().arguments(arguments.iter().copied()).stdout(writer);
    assert_eq!(program.run(&options).outcome, Outcome::Finished);
    drop(options);
    std::io::read_to_string(reader).unwrap()
}

#[test]
fn ozk_gives_the_checksums() {
    let program = Program::open(format!("{FOLDER}/bench.oz")).unwrap();
    for (name, n, expected) in CASES.into_iter().chain(EVERYDAY) {
        assert_eq!(checksum(output_of(&program, &[name, n]).as_bytes()), Some(expected), "{name}");
    }
}

#[test]
fn each_row_of_growth_has_three_figures() {
    let table = output_of(&Program::open(format!("{FOLDER}/growth.oz")).unwrap(), &["1000"]);
    let figures: Vec<usize> =
        table.lines().skip(2).map(|row| row.matches(" ns |").count()).collect();
    assert_eq!(figures, [3; 9], "{table}");
}

#[test]
fn the_tables_of_this_process_have_all_their_figures() {
    for (mode, figure, count) in
        [("--embedding", " µs |", 5), ("--embedding", " ms |", 5), ("--neighbours", " ms (", 16)]
    {
        let mut bench = Command::new(env!("CARGO_BIN_EXE_ozk-bench"));
        let output = bench.args([mode, "--quick", "--rounds", "1"]).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let tables = String::from_utf8(output.stdout).unwrap();
        assert_eq!(tables.matches(figure).count(), count, "{tables}");
    }
}

#[test]
fn the_peers_give_the_same() {
    for (program, script, cases) in [
        ("lua5.4", "peers/bench.lua", &CASES[..6]),
        ("lua5.4", "peers/bench.lua", &EVERYDAY[..4]),
        ("lua5.4", "programs.lua", &LUA_PROGRAMS[..]),
        ("escript", "peers/bench.erl", &CASES[..]),
    ] {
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

#[test]
fn programs_in_lua_give_what_lua_gives() {
    let program = Program::open(format!("{FOLDER}/peers/bench.lua")).unwrap();
    for (name, n, expected) in CASES[..6].iter().chain(&EVERYDAY[..3]) {
        assert_eq!(checksum(output_of(&program, &[name, n]).as_bytes()), Some(*expected), "{name}");
    }
    let program = Program::open(format!("{FOLDER}/programs.lua")).unwrap();
    for (name, n, expected) in LUA_PROGRAMS {
        assert_eq!(checksum(output_of(&program, &[name, n]).as_bytes()), Some(expected), "{name}");
    }
}
