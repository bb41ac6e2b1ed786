//! What each fuzz target starts from. It all comes from this project's own scripts.

use crate::source::EXTENSIONS;
use crate::{image, trial};
use std::path::{Path, PathBuf};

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

pub fn images() -> Vec<Vec<u8>> {
    vec![trial::specimen()]
}

pub fn blanked_images() -> Vec<Vec<u8>> {
    images().iter().flat_map(|file| image::blanked(file).expect("the VM has written it")).collect()
}
