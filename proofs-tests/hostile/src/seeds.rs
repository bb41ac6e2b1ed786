//! What each fuzz target starts from. It all comes from this project's own scripts.

use crate::source::{self, EXTENSIONS};
use crate::{image, trial};
use ozk::{Component, Options, Program};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let mut entries: Vec<_> = folder.read_dir().unwrap().map(|e| e.unwrap().path()).collect();
    entries.sort();
    entries
        .into_iter()
        .flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] })
        .collect()
}

/// The test scripts and the examples. Since no file can be read, each `\insert` is carried out here.
pub fn sources() -> Vec<Vec<u8>> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let files =
        ["tests/scripts", "examples"].iter().flat_map(|folder| files_in(&root.join(folder)));
    let as_input = |path: PathBuf| {
        let extension = path.extension()?;
        let mut input = vec![EXTENSIONS.iter().position(|&known| extension == known)? as u8];
        for line in std::fs::read_to_string(&path).ok()?.split_inclusive('\n') {
            match line.strip_prefix("\\insert") {
                Some(name) => {
                    let inserted = path.with_file_name(name.trim().trim_matches('\''));
                    input.extend(std::fs::read(inserted).ok()?);
                }
                None if line.starts_with('%') => {}
                None => input.extend(line.bytes()),
            }
        }
        Some(input)
    };
    files.filter_map(as_input).collect()
}

/// The texts of those that are in Lua.
pub fn lua_sources() -> Vec<Vec<u8>> {
    let language = crate::lua::as_source(b"");
    sources().iter().filter_map(|input| Some(input.strip_prefix(&language[..])?.to_vec())).collect()
}

/// The specimen's pickle and each script's checkpoint, by turns, since the one pickle has the most in it.
pub fn images() -> Vec<Vec<u8>> {
    let specimen = trial::specimen();
    let checkpoints = sources().into_iter().filter_map(|input| {
        let (name, text) = source::file_of(&input)?;
        let program = Program::compile(&name, text).ok()?;
        [8000, 1000].into_iter().find_map(|fuel| trial::checkpoint(&program, fuel))
    });
    let images: Vec<_> = checkpoints.flat_map(|image| [specimen.clone(), image]).collect();
    assert!(!images.is_empty(), "no script has left a checkpoint");
    images
}

pub fn blanked_images() -> Vec<Vec<u8>> {
    images().iter().flat_map(|file| image::blanked(file).expect("the VM has written it")).collect()
}

/// Components that take the steps which a call lists, and ask the host `midway` through some.
const STEPPERS: [(&str, &str); 2] = [
    ("steps.oz", include_str!("../../../tests/embedding/delta_histories.oz")),
    ("steps.lua", include_str!("../../../tests/embedding/delta_histories.lua")),
];

/// Bases, each with its deltas. The last call of each is under way, and waits for the host.
pub fn chains() -> Vec<Vec<u8>> {
    let programs = STEPPERS.map(|(name, source)| Program::compile(name, source).unwrap());
    (0..4).flat_map(|seed| programs.iter().map(move |program| chain(program, seed))).collect()
}

fn chain(program: &Program, seed: u64) -> Vec<u8> {
    /// The step that asks the host, and the one before the steps that make much garbage.
    const MIDWAY: u32 = 19;
    const LAST_LIGHT: u32 = 17;
    let saved = Arc::new(Mutex::new((None::<Component>, Vec::new())));
    let shared = Arc::clone(&saved);
    let options = Options::new().capture_output().function("midway", move |(): ()| {
        let (plugin, image) = &mut *shared.lock().unwrap();
        plugin.as_ref().ok_or("it has ended")?.save_delta()?.apply_to(image);
        Ok(())
    });
    let (plugin, mut random) =
        (program.start(&options).unwrap(), Xoshiro256PlusPlus::seed_from_u64(seed));
    saved.lock().unwrap().0 = Some(plugin.clone());
    for _ in 0..4 {
        let mut steps: Vec<(u32, u32)> = (0..40)
            .map(|_| (random.random_range(0..=LAST_LIGHT), random.random_range(0..200)))
            .collect();
        steps[20].0 = MIDWAY;
        plugin.call::<()>("run", (steps,)).unwrap();
    }
    std::mem::take(&mut *saved.lock().unwrap()).1
}
