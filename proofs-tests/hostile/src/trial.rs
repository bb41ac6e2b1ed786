//! Loads an image, and runs it if it is accepted: in a kell that has limits and no authority.

use ozk::{Limit, Options, Outcome, Program};
use tempfile::NamedTempFile;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Refused,
    /// It ran, and did all that the specimen does.
    Finished,
    /// It ran, and did something else.
    Altered,
}

/// A program of this crate's, and the file that it knows as `Path`.
struct Script(Program, NamedTempFile);

impl Script {
    fn new(source: &str) -> Script {
        let file = NamedTempFile::new().expect("there is room for a file");
        let path = file.path().to_string_lossy();
        let codes: Vec<String> = path.chars().map(|c| u32::from(c).to_string()).collect();
        let source = format!("declare Path = [{}] {source}", codes.join(" "));
        Script(Program::compile("hostile.oz", source).unwrap(), file)
    }

    fn run(&self, seed: u64) -> Outcome {
        self.0.run(&Options::trusted().seed(seed).memory(1 << 26).stderr(std::io::sink())).outcome
    }
}

/// The image that `specimen.oz` saves.
pub fn specimen() -> Vec<u8> {
    let script = Script::new(include_str!("specimen.oz"));
    assert_eq!(script.run(0), Outcome::Finished);
    std::fs::read(script.1.path()).unwrap()
}

/// Panics if the image gets the better of the VM.
pub fn try_image(image: &[u8], seed: u64) -> Verdict {
    thread_local!(static TRIAL: Script = Script::new(include_str!("trial.oz")));
    TRIAL.with(|trial| {
        std::fs::write(trial.1.path(), image).unwrap();
        match trial.run(seed) {
            Outcome::Exited(0) => Verdict::Finished,
            // A value that would not fit stops its reader.
            Outcome::Exited(1) | Outcome::Exceeded(Limit::Memory) => Verdict::Refused,
            Outcome::Exited(2) => Verdict::Altered,
            other => panic!("the image has reached beyond its kell: {other:?}"),
        }
    })
}
