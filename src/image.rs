//! A saved program, and its file.

use crate::instance::{Instance, Opened, Terms, not_a_program};
use crate::library::LIBRARY;
use crate::upgrade::without_waiting;
use crate::{Changes, Error, Inspection, Limit, Options, Program, Run, Upgrade};
use ozk_host::{CheckedPath, Purpose};
use ozk_pickler::Allowance;
use std::io::{self, Read};
use std::path::Path;

/// No image is longer, compressed or not.
const LARGEST_FILE: u64 = 3 << 30;
/// A file with deltas is folded before it is so many times as long as any image of its state.
const WITH_DELTAS: u64 = 3;
/// Enough to tell an image from any other file.
const START_BYTES: u64 = 16;

/// A run or a component as bytes. It carries no authority and no limits of its own: those come from
/// whoever resumes it. Its bytes are checked each time that it is used, and need not be trusted.
///
/// ```
/// use ozk::{Image, Limit, Options, Outcome, Program};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("sum.ozk");
/// let source = "{Show for I in 1..100000 sum:Add do {Add I} end}";
/// let options = Options::new().fuel(20_000).checkpoint(&path).capture_output();
/// let mut run = Program::compile("sum.oz", source)?.run(&options);
/// assert_eq!(run.outcome, Outcome::Saved(Some(Limit::Fuel)));
/// while let Outcome::Saved(_) = run.outcome {
///     run = Image::open(&path, &options)?.resume(&options)?;
/// }
/// assert_eq!(run.output, "5000050000\n");
/// # Ok::<(), ozk::Error>(())
/// ```
#[derive(Clone)]
pub struct Image(Vec<u8>);

/// How far the saving or loading of a run has got.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transfer {
    /// The image is being read, checked and expanded.
    Loading,
    /// The program's state is being copied.
    Capturing,
    /// The copy is being compressed.
    Compressing,
    /// The file is being written.
    #[non_exhaustive]
    Writing {
        /// Bytes so far.
        written: u64,
        /// Bytes in all.
        total: u64,
    },
    /// It has ended, well or not.
    Done,
}

impl Image {
    /// Reads a file, unless it is plainly no image, or is too large for the options' memory.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Image, Error> {
        let (mut file, mut bytes) = (std::fs::File::open(path)?, Vec::new());
        (&mut file).take(START_BYTES).read_to_end(&mut bytes)?;
        if ozk_pickler::is_image(&bytes) {
            let pieces = if ozk_pickler::is_chain(&bytes) { WITH_DELTAS } else { 1 };
            let most = Allowance::new(options.0.memory()).largest_file().min(LARGEST_FILE) * pieces;
            if file.metadata()?.len() > most
                || file.take(most + 1).read_to_end(&mut bytes)? as u64 > most
            {
                return Err(if most < LARGEST_FILE * pieces {
                    Error::Exceeded(Limit::Memory)
                } else {
                    Error::Image("it is longer than any image".into())
                });
            }
        }
        Ok(Image(bytes))
    }

    /// Whenever the process or the machine stops, the file has its old content or the whole image,
    /// which its owner alone can read. This replaces any file, where an
    /// [`ImageFile`](crate::ImageFile) would spare it.
    pub fn write(&self, path: impl AsRef<Path>) -> io::Result<()> {
        CheckedPath::anywhere(path.as_ref()).replace(&self.0, &drop).map(drop)
    }

    /// Whether the program has ever been run or upgraded under anything but [`Options::trusted`].
    /// `ozk resume` keeps such a program in a sandbox. The answer is the image's own word, so
    /// `false` is no reason to trust one from elsewhere. Of the options, only the limit on memory
    /// counts.
    ///
    /// ```
    /// use ozk::{Image, Options, Program};
    ///
    /// let options = Options::new();
    /// let plugin = Program::compile("idle.oz", "functor define skip end")?.start(&options)?;
    /// assert!(Image::from(plugin.save()?).is_sandboxed(&options)?);
    /// # Ok::<(), ozk::Error>(())
    /// ```
    pub fn is_sandboxed(&self, options: &Options) -> Result<bool, Error> {
        let job = ozk_pickler::job_of(&self.0, options.0.memory())?;
        Ok(job.ok_or_else(not_a_program)?.is_sandboxed)
    }

    /// Goes on with the program, as [`Program::run`] would. The regular files that it had open are
    /// opened again under the options' grants, and what it wrote to them after the image is cut.
    /// With a [checkpoint](Options::checkpoint), it is saved as often as it was before.
    ///
    /// # Errors
    /// [`Error::Image`], [`Error::MissingFunction`], or [`Error::Exceeded`] if it would not fit the
    /// limits.
    pub fn resume(&self, options: &Options) -> Result<Run, Error> {
        crate::run::from_an_image(&self.0, options)
    }

    /// Looks into it, and runs nothing. It may also be the pickle of a packed kell. Of the options,
    /// only the limits count.
    pub fn inspect(&self, options: &Options) -> Result<Inspection, Error> {
        let opened = Opened::load(&self.0, options)?;
        let (sections, functions) =
            (opened.sections, opened.functions().unwrap_or_default().to_vec());
        let (instance, _) = opened.into_instance(
            &Options::new().memory(u64::MAX).kells(u64::MAX),
            &Terms::timeless(options),
        );
        Inspection::of(&instance, functions, Some((self.0.len(), sections)))
    }

    /// One base in the place of a base and its [deltas](crate::Delta), without what they have
    /// overwritten. The deltas that the component has given since, or gives later, follow it as
    /// they did those. This needs nothing of the component, which can run on meanwhile. Any other
    /// image comes back as it is. Of the options, only the limit on memory counts.
    pub fn fold(&self, options: &Options) -> Result<Image, Error> {
        if !ozk_pickler::is_chain(&self.0) {
            return Ok(self.clone());
        }
        let loader = ozk_pickler::Loader::new(&LIBRARY, options.0.memory(), false);
        Ok(Image(loader.read(&self.0)?.fold()?))
    }

    /// The same program with new code: see [`Component::upgrade`](crate::Component::upgrade). Only
    /// the new definitions and `Migrate` run, under the options.
    pub fn upgrade(&self, program: &Program, options: &Options) -> Result<(Image, Changes), Error> {
        self.upgrade_with(&Upgrade::to(program), options).map_err(without_waiting)
    }

    /// As [`Image::upgrade`]. A dry run is as [`Image::check_upgrade`], and gives this image back.
    ///
    /// # Errors
    /// [`Error::Busy`], where a live component's upgrade would wait for its threads.
    pub fn upgrade_with(
        &self,
        upgrade: &Upgrade,
        options: &Options,
    ) -> Result<(Image, Changes), Error> {
        let purpose =
            if upgrade.is_a_dry_run() { Purpose::DryRun } else { Purpose::Job { keeper: None } };
        let (instance, mut functions) = self.at_rest(options, purpose)?;
        for name in options.0.provisions.functions.keys() {
            if !functions.contains(name) {
                functions.push(name.clone());
            }
        }
        let changes = crate::upgrade::upgrade(&instance, upgrade, false)?;
        if upgrade.is_a_dry_run() {
            return Ok((Image(self.0.clone()), changes));
        }
        Ok((Image(instance.snapshot()?.needing(functions).into_bytes()?), changes))
    }

    /// A [dry run](Upgrade::dry_run) of [`Image::upgrade`].
    pub fn check_upgrade(&self, program: &Program, options: &Options) -> Result<Changes, Error> {
        let upgrade = Upgrade::to(program).dry_run(true);
        Ok(self.upgrade_with(&upgrade, options).map_err(without_waiting)?.1)
    }

    /// The program with its threads and its clock stopped, and the host functions that it needs.
    fn at_rest(
        &self,
        options: &Options,
        purpose: Purpose,
    ) -> Result<(Instance, Vec<String>), Error> {
        let opened = Opened::load(&self.0, options)?;
        let functions = opened.functions()?.to_vec();
        let (instance, _) =
            opened.into_instance(options, &Terms { purpose, ..Terms::timeless(options) });
        Ok((instance, functions))
    }
}

impl From<Vec<u8>> for Image {
    fn from(bytes: Vec<u8>) -> Image {
        Image(bytes)
    }
}

impl From<Image> for Vec<u8> {
    fn from(image: Image) -> Vec<u8> {
        image.0
    }
}

impl AsRef<[u8]> for Image {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl std::fmt::Debug for Image {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Image({} bytes)", self.0.len())
    }
}
