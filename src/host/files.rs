//! `Host.files`: files, folders and standard input.

use super::call::{Call, INVALID, Service, refusal, unknown_operation};
use super::channel::Channel;
use super::handles::Handles;
use super::{locked, platform};
use ozk_store::{Id, Store, Value};
use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::UNIX_EPOCH;

/// The bits of a mode that a guest may set.
const PERMISSIONS: u32 = 0o777;

#[derive(Default)]
pub struct Files {
    handles: Handles<File>,
    standard_input: Mutex<Option<Arc<Channel<File>>>>,
    /// Where relative paths start: empty, until `chdir`. The process's own folder belongs to the
    /// embedder and to other runs too, so it is never changed.
    folder: Mutex<PathBuf>,
}

impl Service for Files {
    fn may_wait(&self, call: &Call) -> bool {
        matches!(call.operation(), "read" | "write")
            && self.channel(call).is_ok_and(|file| !file.is_regular)
    }

    fn serve(&self, call: &Call, store: &mut Store) -> io::Result<Value> {
        let path = || call.text("path").map(|path| self.locate(&path));
        let mode = || call.int::<u32>("mode").map(|mode| mode & PERMISSIONS);
        let done = |()| Value::UNIT;
        match call.operation() {
            "open" => Ok(self.handles.add(channel(open(call, &path()?, mode()?)?)?, store)),
            "read" => self.channel(call)?.read(call, store),
            "write" => self.positioned(call)?.write(call),
            "lseek" => {
                let position = (&self.positioned(call)?.source).seek(target(call)?)?;
                Ok(store.int(position as i64))
            }
            "close" => self.handles.remove(call).map(|file| file.close()).map(done),
            "save" => save(&path()?, &call.bytes("bytes")?).map(done),
            "stat" => status(&path()?, store),
            "unlink" => fs::remove_file(path()?).map(done),
            "mkdir" => platform::make_folder(&path()?, mode()?).map(done),
            "rmdir" => fs::remove_dir(path()?).map(done),
            "opendir" => entries(&path()?, store),
            "chdir" => {
                // The dot makes the system refuse what is not a folder, or may not be entered.
                let folder = fs::canonicalize(path()?)?;
                fs::metadata(folder.join("."))?;
                *locked(&self.folder) = folder;
                Ok(Value::UNIT)
            }
            "getcwd" => Ok(store.chars(&fs::canonicalize(self.locate("."))?.to_string_lossy())),
            "tmpnam" => Ok(store.chars(&std::env::temp_dir().join(fresh_name()).to_string_lossy())),
            _ => Err(unknown_operation()),
        }
    }
}

impl Files {
    /// Every path that a guest names comes through here.
    pub fn locate(&self, path: &str) -> PathBuf {
        // The empty path names nothing, and joining it would name the folder.
        if path.is_empty() { PathBuf::new() } else { locked(&self.folder).join(path) }
    }

    /// The handle `stdin` is always open, so a restored program reads the input of its new run.
    fn channel(&self, call: &Call) -> io::Result<Arc<Channel<File>>> {
        if !call.has_atom("handle", "stdin") {
            return self.handles.get(call);
        }
        match &mut *locked(&self.standard_input) {
            Some(input) => Ok(Arc::clone(input)),
            absent => Ok(Arc::clone(absent.insert(channel(platform::standard_input()?)?))),
        }
    }

    fn positioned(&self, call: &Call) -> io::Result<Arc<Channel<File>>> {
        let file = self.channel(call)?;
        file.give_back_unread().map(|()| file)
    }
}

fn channel(file: File) -> io::Result<Arc<Channel<File>>> {
    let is_regular = file.metadata()?.is_file();
    Ok(Channel::new(file, is_regular))
}

fn open(call: &Call, path: &Path, mode: u32) -> io::Result<File> {
    let writes = call.flag("write");
    let [append, create, truncate, exclude] =
        ["append", "create", "truncate", "exclude"].map(|flag| writes && call.flag(flag));
    let mut options = File::options();
    options.read(call.flag("read") || !writes).write(writes).append(append);
    // `std` will not truncate and append at once.
    options.create(create).create_new(create && exclude).truncate(truncate && !append);
    let file = platform::open(&mut options, path, mode)?;
    if truncate && append && file.metadata()?.is_file() {
        file.set_len(0)?;
    }
    Ok(file)
}

fn target(call: &Call) -> io::Result<SeekFrom> {
    match &*call.text("whence")? {
        "set" => call.int("offset").map(SeekFrom::Start),
        "current" => call.int("offset").map(SeekFrom::Current),
        "end" => call.int("offset").map(SeekFrom::End),
        _ => Err(refusal(INVALID, "Invalid whence")),
    }
}

fn fresh_name() -> String {
    format!("ozk-{:016x}", Id::fresh().words()[1])
}

/// Whenever the process or the machine stops, the path has either its old content or its new.
fn save(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let old = fs::metadata(path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return Err(refusal(INVALID, "Not a regular file"));
    }
    // A symbolic link stays, and what it leads to is replaced.
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let folder = path.parent().unwrap_or(&path);
    let draft = folder.join(format!(".{}", fresh_name()));
    let mut file = File::create_new(&draft)?;
    old.map_or(Ok(()), |old| file.set_permissions(old.permissions()))
        .and_then(|()| file.write_all(bytes))
        .and_then(|()| file.sync_all())
        .and_then(|()| fs::rename(&draft, &path))
        .inspect_err(|_| drop(fs::remove_file(&draft)))?;
    platform::sync_folder(folder)
}

fn status(path: &Path, store: &mut Store) -> io::Result<Value> {
    let found = fs::metadata(path)?;
    let kind = match found.file_type() {
        kind if kind.is_file() => "reg",
        kind if kind.is_dir() => "dir",
        kind => platform::special_type(kind),
    };
    let modified = found.modified()?.duration_since(UNIX_EPOCH).unwrap_or_default();
    let fields = [
        ("type", store.atom(kind)),
        ("size", store.int(found.len() as i64)),
        ("mtime", store.int(modified.as_secs() as i64)),
    ];
    Ok(store.named_record("stat", &[], &fields))
}

/// Sorted, so that a run does not depend on the file system's order.
fn entries(path: &Path, store: &mut Store) -> io::Result<Value> {
    let mut names = vec![".".to_owned(), "..".to_owned()];
    for entry in fs::read_dir(path)? {
        names.push(entry?.file_name().to_string_lossy().into_owned());
    }
    names[2..].sort();
    let names: Vec<Value> = names.iter().map(|name| store.text(name)).collect();
    Ok(store.list(names))
}
