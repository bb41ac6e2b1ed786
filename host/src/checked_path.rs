//! A path that has been checked against the grants, and all that can be done at it.
//!
//! In a sandbox cap-std resolves it within the granted folder, so no symbolic link leads out,
//! even one that is made between the check and the use.

use super::call::{INVALID, NO_MEMORY, denial, refusal};
use super::platform;
use cap_std::ambient_authority;
use cap_std::fs::{Dir, Metadata};
use ozk_store::Id;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

/// How much is written between two reports of progress.
const PIECE_BYTES: usize = 4 << 20;

#[derive(Clone)]
pub enum CheckedPath {
    Anywhere(PathBuf),
    Within { folder: Arc<Dir>, path: PathBuf, is_one_file: bool },
}

#[derive(Clone, Copy, Default)]
pub struct Opening {
    pub read: bool,
    pub write: bool,
    pub append: bool,
    pub create: bool,
    pub create_new: bool,
    pub truncate: bool,
    pub mode: u32,
}

impl Opening {
    pub const READING: Opening = Opening {
        read: true,
        write: false,
        append: false,
        create: false,
        create_new: false,
        truncate: false,
        mode: 0,
    };
}

/// `std` and cap-std spell their options alike, and share no trait.
macro_rules! options {
    ($type:ty, $opening:expr) => {{
        let (mut options, opening) = (<$type>::new(), $opening);
        options
            .read(opening.read)
            .write(opening.write)
            .append(opening.append)
            .truncate(opening.truncate);
        options.create(opening.create).create_new(opening.create_new);
        options
    }};
}

/// cap-std's refusal to leave the folder has no number of the system's.
fn confined<T>(outcome: io::Result<T>) -> io::Result<T> {
    outcome.map_err(|error| match (error.kind(), error.raw_os_error()) {
        (ErrorKind::PermissionDenied, None) => denial("files"),
        _ => error,
    })
}

pub fn fresh_name() -> String {
    format!("ozk-{:016x}", Id::fresh().words()[1])
}

impl CheckedPath {
    pub fn anywhere(path: &Path) -> CheckedPath {
        CheckedPath::Anywhere(path.into())
    }

    fn either<T>(
        &self,
        anywhere: impl FnOnce(&Path) -> io::Result<T>,
        within: impl FnOnce(&Dir, &Path) -> io::Result<T>,
    ) -> io::Result<T> {
        match self {
            CheckedPath::Anywhere(path) => anywhere(path),
            // Another name in its folder is not what was granted.
            CheckedPath::Within { folder, path, is_one_file: true }
                if folder.symlink_metadata(path).is_ok_and(|found| found.is_symlink()) =>
            {
                Err(denial("files"))
            }
            CheckedPath::Within { folder, path, .. } => confined(within(folder, path)),
        }
    }

    pub(crate) fn open(&self, opening: &Opening) -> io::Result<File> {
        self.either(
            |path| platform::open(&mut options!(fs::OpenOptions, opening), path, opening.mode),
            |folder, path| {
                platform::open_within(
                    &mut options!(cap_std::fs::OpenOptions, opening),
                    folder,
                    path,
                    opening.mode,
                )
            },
        )
    }

    pub fn open_source(&self) -> io::Result<File> {
        self.open(&Opening::READING)
    }

    /// Opens nothing else, since opening a device or a named pipe is an effect in itself.
    pub fn open_regular(&self, opening: &Opening) -> io::Result<File> {
        if self.metadata()?.is_file() {
            let file = self.open(opening)?;
            if file.metadata()?.is_file() {
                return Ok(file);
            }
        }
        Err(refusal(INVALID, "Not a regular file"))
    }

    pub fn metadata(&self) -> io::Result<Metadata> {
        self.either(
            |path| fs::metadata(path).map(Metadata::from_just_metadata),
            |folder, path| folder.metadata(path),
        )
    }

    pub(crate) fn remove_file(&self) -> io::Result<()> {
        self.either(|path| fs::remove_file(path), |folder, path| folder.remove_file(path))
    }

    pub(crate) fn rename(&self, target: &CheckedPath) -> io::Result<()> {
        self.either(
            |from| target.either(|to| fs::rename(from, to), |_, _| Err(denial("files"))),
            |folder, from| {
                target.either(|_| Err(denial("files")), |other, to| folder.rename(from, other, to))
            },
        )
    }

    pub(crate) fn remove_folder(&self) -> io::Result<()> {
        self.either(|path| fs::remove_dir(path), |folder, path| folder.remove_dir(path))
    }

    pub(crate) fn make_folder(&self, mode: u32) -> io::Result<()> {
        self.either(
            |path| platform::make_folder(path, mode),
            |folder, path| platform::make_folder_within(folder, path, mode),
        )
    }

    /// Fails if the names would take more than `room` bytes.
    pub(crate) fn entries(&self, mut room: usize) -> io::Result<Vec<OsString>> {
        let mut counted = |name: OsString| {
            let left = room.checked_sub(name.len() + size_of::<OsString>());
            room = left.ok_or_else(|| refusal(NO_MEMORY, "Cannot allocate memory"))?;
            Ok(name)
        };
        let names: Box<dyn Iterator<Item = io::Result<OsString>>> = self.either(
            |path| Ok(Box::new(fs::read_dir(path)?.map(|entry| Ok(entry?.file_name()))) as _),
            |folder, path| {
                Ok(Box::new(folder.read_dir(path)?.map(|entry| Ok(entry?.file_name()))) as _)
            },
        )?;
        names.map(|name| counted(name?)).collect()
    }

    /// The folder that holds the file, and its name there. A symbolic link stays, and what it
    /// leads to is meant.
    fn folder_and_name(&self) -> io::Result<(Dir, OsString)> {
        if self.metadata().is_ok_and(|old| !old.is_file()) {
            return Err(refusal(INVALID, "Not a regular file"));
        }
        let split = |path: PathBuf| {
            let name =
                path.file_name().ok_or_else(|| refusal(INVALID, "Not a regular file"))?.to_owned();
            Ok::<_, io::Error>((Path::new(".").join(path.parent().unwrap_or(&path)), name))
        };
        self.either(
            |path| {
                let (folder, name) =
                    split(fs::canonicalize(path).or_else(|_| std::path::absolute(path))?)?;
                Ok((Dir::open_ambient_dir(folder, ambient_authority())?, name))
            },
            |folder, path| {
                let real = folder.canonicalize(path).or_else(|error| {
                    if error.kind() == ErrorKind::NotFound { Ok(path.into()) } else { Err(error) }
                });
                let (inner, name) = split(real?)?;
                Ok((folder.open_dir(inner)?, name))
            },
        )
    }

    /// A grant of one file is no right to remove a neighbour that has a draft's usual name.
    fn draft<'f>(&self, folder: &'f Dir, target: &OsString) -> io::Result<Draft<'f>> {
        match self {
            CheckedPath::Within { is_one_file: true, .. } => {
                Draft::named(folder, format!(".{}", fresh_name()))
            }
            _ => Draft::new(folder, target),
        }
    }

    /// Whether a file could be made beside it.
    pub fn check_replaceable(&self) -> io::Result<()> {
        let (folder, name) = self.folder_and_name()?;
        self.draft(&folder, &name).map(drop)
    }

    /// Makes the file's name last, as syncing the file does its bytes.
    pub fn sync_name(&self) -> io::Result<()> {
        platform::sync_folder(&self.folder_and_name()?.0)
    }

    /// Whenever the process or the machine stops, the file has either its old content or its new,
    /// which its owner alone can read. Gives the new file, which has been locked from the start.
    pub fn replace(&self, bytes: &[u8], progress: &dyn Fn(u64)) -> io::Result<File> {
        let (folder, name) = self.folder_and_name()?;
        let mut draft = self.draft(&folder, &name)?;
        platform::lock_alone(&draft.file, Instant::now());
        if let Ok(old) = folder.metadata(&name) {
            platform::make_private(&draft.file, &old)?;
        }
        for (index, piece) in bytes.chunks(PIECE_BYTES).enumerate() {
            progress((index * PIECE_BYTES) as u64);
            draft.file.write_all(piece)?;
        }
        draft.file.sync_all()?;
        folder.rename(&draft.name, &folder, &name)?;
        platform::sync_folder(&folder)?;
        draft.file.try_clone()
    }
}

/// A file beside the one that it is to replace. It is removed unless it has been renamed.
struct Draft<'f> {
    folder: &'f Dir,
    name: String,
    file: File,
}

impl<'f> Draft<'f> {
    /// A draft is locked while it is written. So one that is not was left by a process that was
    /// killed, and its name is used again: kills do not fill the disk.
    fn new(folder: &'f Dir, target: &OsString) -> io::Result<Draft<'f>> {
        let target = target.to_string_lossy();
        let usual = format!(".{}.draft", &target[..target.floor_char_boundary(200)]);
        let is_file = folder.symlink_metadata(&usual).is_ok_and(|found| found.is_file());
        let left =
            is_file.then(|| folder.open(&usual).ok()).flatten().map(cap_std::fs::File::into_std);
        let is_same = |left: &File| platform::is_named(left, folder, &usual);
        if let Some(_locked) = left.filter(|left| left.try_lock().is_ok() && is_same(left)) {
            folder.remove_file(&usual)?;
        }
        // Another writer may have taken it for a leftover before it was locked.
        let own = Draft::named(folder, usual.clone())
            .ok()
            .filter(|own| own.file.try_lock().is_ok() && is_same(&own.file));
        own.map_or_else(|| Draft::named(folder, format!(".{}", fresh_name())), Ok)
    }

    fn named(folder: &'f Dir, name: String) -> io::Result<Draft<'f>> {
        let mut options = cap_std::fs::OpenOptions::new();
        options.write(true).create_new(true);
        let file =
            platform::open_within(&mut options, folder, name.as_ref(), platform::OWNER_ALONE)?;
        Ok(Draft { folder, name, file })
    }
}

impl Drop for Draft<'_> {
    fn drop(&mut self) {
        if platform::is_named(&self.file, self.folder, &self.name) {
            drop(self.folder.remove_file(&self.name));
        }
    }
}
