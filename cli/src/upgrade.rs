//! `ozk upgrade`

use crate::flags::{Confinement, with};
use crate::input::{compile, explain, refuse};
use crate::terminal::{print, say};
use crate::{Status, progress, signals};
use ozk::{Image, Options};
use std::path::PathBuf;

pub const HELP: &str =
    "The new definitions and `Migrate` run under the limits and the authority given here. Without
--fuel and --timeout they have 1000000000 units and a minute. If the upgrade is refused, the
exit status is 2 and no file is changed.";

#[derive(clap::Args)]
pub struct Arguments {
    /// A checkpoint or a saved component
    image: PathBuf,
    /// The new version's source
    #[arg(long, value_name = "FILE")]
    with: PathBuf,
    /// Where to write the upgraded image [default: in place of the old one]
    #[arg(long, value_name = "IMAGE")]
    out: Option<PathBuf>,
    /// List what would be replaced, kept, evaluated and dropped, and write nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    limits: Confinement,
}

pub fn upgrade(
    Arguments { image, with: source, out, dry_run, limits }: Arguments,
) -> Result<Status, Status> {
    let mut options =
        progress::show(limits.options().map_err(|reason| refuse(Status::Refused, reason))?);
    options = with(options, dry_run.then(std::io::sink), Options::stdout);
    let program = compile(&source, &options, &limits)?;
    let upgraded = Image::open(&image, &options).and_then(|old| old.upgrade(&program, &options));
    let (upgraded, changes) = upgraded.map_err(|error| explain(error, &image, &limits))?;
    if dry_run {
        return print(&changes.to_string());
    }
    let out = out.unwrap_or(image);
    let written = signals::survive_large_files().and_then(|()| upgraded.write(&out));
    written.map_err(|error| {
        refuse(Status::Failed, format_args!("cannot write {}: {error}", out.display()))
    })?;
    say(format_args!("{changes}go on with `{}`", limits.resume_command(&out)));
    Ok(Status::Finished)
}
