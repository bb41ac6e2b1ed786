//! The file in which a run is saved, held so that saving there destroys nothing.

use crate::{Image, Transfer};
use ozk_host::{CheckedPath, Opening, claim, keeper_of};
use ozk_pickler::{GLANCE_BYTES, Glance, SEAL_AT, glance, seal_for};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Instant;

/// A claim on the file that an image is to be saved in, as
/// [`Options::checkpoint`](crate::Options::checkpoint) makes. While it lasts, no other run or
/// upgrade can claim that file.
///
/// ```
/// use ozk::{Image, ImageFile, Options, Program};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("plugin.ozk");
/// let program = Program::compile("idle.oz", "functor define skip end")?;
/// let [first, second] = [program.start(&Options::new())?, program.start(&Options::new())?];
/// let mut file = ImageFile::claim(&path)?;
/// assert_eq!(file.write(&Image::from(first.save()?))?, None);
/// assert_eq!(file.write(&Image::from(first.save()?))?, None);
/// let set_aside = file.write(&Image::from(second.save()?))?;
/// assert!(set_aside.is_some_and(|path| path.ends_with("plugin.ozk.1")));
/// # Ok::<(), ozk::Error>(())
/// ```
#[derive(Debug)]
pub struct ImageFile {
    /// As it was given, for messages.
    given: PathBuf,
    /// Without symbolic links, so that one which leads to the image stays.
    real: PathBuf,
    held: Option<Held>,
}

/// The file that is there now, locked.
#[derive(Debug)]
struct Held {
    file: File,
    content: Content,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Content {
    /// It has no bytes, as after `mktemp`.
    Nothing,
    /// It is an image of the job that has this id.
    Job(u64),
    /// It is an image that is damaged, or from a newer release.
    Unreadable,
}

impl Drop for Held {
    fn drop(&mut self) {
        // A process that is being started may hold a copy of the descriptor, and with it the lock.
        drop(self.file.unlock());
    }
}

fn content_of(start: &[u8]) -> io::Result<Content> {
    match glance(start) {
        _ if start.is_empty() => Ok(Content::Nothing),
        Glance::Program(job) => Ok(Content::Job(job)),
        Glance::Unreadable => Ok(Content::Unreadable),
        Glance::Pickle | Glance::NoImage => Err(no_image()),
    }
}

fn no_image() -> io::Error {
    io::Error::new(ErrorKind::AlreadyExists, "it exists, and is not an image of a run")
}

fn real_path(path: &Path) -> io::Result<PathBuf> {
    fs::canonicalize(path).or_else(|error| {
        let absolute = std::path::absolute(path)?;
        let (folder, name) = absolute.parent().zip(absolute.file_name()).ok_or(error)?;
        Ok(fs::canonicalize(folder)?.join(name))
    })
}

impl ImageFile {
    /// Changes nothing yet. The file need not exist.
    ///
    /// # Errors
    /// [`ErrorKind::AlreadyExists`] if the file is neither empty nor the image of a program;
    /// [`ErrorKind::ResourceBusy`] if it is claimed; or why no file can be made in its folder.
    pub fn claim(path: impl AsRef<Path>) -> io::Result<ImageFile> {
        let given = path.as_ref().to_owned();
        if fs::metadata(&given).is_ok_and(|found| !found.is_file()) {
            return Err(no_image());
        }
        let mut claim = ImageFile { real: real_path(&given)?, given, held: None };
        claim.hold()?;
        // Better now than after hours of work.
        claim.place().check_replaceable()?;
        Ok(claim)
    }

    /// As [`Image::write`]. An image of another run is first set aside, under its name and a
    /// number, and this gives that path.
    pub fn write(&mut self, image: &Image) -> io::Result<Option<PathBuf>> {
        let aside = match content_of(image.as_ref())? {
            Content::Job(job) => self.make_way_for(job)?,
            _ => return Err(io::Error::new(ErrorKind::InvalidInput, "the image is damaged")),
        };
        self.replace(image.as_ref(), &drop).map(|()| aside)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.given
    }

    pub(crate) fn keeper(&self) -> NonZeroU32 {
        keeper_of(&self.real)
    }

    fn place(&self) -> CheckedPath {
        CheckedPath::anywhere(&self.real)
    }

    fn is_still_there(&self, file: &File) -> bool {
        let both = file.metadata().ok().zip(fs::metadata(&self.real).ok());
        both.is_some_and(|(open, named)| claim::identity(&open) == claim::identity(&named))
    }

    /// Locks whatever has the name now. A save puts a new file there, so that may take several
    /// tries.
    fn hold(&mut self) -> io::Result<()> {
        let deadline = Instant::now() + claim::LOCK_PATIENCE;
        while !self.held.as_ref().is_some_and(|held| self.is_still_there(&held.file)) {
            let is_retry = self.held.take().is_some();
            let file = match self.place().open_regular(&Opening::READING) {
                Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
                opened => opened?,
            };
            if !claim::lock_alone(&file, deadline) || (is_retry && Instant::now() > deadline) {
                return Err(io::Error::new(
                    ErrorKind::ResourceBusy,
                    "another run or upgrade is using it",
                ));
            }
            let mut start = Vec::new();
            (&file).take(GLANCE_BYTES as u64).read_to_end(&mut start)?;
            self.held = Some(Held { file, content: content_of(&start)? });
        }
        Ok(())
    }

    /// Sets aside any image that is not this job's, and says where.
    pub(crate) fn make_way_for(&mut self, job: u64) -> io::Result<Option<PathBuf>> {
        self.hold()?;
        match &self.held {
            Some(held) if held.content != Content::Job(job) => self.set_aside(),
            _ => Ok(None),
        }
    }

    /// Gives the image that is there the first numbered name that is free.
    pub(crate) fn set_aside(&mut self) -> io::Result<Option<PathBuf>> {
        let Some(held) = self.held.as_ref().filter(|held| held.content != Content::Nothing) else {
            return Ok(None);
        };
        let numbered = |path: &Path, number: u64| {
            let mut name = path.as_os_str().to_owned();
            name.push(format!(".{number}"));
            PathBuf::from(name)
        };
        let mut number = 1;
        // Making the name first keeps the renaming from replacing anything.
        while let Err(error) = File::create_new(numbered(&self.real, number)) {
            if error.kind() != ErrorKind::AlreadyExists {
                return Err(error);
            }
            number += 1;
        }
        // Only its owner can change who reads it.
        drop(self.place().metadata().and_then(|old| claim::make_private(&held.file, &old)));
        fs::rename(&self.real, numbered(&self.real, number))?;
        self.held = None;
        Ok(Some(numbered(if self.given.is_symlink() { &self.real } else { &self.given }, number)))
    }

    /// As [`ImageFile::replace`], for a base that deltas will be appended to.
    pub(crate) fn begin_chain(&mut self, base: &mut [u8]) -> io::Result<()> {
        let seal = seal_for(base.len() as u64);
        base[SEAL_AT..][..seal.len()].copy_from_slice(&seal);
        self.replace(base, &drop)
    }

    /// Whether the file is still the one that was last written, and has so many bytes.
    pub(crate) fn is_as_written(&self, length: usize) -> bool {
        self.held.as_ref().is_some_and(|Held { file, .. }| {
            self.is_still_there(file)
                && file.metadata().is_ok_and(|found| found.len() == length as u64)
        })
    }

    /// A reader takes a delta after the sealed length only if it is whole. So the file has its old
    /// state or its new whenever this stops, and a file that is cut later is still refused.
    pub(crate) fn append(&mut self, delta: &[u8]) -> io::Result<()> {
        let mut file = &self.held.as_ref().ok_or(ErrorKind::NotFound)?.file;
        let end = file.seek(SeekFrom::End(0))?;
        if let Err(error) = file.write_all(delta).and_then(|()| file.sync_data()) {
            drop(file.set_len(end));
            return Err(error);
        }
        file.seek(SeekFrom::Start(SEAL_AT as u64))?;
        file.write_all(&seal_for(end + delta.len() as u64))
    }

    /// The caller has made way.
    pub(crate) fn replace(&mut self, bytes: &[u8], tell: &dyn Fn(Transfer)) -> io::Result<()> {
        let total = bytes.len() as u64;
        let progress = |written| tell(Transfer::Writing { written, total });
        let file = self.place().replace(bytes, &progress)?;
        self.held = Some(Held { file, content: content_of(bytes)? });
        Ok(())
    }
}
