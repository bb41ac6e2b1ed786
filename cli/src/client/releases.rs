//! `ozk rollback` and `ozk source`

use super::connection::{ApiRequest, with_query};
use super::deploy::{Terms, release};
use super::target::Target;
use super::{Retry, printable};
use crate::exit::Exit;
use crate::terminal::say;
use axum::http::Method;
use ozk_server::protocol::{Bundle, name_parser};
use std::io::{IsTerminal, Write};
use std::path::{Component, Path, PathBuf};

#[derive(clap::Args)]
pub struct RollbackArguments {
    /// The component
    #[arg(value_parser = name_parser("component"))]
    name: String,
    /// Also go back to the state that it had then, and lose what calls have done since
    #[arg(long, visible_alias = "with-state")]
    state: bool,
    /// The version to go back to [default: the one before]
    #[arg(long, value_name = "VERSION")]
    to: Option<u64>,
    #[command(flatten)]
    terms: Terms,
    #[command(flatten)]
    retry: Retry,
    #[command(flatten)]
    target: Target,
}

#[derive(clap::Args)]
pub struct SourceArguments {
    /// The component
    #[arg(value_parser = name_parser("component"))]
    name: String,
    /// An earlier version
    #[arg(long, value_name = "N")]
    version: Option<u64>,
    /// Write all its files into this folder, where none of them may be yet. If some lie above the first,
    /// that one goes as many folders down, each named `main`. Without this, the first is printed
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    target: Target,
}

#[derive(serde::Deserialize)]
struct Source {
    file: String,
    files: Bundle,
}

pub fn roll_back(
    RollbackArguments { name, state, to, terms, retry, target }: RollbackArguments,
) -> Result<(), Exit> {
    let parameters = [("state", state.then(|| "true".into())), ("to", to.map(|to| to.to_string()))];
    let path = with_query(
        &format!("/components/{name}/rollback"),
        parameters.into_iter().chain(terms.parameters()),
    );
    let asked = ApiRequest { key: retry.key.as_deref(), ..ApiRequest::new(Method::POST, &path) };
    release(target, &asked)
}

fn steps_up(path: &str) -> usize {
    Path::new(path).components().filter(|part| *part == Component::ParentDir).count()
}

/// The first file lies `depth` folders down, so that no path leads out of `folder`.
fn place_of(folder: &Path, depth: usize, path: &str) -> PathBuf {
    let mut place = folder.join("main/".repeat(depth));
    for part in Path::new(path).components() {
        match part {
            Component::Normal(name) => place.push(name),
            Component::ParentDir => _ = place.pop(),
            _ => {}
        }
    }
    place
}

fn write_all(folder: &Path, files: Bundle) -> Result<(), Exit> {
    let depth = files.keys().map(|path| steps_up(path)).max().unwrap_or(0);
    let files: Vec<_> = files
        .into_iter()
        .map(|(path, content)| (place_of(folder, depth, &path), content))
        .collect();
    if let Some((taken, _)) = files.iter().find(|(place, _)| place.symlink_metadata().is_ok()) {
        return Err(Exit::usage(printable(&format!("{} is there already", taken.display()))));
    }
    for (place, content) in files {
        let shown = printable(&place.display().to_string());
        std::fs::create_dir_all(place.parent().unwrap_or(folder))
            .and_then(|()| std::fs::write(&place, Vec::from(content)))
            .map_err(|error| Exit::failure(format!("cannot write {shown}: {error}")))?;
        say(shown);
    }
    Ok(())
}

pub fn source(SourceArguments { name, version, out, target }: SourceArguments) -> Result<(), Exit> {
    let path = with_query(
        &format!("/components/{name}/source"),
        [("version", version.map(|n| n.to_string()))],
    );
    let source = target.connect()?.ask(Method::GET, &path)?;
    let Source { file, mut files } = serde_json::from_value(source).map_err(Exit::failure)?;
    if let Some(folder) = out {
        return write_all(&folder, files);
    }
    let mut text = files.remove(&file).map(Vec::from).unwrap_or_default();
    let mut output = std::io::stdout();
    if output.is_terminal() {
        text = printable(&String::from_utf8_lossy(&text)).into();
    }
    output.write_all(&text).and_then(|()| output.flush()).map_err(super::unwritten)?;
    if !files.is_empty() {
        let others = printable(&files.into_keys().collect::<Vec<_>>().join(", "));
        say(format_args!("note: it also has {others}. --out DIR writes them all"));
    }
    Ok(())
}
