//! A scratch folder in which several commands run, one after another.

use crate::{Seen, command};
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

pub struct Folder(tempfile::TempDir);

pub fn eventually(mut is_so: impl FnMut() -> bool) {
    let began = Instant::now();
    while !is_so() {
        assert!(began.elapsed() < Duration::from_secs(120), "it never came about");
        std::thread::sleep(Duration::from_millis(1));
    }
}

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(&self.0).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = command(arguments);
        command.current_dir(&self.0).stdin(Stdio::null());
        command
    }

    pub fn ozk(&self, arguments: &str) -> Seen {
        self.command(arguments).output().unwrap().into()
    }

    /// Runs a script, in which `ozk` is the command under test.
    pub fn shell(&self, script: &str) -> Seen {
        let script = format!("ozk() {{ \"$0\" \"$@\"; }}\n{script}");
        let mut command = Command::new("sh");
        command.args(["-c", &script, env!("CARGO_BIN_EXE_ozk")]).current_dir(&self.0);
        command.stdin(Stdio::null()).output().unwrap().into()
    }

    /// Runs a program in a sandbox with so little fuel that it has to be resumed many times.
    /// Gives the last status, and the output of all the runs.
    pub fn in_many_runs(&self, program: &str) -> Seen {
        let resume = "resume image --sandbox --fuel 3000 --checkpoint image";
        let mut seen =
            self.ozk(&format!("run {program} --sandbox --fuel 30000 --checkpoint image"));
        let mut runs = 1;
        while seen.status == Some(6) && runs < 1000 {
            let next = self.ozk(resume);
            (seen, runs) = (Seen { output: seen.output + &next.output, ..next }, runs + 1);
        }
        assert!(runs > 10, "it took only {runs} runs: {seen}");
        seen
    }

    /// Returns once the command has printed its first line.
    pub fn begin(&self, arguments: &str) -> (Child, BufReader<ChildStdout>) {
        let mut child = self.command(arguments).spawn().unwrap();
        let mut output = BufReader::new(child.stdout.take().unwrap());
        assert!(
            output.read_line(&mut String::new()).unwrap() > 0,
            "{}",
            Seen::from(child.wait_with_output().unwrap())
        );
        (child, output)
    }
}

impl Seen {
    #[track_caller]
    pub fn is(&self, status: i32, output: &str, said: &str) {
        assert!(
            self.status == Some(status) && self.output == output && self.errors.contains(said),
            "{self}"
        );
    }
}
