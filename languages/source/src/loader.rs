//! How a front end reaches the other files of a program.

use crate::{Diagnostic, Sources};
use ozk_kernel::syntax::Procedure;

/// A file in another language, as a part of a program that imports it.
pub struct ForeignModule {
    /// It has no free variables, and gives a functor.
    pub definition: Procedure,
    /// The names of its variables, which follow those that the program had.
    pub variables: Vec<Option<String>>,
    pub warnings: Vec<Diagnostic>,
}

/// The program so far.
pub struct Importer<'a> {
    pub sources: &'a mut Sources,
    pub variables: usize,
}

/// Reads files for a compilation, and so decides which ones a program may name.
pub trait Loader {
    /// The contents of a file, or the reason in a few words why there are none. The path comes
    /// from [`resolve`]: it is absolute, or relative to wherever the first file's name is.
    fn read(&self, path: &str) -> Result<Vec<u8>, String>;

    /// The program needs a file that it cannot have. It still compiles, and fails if it gets there.
    fn note_missing(&self, _error: Diagnostic) {}

    /// The names of the host's own functions, for a language that links to them as it compiles.
    fn host_functions(&self) -> &[String] {
        &[]
    }

    /// Translates a file that has been read, if it is in another language whose modules Oz can import.
    fn translate(
        &self,
        _path: &str,
        _source: &[u8],
        _importer: Importer,
    ) -> Option<Result<ForeignModule, Diagnostic>> {
        None
    }
}

/// Refuses every file.
#[derive(Debug, Clone, Copy, Default)]
pub struct NoFiles;

impl Loader for NoFiles {
    fn read(&self, _path: &str) -> Result<Vec<u8>, String> {
        Err("this program may not read other files".to_owned())
    }
}

/// The path that `reference` means in the file `referrer`. As in a URL, `.` and `..` are
/// removed by spelling alone, so that one file has one name.
pub fn resolve(referrer: &str, reference: &str) -> String {
    let folder = match referrer.rfind(['/', std::path::MAIN_SEPARATOR]) {
        Some(slash) if !reference.starts_with('/') => &referrer[..=slash],
        _ => "",
    };
    let joined = format!("{folder}{reference}");
    let mut parts = Vec::new();
    for part in joined.split('/') {
        match part {
            "" | "." => {}
            ".." if parts.last().is_some_and(|last| *last != "..") => _ = parts.pop(),
            _ => parts.push(part),
        }
    }
    format!("{}{}", if joined.starts_with('/') { "/" } else { "" }, parts.join("/"))
}

#[cfg(test)]
mod tests {
    use super::resolve;

    #[test]
    fn resolves_against_the_folder_of_the_referrer() {
        assert_eq!(resolve("main.oz", "a.oz"), "a.oz");
        assert_eq!(resolve("./src/main.oz", "../lib/./a.oz"), "lib/a.oz");
        assert_eq!(resolve("../main.oz", "../a.oz"), "../../a.oz");
        assert_eq!(resolve("/src/main.oz", "a.oz"), "/src/a.oz");
        assert_eq!(resolve("src/main.oz", "/a.oz"), "/a.oz");
    }
}
