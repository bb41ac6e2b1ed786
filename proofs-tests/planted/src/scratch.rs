//! A copy of the checkout under `target/planted`, with a build of its own that is kept between runs.

use crate::faults::Check;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// Ends a check that hangs, with every process that it has started.
const PATIENCE: [&str; 2] = ["timeout", "300"];

#[derive(Debug, PartialEq)]
pub enum Verdict {
    Passes,
    /// In these tests.
    Fails(Vec<String>),
    DoesNotBuild,
    /// It hung or crashed before any test failed.
    NeverEnds,
}

pub struct Scratch(PathBuf);

impl Scratch {
    /// Of the files that git does not ignore, as they are on disk.
    pub fn copy_of(checkout: &Path) -> io::Result<Scratch> {
        let scratch = Scratch(checkout.join("target/planted"));
        let listing = Command::new("git")
            .args(["ls-files", "--cached", "--others", "--exclude-standard"])
            .current_dir(checkout)
            .stderr(Stdio::inherit())
            .output()?;
        if !listing.status.success() {
            return Err(io::Error::other("git cannot list the checkout's files"));
        }
        let listing = String::from_utf8_lossy(&listing.stdout);
        for stale in scratch.read("copied").unwrap_or_default().lines() {
            if !checkout.join(stale).exists() && scratch.0.join(stale).exists() {
                fs::remove_file(scratch.0.join(stale))?;
            }
        }
        for file in listing.lines().filter(|file| checkout.join(file).is_file()) {
            scratch.write(file, &fs::read(checkout.join(file))?)?;
        }
        scratch.write("copied", listing.as_bytes())?;
        Ok(scratch)
    }

    pub fn read(&self, file: &str) -> io::Result<String> {
        fs::read_to_string(self.0.join(file))
    }

    /// Leaves a file that would not change, so that cargo does not build it again.
    pub fn write(&self, file: &str, content: &[u8]) -> io::Result<()> {
        let path = self.0.join(file);
        if fs::read(&path).is_ok_and(|old| old == content) {
            return Ok(());
        }
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        fs::write(path, content)
    }

    pub fn log(&self, name: &str) -> PathBuf {
        self.0.join(name).with_extension("log")
    }

    pub fn run(&self, check: Check, log_name: &str) -> io::Result<Verdict> {
        let log = File::create(self.log(log_name))?;
        // With `--workspace`, every check builds the dependencies with the same features.
        let test = ["cargo", "test", "--workspace", "--test", check.binary];
        let succeeds = |words: &[&str]| {
            let mut command = Command::new(words[0]);
            command.args(&words[1..]).current_dir(&self.0).stdin(Stdio::null());
            command.env("CARGO_TARGET_DIR", self.0.join("target")).env("RUST_BACKTRACE", "0");
            // Each fault is a rebuild, which debug information would slow.
            command.env("CARGO_PROFILE_DEV_DEBUG", "0");
            let status = command.stdout(log.try_clone()?).stderr(log.try_clone()?).status()?;
            io::Result::Ok(status.success())
        };
        if !succeeds(&[&test[..], &["--no-run"]].concat())? {
            return Ok(Verdict::DoesNotBuild);
        }
        if succeeds(&[&PATIENCE[..], &test, &[check.filter]].concat())? {
            return Ok(Verdict::Passes);
        }
        let printed = fs::read(self.log(log_name))?;
        let printed = String::from_utf8_lossy(&printed);
        // Machine code without one of its guards may read from anywhere.
        if printed.contains("(signal: 11, SIGSEGV") {
            return Ok(Verdict::Fails(vec!["a crash".into()]));
        }
        let failed: Vec<String> = printed
            .lines()
            .filter_map(|line| line.strip_prefix("test ")?.strip_suffix(" ... FAILED"))
            .map(String::from)
            .collect();
        Ok(if failed.is_empty() { Verdict::NeverEnds } else { Verdict::Fails(failed) })
    }
}
