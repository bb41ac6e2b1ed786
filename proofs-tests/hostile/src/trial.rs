//! Loads an image, and runs it if it is accepted: always with limits and no authority.

use ozk::{Image, Limit, Loader, Options, Outcome, Program};
use ozk_kernel::tier::Mode;
use std::time::Duration;
use tempfile::NamedTempFile;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Refused,
    /// It ran, and came to its proper end.
    Finished,
    /// It ran, and did something else.
    Altered,
}

/// The byte of the header that says what an image holds, and its value for a whole program.
const CONTENT_AT: usize = 12;
const PROGRAM: u8 = 2;

/// For whatever is not trusted. It is seeded, so a panic of the VM's reaches the caller.
pub fn sandbox(seed: u64) -> Options {
    let options = Options::new().seed(seed).fuel(200_000).memory(8 << 20).kells(100);
    natively_now_and_then(options, seed).capture_output()
}

/// Compiling everything takes most of a trial's time. `OZK_NATIVE` can ask for it in each.
fn natively_now_and_then(options: Options, seed: u64) -> Options {
    match seed % 64 {
        31 => options.native_mode(Some(Mode::Early)),
        63 => options.native_mode(Some(Mode::Always)),
        _ => options,
    }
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
        let options = Options::trusted().seed(seed).memory(1 << 26).stderr(std::io::sink());
        self.0.run(&natively_now_and_then(options, seed)).outcome
    }
}

/// The image that `specimen.oz` saves.
pub fn specimen() -> Vec<u8> {
    let script = Script::new(include_str!("specimen.oz"));
    assert_eq!(script.run(0), Outcome::Finished);
    std::fs::read(script.1.path()).unwrap()
}

/// The program's image once it has used so much fuel, unless it has ended by then.
pub fn checkpoint(program: &Program, fuel: u64) -> Option<Vec<u8>> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("image");
    let run = program.run(&sandbox(0).fuel(fuel).checkpoint(&path));
    matches!(run.outcome, Outcome::Saved(_)).then(|| std::fs::read(path).unwrap())
}

/// Panics if the image gets the better of the VM.
pub fn try_image(image: &[u8], seed: u64) -> Verdict {
    match image.get(CONTENT_AT) {
        Some(&PROGRAM) => try_checkpoint(&Image::from(image.to_vec()), seed),
        _ => try_pickle(image, seed),
    }
}

/// Panics if a base and its deltas get the better of the VM. Whatever loads is also saved again.
pub fn try_chain(chain: &[u8], seed: u64) -> Verdict {
    let options = sandbox(seed).repeat_host_calls().quick_function("midway", |(): ()| Ok(()));
    let Ok(loader) = Loader::new(&options).read(chain) else { return Verdict::Refused };
    let mut image = Image::from(chain.to_vec()).fold(&options).map(Vec::from).unwrap_or_default();
    let Ok(component) = loader.load(&options, Duration::ZERO) else { return Verdict::Refused };
    drop(component.inspect());
    if let Ok(delta) = component.save_delta() {
        delta.apply_to(&mut image);
    }
    drop(component.save());
    match Image::from(image).resume(&options).map(|run| run.outcome) {
        Ok(Outcome::Finished) => Verdict::Finished,
        _ => Verdict::Altered,
    }
}

fn try_checkpoint(image: &Image, seed: u64) -> Verdict {
    if let Ok(inspection) = image.inspect(&sandbox(seed)) {
        std::hint::black_box((inspection.to_string(), inspection.to_html()));
    }
    match image.resume(&sandbox(seed)).map(|run| run.outcome) {
        Ok(Outcome::Finished) => Verdict::Finished,
        Ok(_) => Verdict::Altered,
        Err(_) => Verdict::Refused,
    }
}

fn try_pickle(image: &[u8], seed: u64) -> Verdict {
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
