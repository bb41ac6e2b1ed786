//! Runs every script under `tests/scripts` and `examples` against the comments in it:
//!
//! ```text
//! % expect: LINE    the next line of standard output
//! % exit: N [N...]  the exit statuses allowed (0 if absent)
//! % stderr: TEXT    standard error contains this, in any letter case
//! % flags: FLAGS    given to `ozk run`
//! ```
//!
//! In Lua, a line of output is `--> LINE`. A file with none of these is a part of another script. Each script runs in a fresh folder.
//! `SCRIPT=text` runs only those whose path has that text.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::mpsc;
use std::time::Duration;

/// Ends a script that hangs. It is no measure of speed.
const PATIENCE: Duration = Duration::from_secs(120);
/// Of each stream, so that a script that prints for ever does not fill the memory.
const MOST_BYTES: u64 = 64 << 20;

/// For each language, what opens a comment, and what closes it unless the line's end does.
const COMMENTS: [(&str, [&str; 2]); 6] = [
    ("oz", ["%", ""]),
    ("lua", ["--", ""]),
    ("iota", ["(*", "*)"]),
    ("dl", ["<!--", "-->"]),
    ("ini", ["//", ""]),
    ("epkml", ["<!--", "-->"]),
];

fn scripts_in(folder: &Path, found: &mut Vec<PathBuf>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            scripts_in(&path, found);
        } else if path
            .extension()
            .is_some_and(|extension| COMMENTS.iter().any(|(ending, _)| extension == *ending))
        {
            found.push(path);
        }
    }
}

fn said<'s>((script, source): (&Path, &'s str), key: &str) -> Vec<&'s str> {
    let (_, [opener, closer]) =
        COMMENTS.iter().find(|(ending, _)| script.extension().unwrap() == *ending).unwrap();
    let marker = match (*opener, key) {
        ("--", "expect") => "-->".to_owned(),
        _ => format!("{opener} {key}:"),
    };
    let texts = source.lines().filter_map(|line| line.split_once(&marker)).map(|(_, text)| text);
    let texts = texts.map(|text| {
        if closer.is_empty() { text } else { text.trim_end().trim_end_matches(closer).trim_end() }
    });
    texts.map(|text| text.strip_prefix(' ').unwrap_or(text)).collect()
}

fn read_aside(pipe: impl Read + Send + 'static) -> mpsc::Receiver<Vec<u8>> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        let mut bytes = Vec::new();
        pipe.take(MOST_BYTES).read_to_end(&mut bytes).unwrap();
        sender.send(bytes)
    });
    receiver
}

/// `None` if it hangs. `--timeout` cannot see to that, since under a seed it reads the virtual clock.
fn run(script: &Path, source: &str, mode: &[&str], native: Option<&str>) -> Option<Output> {
    let flags = said((script, source), "flags").join(" ");
    let own: Vec<&str> = flags.split_whitespace().collect();
    // In place of a sandbox's own limit on time, which a slow machine might cross.
    let timeout = ["--timeout", "1h"];
    let is_seeded = own.contains(&"--seed") || mode.contains(&"--seed");
    let defaults = mode.chunks(2).chain((!is_seeded).then_some(&timeout[..]));
    let defaults = defaults.filter(|pair| !own.contains(&pair[0]));
    let folder = tempfile::tempdir().unwrap();
    let mut child = Command::new(env!("CARGO_BIN_EXE_ozk"))
        .arg("run")
        .arg(script)
        .args(defaults.flatten())
        .args(&own)
        .envs(native.map(|native| ("OZK_NATIVE", native)))
        .current_dir(&folder)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let stdout = read_aside(child.stdout.take().unwrap());
    let stderr = read_aside(child.stderr.take().unwrap());
    let printed = stdout
        .recv_timeout(PATIENCE)
        .and_then(|stdout| Ok((stdout, stderr.recv_timeout(PATIENCE)?)));
    if printed.is_err() {
        child.kill().unwrap();
    }
    let status = child.wait().unwrap();
    printed.ok().map(|(stdout, stderr)| Output { status, stdout, stderr })
}

fn fault(script: &Path, source: &str, run: &Output) -> Option<String> {
    let (output, errors) =
        (String::from_utf8_lossy(&run.stdout), String::from_utf8_lossy(&run.stderr));

    let (statuses, status) = (
        said((script, source), "exit").join(" "),
        run.status.code().map_or("a signal".into(), |code| code.to_string()),
    );
    if !(if statuses.is_empty() { "0" } else { &statuses })
        .split_whitespace()
        .any(|allowed| allowed == status)
    {
        return Some(format!("exit {status}\n{errors}"));
    }
    let (printed, expected): (Vec<&str>, _) =
        (output.lines().collect(), said((script, source), "expect"));
    if let Some(line) =
        (0..printed.len().max(expected.len())).find(|&line| printed.get(line) != expected.get(line))
    {
        return Some(format!(
            "line {} is {:?}, not {:?}",
            line + 1,
            printed.get(line),
            expected.get(line)
        ));
    }
    let missing = said((script, source), "stderr")
        .into_iter()
        .find(|text| !errors.to_lowercase().contains(&text.to_lowercase()));
    missing.map(|text| format!("standard error lacks {text:?}\n{errors}"))
}

fn run_all(mode: &[&str]) {
    check_all(mode, |script, source| {
        Some(fault(script, source, &run(script, source, mode, None)?))
    });
}

/// Every script must print the same, and take the same fuel and memory, as in the interpreter alone.
fn compare_with_the_interpreter(native: &str, seed: &str) {
    // A script that reads the clock or draws a name may differ even from itself. Further runs tell.
    const MOST_PAIRS: usize = 20;
    let mode = ["--seed", seed, "--stats"];
    let figures = |run: &Output| {
        let errors = String::from_utf8_lossy(&run.stderr);
        errors.rfind("fuel: ").map(|start| errors[start..].to_owned())
    };
    check_all(&mode, |script, source| {
        let expected = figures(&run(script, source, &mode, Some("off"))?);
        let mut seen = None;
        for _ in 0..MOST_PAIRS {
            let compiled = run(script, source, &mode, Some(native))?;
            if let Some(fault) = fault(script, source, &compiled) {
                return Some(Some(fault));
            }
            seen = figures(&compiled);
            if seen == expected || figures(&run(script, source, &mode, Some("off"))?) != expected {
                return Some(None);
            }
        }
        Some(Some(format!("{seen:?} is not {expected:?}")))
    });
}

/// `check` gives a script's fault, or `None` if it hangs.
fn check_all(mode: &[&str], check: impl Fn(&Path, &str) -> Option<Option<String>>) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let mut scripts = Vec::new();
    ["tests/scripts", "examples"]
        .iter()
        .for_each(|folder| scripts_in(&root.join(folder), &mut scripts));
    scripts.retain(|script| {
        script.to_string_lossy().contains(&std::env::var("SCRIPT").unwrap_or_default())
    });
    scripts.sort();
    let (mut ran, mut faults) = (0, Vec::new());
    for script in &scripts {
        let source = String::from_utf8_lossy(&std::fs::read(script).unwrap()).into_owned();
        if ["expect", "exit", "stderr"].iter().any(|key| !said((script, &source), key).is_empty()) {
            ran += 1;
            let Some(fault) = check(script, &source) else {
                // Whatever hangs one script may hang many, and each would take as long.
                faults.push(format!("{}: it hangs, so no later one was run", script.display()));
                break;
            };
            faults.extend(fault.map(|fault| format!("{}: {fault}", script.display())));
        }
    }
    assert!(ran > 0, "no script was found");
    assert!(
        faults.is_empty(),
        "{} of {ran} scripts failed with {mode:?}:\n{}",
        faults.len(),
        faults.join("\n")
    );
}

#[test]
fn on_one_worker() {
    run_all(&["--workers", "1"]);
}

#[test]
fn on_four_workers() {
    run_all(&["--workers", "4"]);
}

#[test]
fn under_a_seeded_schedule() {
    run_all(&["--seed", "7"]);
}

/// This also leaves every instruction to the general step, which the interpreter otherwise hides.
#[test]
fn collecting_after_every_instruction() {
    run_all(&["--seed", "8", "--stress", "5000"]);
}

/// `PASSIVATE=N` cuts after each of the first N instructions. The later cuts are at seeded points.
#[test]
fn packed_to_bytes_and_restored_all_along() {
    let steps = std::env::var("PASSIVATE").unwrap_or("150".into());
    run_all(&["--seed", "9", "--passivate", &steps]);
}

/// At seeded cuts the chain is folded, and at others the run goes on from it.
#[test]
fn rebuilt_from_a_base_and_deltas_all_along() {
    let steps = std::env::var("PASSIVATE").unwrap_or("20".into());
    run_all(&["--seed", "10", "--passivate", &steps, "--in-deltas"]);
}

#[test]
fn with_everything_compiled_at_once() {
    compare_with_the_interpreter("always", "11");
}

#[test]
fn with_everything_compiled_after_a_glance() {
    compare_with_the_interpreter("early", "12");
}
