//! The source that an image holds.

use crate::instance::{Opened, not_a_program};
use crate::{Error, Image, Options};
use ozk_kernel::definition::as_given;

impl Image {
    /// As [`Program::files`](crate::Program::files), for the code that it now runs. Of the options,
    /// only the limits count.
    pub fn files(&self, options: &Options) -> Result<Vec<(String, String)>, Error> {
        let program = Opened::read(self.as_ref(), options)?.program.ok_or_else(not_a_program)?;
        let files = program.version.files.into_iter();
        Ok(files.map(|(name, text)| (as_given(&name).to_owned(), text)).collect())
    }
}
