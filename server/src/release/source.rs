//! The files of one deploy.

use crate::digest;
use bytes::Bytes;
use ozk::{CompileError, Options, Program};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::io;

#[derive(Clone, Default)]
pub struct Source {
    /// The name of the first file, which is among the others.
    pub file: String,
    pub files: BTreeMap<String, Bytes>,
}

/// A file in JSON: a string, or the numbers of its bytes if it is not UTF-8.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub enum Content {
    Text(String),
    Bytes(Vec<u8>),
}

/// The files by their paths, as a deploy sends them and the route `source` gives them.
pub type Bundle = BTreeMap<String, Content>;

impl From<Vec<u8>> for Content {
    fn from(bytes: Vec<u8>) -> Content {
        String::from_utf8(bytes)
            .map_or_else(|error| Content::Bytes(error.into_bytes()), Content::Text)
    }
}

impl From<Content> for Vec<u8> {
    fn from(content: Content) -> Vec<u8> {
        match content {
            Content::Text(text) => text.into(),
            Content::Bytes(bytes) => bytes,
        }
    }
}

impl Source {
    pub fn of_one(file: &str, text: Bytes) -> Source {
        Source { file: file.into(), files: [(file.into(), text)].into() }
    }

    pub fn of_bundle(file: &str, body: &[u8]) -> Result<Source, String> {
        let bundle: Bundle = serde_json::from_slice(body)
            .map_err(|error| format!("a bundle is a JSON object of paths and texts: {error}"))?;
        if !bundle.contains_key(file) {
            return Err(format!(
                "the bundle has no `{file}`: name its first file, as in ?file=main.oz"
            ));
        }
        let files = bundle.into_iter().map(|(path, content)| (path, Vec::from(content).into()));
        Ok(Source { file: file.into(), files: files.collect() })
    }

    /// From what an image holds, whose first file is first.
    pub fn of_texts(texts: Vec<(String, String)>) -> Option<Source> {
        let plain = |path: &str| path.trim_start_matches("./").to_owned();
        let file = plain(&texts.first()?.0);
        let files = texts.into_iter().map(|(path, text)| (plain(&path), text.into()));
        Some(Source { file, files: files.collect() })
    }

    pub fn first(&self) -> &[u8] {
        self.files.get(&self.file).map_or(&[], |text| text)
    }

    pub fn bundle(&self) -> Bundle {
        self.files.iter().map(|(path, text)| (path.clone(), text.to_vec().into())).collect()
    }

    /// The first file's name does not count, so neither does a change of only that.
    pub fn digest(&self) -> String {
        let others = self.files.iter().filter(|(path, _)| **path != self.file);
        let parts = others.flat_map(|(path, text)| [path.as_bytes(), text]);
        digest(&std::iter::once(self.first()).chain(parts).collect::<Vec<_>>())
    }

    pub fn compile(&self, options: &Options) -> Result<Program, CompileError> {
        let files = self.files.clone();
        let read = move |path: &str| {
            let absent = || io::Error::other("it is not among the files that were sent");
            files.get(path).map(|text| text.to_vec()).ok_or_else(absent)
        };
        Program::compile_files(&self.file, self.first(), read, options)
    }

    /// Whether the name stands in its first file as a word of its own.
    pub fn mentions(&self, name: &str) -> bool {
        let text = String::from_utf8_lossy(self.first());
        let is_letter = |letter: char| letter.is_alphanumeric() || letter == '_';
        text.match_indices(name).any(|(start, _)| {
            !text[..start].ends_with(is_letter)
                && !text[start + name.len()..].starts_with(is_letter)
        })
    }
}
