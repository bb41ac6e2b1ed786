//! `ozk upgrade`

use crate::flags::{Confinement, Trust};
use crate::input::{compile, explain, refuse};
use crate::terminal::{print, say};
use crate::{Status, progress, signals};
use ozk::{Error, ImageFile, Upgrade};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

pub const HELP: &str =
    "The new definitions and `Migrate` run under the limits and the authority given here, and in a
sandbox if the image was saved in one. Outside a sandbox, without --fuel and --timeout they have
1000000000 units and a minute. If the upgrade is refused, the exit status is 2 and the image is
not changed.";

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
    /// List what would be replaced, kept, evaluated and dropped, and change no file
    #[arg(long)]
    dry_run: bool,
    /// Let the state of this definition, class or `Class.attribute` go, or end the threads that
    /// loop in this procedure. Give it once for each
    #[arg(long, value_name = "NAME")]
    drop: Vec<String>,
    #[command(flatten)]
    limits: Confinement,
    #[command(flatten)]
    trust: Trust,
}

pub fn upgrade(arguments: Arguments) -> Result<Status, Status> {
    let Arguments { image, with: source, out, dry_run, drop, mut limits, trust } = arguments;
    let out = out.as_ref().unwrap_or(&image);
    // Before the image is read, so that no run can save a later one in between.
    let claim = (!dry_run).then(|| ImageFile::claim(out));
    let old = limits.open_image(&image, &trust)?;
    let options = progress::show(limits.options()?);
    let program = compile(&source, &options, &limits)?;
    let upgrade = drop.into_iter().fold(Upgrade::to(&program).dry_run(dry_run), Upgrade::drop);
    let explained = |error| match error {
        Error::Busy(reason) => {
            let advice = "help: resume the image until they have gone on, and upgrade it then";
            explain(Error::Refused(format!("{reason}\n{advice}")), &image, &limits)
        }
        error => explain(error, &image, &limits),
    };
    let Some(claim) = claim else {
        let (_, changes) =
            old.upgrade_with(&upgrade, &options.stdout(io::sink())).map_err(explained)?;
        return print(&changes.to_string());
    };
    let mut file = claim.map_err(|error| cannot_write(out, error))?;
    let (upgraded, changes) = old.upgrade_with(&upgrade, &options).map_err(explained)?;
    let written = signals::survive_large_files().and_then(|()| file.write(&upgraded));
    if let Some(aside) = written.map_err(|error| cannot_write(out, error))? {
        let (out, aside) = (out.display(), aside.display());
        say(format_args!("warning: {out} held another run, which is set aside as {aside}"));
    }
    say(format_args!("{changes}go on with `{}`", limits.resume_command(out)));
    Ok(Status::Finished)
}

fn cannot_write(out: &Path, error: io::Error) -> Status {
    let status = match error.kind() {
        ErrorKind::AlreadyExists | ErrorKind::ResourceBusy => Status::Refused,
        _ => Status::Failed,
    };
    refuse(status, format_args!("cannot write {}: {error}", out.display()))
}
