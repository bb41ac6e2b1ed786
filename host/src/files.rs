//! `Host.files`: files, folders and standard input.

use super::call::{Call, INVALID, Service, denial, refusal, unknown_operation};
use super::channel::Channel;
use super::checked_path::{Opening, fresh_name};
use super::grants::normalise;
use super::handles::not_open;
use super::ledger::Ledger;
use super::{Access, CheckedPath, Grants, Purpose, dry_run, locked, platform, text};
use crate::Provisions;
use ozk_kernel::prices;
use ozk_store::{Store, Value};
use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::UNIX_EPOCH;

/// The guest makes lists of a folder's names, which take more than this many times their text.
const LISTING_COPIES: usize = 8;
/// A listing of this many bytes is always allowed, even if garbage fills the caller's memory.
const SMALL_LISTING: usize = 1 << 20;
/// The bits of a mode that a guest may set.
const PERMISSIONS: u32 = 0o777;

pub struct Files {
    provisions: Arc<Provisions>,
    is_dry_run: bool,
    pub ledger: Ledger,
    standard_input: Mutex<Option<Arc<Channel<File>>>>,
    /// Where relative paths start: empty, until `chdir`. The process's own folder belongs to the
    /// embedder and to other runs too, so it is never changed.
    folder: Mutex<PathBuf>,
}

/// The files that a program may read as source, by the paths that it would open them with.
pub struct SourceFiles(pub(crate) Arc<Files>);

impl SourceFiles {
    pub fn open(&self, path: &str) -> io::Result<File> {
        self.0.open_source(path)
    }
}

impl Service for Files {
    fn may_wait(&self, call: &Call) -> bool {
        matches!(call.operation(), "read" | "write" | "encode")
            && self.channel(call).is_ok_and(|file| !file.is_regular)
    }

    fn serve(&self, call: &Call, store: &mut Store) -> io::Result<Value> {
        let place = |access| self.locate(&call.text("path")?, access);
        let mode = || call.int::<u32>("mode").map(|mode| mode & PERMISSIONS);
        let done = |()| Value::UNIT;
        // A read that says where it is can do without its handle.
        let needs_handle = call.operation() != "close" && call.text("path").is_err();
        if needs_handle && let Ok(handle) = call.handle() {
            self.ledger.wake(handle)?;
        }
        match call.operation() {
            "save" | "unlink" | "mkdir" | "rmdir" if self.is_dry_run => {
                place(Access::Write).map(|_| Value::UNIT)
            }
            "rename" if self.is_dry_run => self.ends_of_a_move(call).map(|_| Value::UNIT),
            "write" if self.is_dry_run => self.channel(call).map(|_| Value::UNIT),
            "open" => {
                self.ledger.open(&self.path(&call.text("path")?), opening(call, mode()?), store)
            }
            // A restore may have closed the file, so this reader gives its path and offset too.
            "read"
                if self.channel(call).is_err()
                    && let Ok(offset) = call.int("offset") =>
            {
                let mut file = self.open_source(&call.text("path")?)?;
                file.seek(SeekFrom::Start(offset))?;
                channel(file)?.read(call, store)
            }
            "read" => {
                let file = self.channel(call)?;
                // Undoing a turn does not move the file back, so this reader says where it is.
                if let Some(offset) = call.int("at").ok().filter(|_| file.is_regular) {
                    (&self.positioned(call)?.source).seek(SeekFrom::Start(offset))?;
                }
                if !call.flag("binary") {
                    file.find_place();
                }
                file.read(call, store)
            }
            "encode" if call.flag("ahead") => {
                let file = self.channel(call)?;
                file.find_place();
                file.encode(call, store)
            }
            "encode" => text::encode(call, None, store),
            // It may be a terminal, which is open for writing too.
            "write" if call.has_atom("handle", "stdin") => Err(not_open()),
            "write" => self.ledger.write(&*self.positioned(call)?, call),
            "lseek" => {
                let position = (&self.positioned(call)?.source).seek(target(call)?)?;
                Ok(store.int(position as i64))
            }
            "close" => self.ledger.close(call).map(done),
            "save" => {
                call.charge(prices::FILE_SAVED);
                call.with_bytes("bytes", |bytes| place(Access::Write)?.replace(bytes, &drop))?;
                Ok(Value::UNIT)
            }
            "stat" => status(&place(Access::Read).or_else(|_| place(Access::Write))?, store),
            "unlink" => place(Access::Write)?.remove_file().map(done),
            "rename" => self.ends_of_a_move(call).and_then(|[from, to]| from.rename(&to)).map(done),
            "mkdir" => place(Access::Write)?.make_folder(mode()?).map(done),
            "rmdir" => place(Access::Write)?.remove_folder().map(done),
            "opendir" => entries(&place(Access::Read)?, call.callers_means().1, store),
            "chdir" => {
                let folder = self.enter(&call.text("path")?)?;
                *locked(&self.folder) = folder;
                Ok(Value::UNIT)
            }
            "getcwd" => Ok(store.chars(&self.enter(".")?.to_string_lossy())),
            "tmpnam" => {
                let path = std::env::temp_dir().join(fresh_name());
                self.grants().locate(&path, Access::Write)?;
                Ok(store.chars(&path.to_string_lossy()))
            }
            _ => Err(unknown_operation()),
        }
    }
}

impl Files {
    pub fn new(
        provisions: &Arc<Provisions>,
        folder: &str,
        purpose: Purpose,
        ledger: Ledger,
    ) -> Files {
        Files {
            provisions: Arc::clone(provisions),
            is_dry_run: purpose == Purpose::DryRun,
            ledger,
            standard_input: Mutex::default(),
            folder: Mutex::new(folder.into()),
        }
    }

    fn grants(&self) -> &Grants {
        &self.provisions.grants
    }

    pub fn folder(&self) -> String {
        locked(&self.folder).to_string_lossy().into_owned()
    }

    fn path(&self, path: &str) -> PathBuf {
        // The empty path names nothing, and joining it would name the folder.
        if path.is_empty() { PathBuf::new() } else { locked(&self.folder).join(path) }
    }

    fn locate(&self, path: &str, access: Access) -> io::Result<CheckedPath> {
        self.grants().locate(&self.path(path), access)
    }

    /// For `rename(path:P name:Q)`. It must not bring a file that may only be written to where it
    /// may be read.
    fn ends_of_a_move(&self, call: &Call) -> io::Result<[CheckedPath; 2]> {
        let (from, to) = (call.text("path")?, call.text("name")?);
        if self.locate(&to, Access::Read).is_ok() {
            self.locate(&from, Access::Read)?;
        }
        Ok([self.locate(&from, Access::Write)?, self.locate(&to, Access::Write)?])
    }

    pub fn open_source(&self, path: &str) -> io::Result<File> {
        let place = self.locate(path, Access::Read)?;
        if self.is_dry_run { dry_run::open(&place, &Opening::READING) } else { place.open_source() }
    }

    /// The absolute path of a folder that the guest may be in.
    fn enter(&self, path: &str) -> io::Result<PathBuf> {
        if self.grants().are_all() {
            // The dot makes the system refuse what is not a folder, or may not be entered.
            let folder = fs::canonicalize(self.path(path))?;
            return fs::metadata(folder.join(".")).map(|_| folder);
        }
        let place =
            self.locate(path, Access::Read).or_else(|_| self.locate(path, Access::Write))?;
        if place.metadata()?.is_dir() {
            normalise(&self.path(path))
        } else {
            Err(refusal(INVALID, "Not a directory"))
        }
    }

    /// The handle `stdin` is always open, so a restored program reads the input of its new run.
    fn channel(&self, call: &Call) -> io::Result<Arc<Channel<File>>> {
        if !call.has_atom("handle", "stdin") {
            return self.ledger.handles.get(call);
        }
        if !self.grants().allows_standard_input() {
            return Err(denial("files"));
        }
        if self.is_dry_run {
            return Err(dry_run::refuse("standard input"));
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

fn opening(call: &Call, mode: u32) -> Opening {
    let (write, read) = (call.flag("write"), call.flag("read") || !call.flag("write"));
    let [append, create, truncate, exclude] =
        ["append", "create", "truncate", "exclude"].map(|flag| write && call.flag(flag));
    Opening { read, write, append, create, create_new: create && exclude, truncate, mode }
}

fn target(call: &Call) -> io::Result<SeekFrom> {
    match &*call.text("whence")? {
        "set" => call.int("offset").map(SeekFrom::Start),
        "current" => call.int("offset").map(SeekFrom::Current),
        "end" => call.int("offset").map(SeekFrom::End),
        _ => Err(refusal(INVALID, "Invalid whence")),
    }
}

fn status(place: &CheckedPath, store: &mut Store) -> io::Result<Value> {
    let found = place.metadata()?;
    let kind = match found.file_type() {
        kind if kind.is_file() => "reg",
        kind if kind.is_dir() => "dir",
        kind => platform::special_type(kind),
    };
    let modified = found.modified()?.into_std().duration_since(UNIX_EPOCH).unwrap_or_default();
    let fields = [
        ("type", store.atom(kind)),
        ("size", store.int(found.len() as i64)),
        ("mtime", store.int(modified.as_secs() as i64)),
    ];
    Ok(store.named_record("stat", &[], &fields))
}

/// Sorted, so that a run does not depend on the file system's order.
fn entries(place: &CheckedPath, room: usize, store: &mut Store) -> io::Result<Value> {
    let mut names = vec![".".to_owned(), "..".to_owned()];
    names.extend(
        place
            .entries(SMALL_LISTING + room / LISTING_COPIES)?
            .into_iter()
            .map(|name| name.to_string_lossy().into_owned()),
    );
    names[2..].sort();
    let names: Vec<Value> = names.iter().map(|name| store.text(name)).collect();
    Ok(store.list(names))
}
