//! `ozk backup`

use super::printable;
use super::target::Target;
use crate::exit::Exit;
use crate::terminal::say;
use ozk_server::protocol::{Contents, private_file, sync_parent, verify_backup};
use std::io::BufWriter;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Arguments {
    /// The file to write. An earlier backup there is replaced only by a whole one
    file: PathBuf,
    #[command(flatten)]
    target: Target,
}

fn fetch(target: Target, draft: &Path, file: &Path) -> Result<Contents, Exit> {
    let unwritable = |error| Exit::failure(format!("cannot write {}: {error}", file.display()));
    let mut output =
        BufWriter::new(private_file().create_new(true).open(draft).map_err(unwritable)?);
    target.connect()?.download("/backup", &mut output)?;
    let output = output.into_inner().map_err(|error| unwritable(error.into_error()))?;
    output.sync_all().map_err(unwritable)?;
    let contents = verify_backup(draft)
        .map_err(|reason| Exit::failure(format!("the backup has failed: {reason}")))?;
    std::fs::rename(draft, file)
        .and_then(|()| sync_parent(&std::path::absolute(file)?))
        .map_err(unwritable)?;
    Ok(contents)
}

pub fn back_up(Arguments { file, target }: Arguments) -> Result<(), Exit> {
    // A slip must not cost a file, nor put one in the place of a device or a folder.
    if file.metadata().is_ok_and(|found| {
        !found.is_file() || (found.len() > 0 && !ozk_server::protocol::is_backup(&file))
    }) {
        return Err(Exit::usage(format!("{} is there already, and is no backup", file.display())));
    }
    let draft = file.with_added_extension(format!("{:08x}.part", rand::random::<u32>()));
    let contents =
        fetch(target, &draft, &file).inspect_err(|_| drop(std::fs::remove_file(&draft)))?;
    say(format_args!("{} has {contents}", file.display()));
    let damaged = contents.damaged.iter().map(|(name, reason)| format!("\n`{name}`: {reason}"));
    match damaged.collect::<String>() {
        list if list.is_empty() => Ok(()),
        list => Err(Exit(5, printable(&format!("these are damaged, and left out:{list}")))),
    }
}
