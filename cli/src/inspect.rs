//! `ozk inspect`

use crate::flags::Confinement;
use crate::input::{explain, refuse};
use crate::terminal::print;
use crate::{Status, progress};
use ozk::Image;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// A checkpoint, a saved component, or the pickle of a packed kell
    image: PathBuf,
    /// Print JSON
    #[arg(long, conflicts_with = "html")]
    json: bool,
    /// Print one HTML page that draws the tree of kells and their gates
    #[arg(long)]
    html: bool,
    /// Refuse an image that takes more memory than this, as in 64MB [default: a third of the
    /// machine's]
    #[arg(long, value_name = "SIZE")]
    memory: Option<bytesize::ByteSize>,
}

pub fn inspect(Arguments { image, json, html, memory }: Arguments) -> Result<Status, Status> {
    let limits = Confinement::of_memory(memory);
    let options = progress::show(limits.options()?);
    let inspection = Image::open(&image, &options).and_then(|opened| opened.inspect(&options));
    let inspection = inspection.map_err(|error| explain(error, &image, &limits))?;
    if json {
        let text = serde_json::to_string_pretty(&inspection);
        print(&(text.map_err(|error| refuse(Status::Failed, error))? + "\n"))
    } else if html {
        print(&inspection.to_html())
    } else {
        print(&inspection.to_string())
    }
}
