//! `ozk deploy`

use super::connection::{ApiRequest, json_of, succeeded, with_query};
use super::target::Target;
use super::{Retry, cell, print, printable};
use crate::exit::Exit;
use crate::flags::megabytes;
use crate::terminal::{has_colour, say};
use axum::http::Method;
use ozk::default_limits::{FUEL, KELLS, MEMORY, OUTPUT, TIMEOUT, WEIGHT};
use ozk::{Options, Program};
use ozk_server::protocol::{Bundle, check_full_name, key_of, path_of};
use std::io::Read;
use std::path::Path;
use std::sync::mpsc;

/// A file that is imported may have no end, and no server takes this much.
const LARGEST_FILE: u64 = 8 << 20;

#[derive(clap::Args)]
#[command(override_usage = "ozk deploy [OPTIONS] [NAME] <FILE>")]
pub struct Arguments {
    /// The component's name, if it is not the file's, and its source: `-` is standard input. The
    /// files that it imports or requires go with it. An image, whose name ends in .ozk, replaces the
    /// state of the component, or of the instance NAME/KEY
    #[arg(value_name = "[NAME] FILE", required = true, num_args = 1..=2)]
    words: Vec<String>,
    /// The component's name
    #[arg(long)]
    name: Option<String>,
    #[command(flatten)]
    terms: Terms,
    #[command(flatten)]
    retry: Retry,
    #[command(flatten)]
    settings: SettingFlags,
    #[command(flatten)]
    target: Target,
}

#[derive(clap::Args)]
pub struct Terms {
    /// Say what it would do, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Let the state of this definition, class or `Class.attribute` go, or end the threads that loop in
    /// this procedure. Give it once for each
    #[arg(long, value_name = "NAME")]
    drop: Vec<String>,
}

/// The values are left as text, since the server checks them.
#[derive(clap::Args)]
#[command(next_help_heading = "Settings, which a later deploy keeps unless it gives them")]
struct SettingFlags {
    #[arg(help = format!("Limit the work of each call [default: {FUEL}]"))]
    #[arg(long, value_name = "N")]
    fuel: Option<String>,
    #[arg(help = format!("Limit the live memory [default: {}]", megabytes(MEMORY)))]
    #[arg(long, value_name = "SIZE")]
    memory: Option<String>,
    #[arg(help = format!("Limit the time of each call [default: {TIMEOUT:?}]"))]
    #[arg(long, value_name = "TIME")]
    timeout: Option<String>,
    #[arg(help = format!("Limit the bytes that each call prints [default: {}]", megabytes(OUTPUT)))]
    #[arg(long, value_name = "SIZE")]
    output: Option<String>,
    #[arg(help = format!("Limit the live subkells [default: {KELLS}]"))]
    #[arg(long, value_name = "N")]
    kells: Option<String>,
    #[arg(help = format!("Its share of a busy node's processor, from 1 to 10000 [default: {WEIGHT}]"))]
    #[arg(long, value_name = "N")]
    weight: Option<String>,
    /// Let other calls in while one waits for another component. --overlap=false takes that away
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    overlap: Option<String>,
    /// Reply at once, and save this often: a crash then loses the calls since.
    /// `call` saves before each reply [default: call]
    #[arg(long, value_name = "TIME")]
    every: Option<String>,
    /// Let it call these components, in whose names `*` is any text, through Host.call. '' takes that away
    #[arg(long, value_name = "NAMES")]
    allow_call: Vec<String>,
    /// Let it make HTTP requests of these hosts, each HOST or HOST:PORT. '' takes that away
    #[arg(long, value_name = "HOST:PORT")]
    allow_net: Vec<String>,
    /// Give it an instance for each key, which is made at its first call. Only the first deploy can choose
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    keyed: Option<String>,
    /// Limit the instances of a keyed component [default: 2000000]
    #[arg(long, value_name = "N")]
    max_instances: Option<String>,
}

impl Terms {
    pub fn parameters(self) -> impl Iterator<Item = (&'static str, Option<String>)> {
        let drops = self.drop.into_iter().map(|name| ("drop", Some(name)));
        drops.chain([("dry-run", self.dry_run.then(|| "true".into()))])
    }
}

impl SettingFlags {
    fn parameters(self) -> impl Iterator<Item = (&'static str, Option<String>)> {
        let list = |items: Vec<String>| (!items.is_empty()).then(|| items.join(","));
        [
            ("fuel", self.fuel),
            ("memory", self.memory),
            ("timeout", self.timeout),
            ("output", self.output),
            ("kells", self.kells),
            ("weight", self.weight),
            ("overlap", self.overlap),
            ("every", self.every),
            ("allow-call", list(self.allow_call)),
            ("allow-net", list(self.allow_net)),
            ("keyed", self.keyed),
            ("max-instances", self.max_instances),
        ]
        .into_iter()
    }
}

/// The other files that the source needs, which only compiling it can tell. Its own faults are left
/// to the server, which knows its limits.
fn files_beside(folder: &Path, name: &str, source: &[u8]) -> Result<Bundle, Exit> {
    let folder = folder.to_owned();
    let (reporter, readings) = mpsc::channel();
    let read = move |path: &str| {
        let read = std::fs::File::open(folder.join(path)).and_then(|file| {
            let mut bytes = Vec::new();
            file.take(LARGEST_FILE).read_to_end(&mut bytes).map(|_| bytes)
        });
        drop(reporter.send((path.to_owned(), read.as_ref().ok().cloned())));
        read
    };
    let compiled = Program::compile_files(name, source, read, &Options::trusted());
    let readings: Vec<_> = readings.try_iter().collect();
    match compiled.and_then(|program| program.check_files()) {
        // Only this side knows why a file could not be read.
        Err(error) if readings.iter().any(|(_, bytes)| bytes.is_none()) => {
            Err(Exit::usage(error.render(has_colour())))
        }
        _ => Ok(readings
            .into_iter()
            .filter_map(|(path, bytes)| Some((path, bytes?.into())))
            .collect()),
    }
}

/// The name may come before the file, after it, or not at all.
fn name_and_file(words: &[String]) -> (Option<&str>, &str) {
    let is_file = |word: &str| word == "-" || Path::new(word).is_file();
    match words {
        [file, name]
            if !is_file(name)
                && (is_file(file) || file.contains(['.', '/']) && !name.contains(['.', '/'])) =>
        {
            (Some(name), file)
        }
        [name, file] => (Some(name), file),
        _ => (None, &words[0]),
    }
}

pub fn deploy(arguments: Arguments) -> Result<(), Exit> {
    let Arguments { words, name, terms, retry, settings, target } = arguments;
    let (named, file) = name_and_file(&words);
    let path = Some(Path::new(file)).filter(|_| file != "-");
    let name = match (name.as_deref(), named) {
        (Some(_), Some(_)) => return Err(Exit::usage("the name is given twice")),
        (Some(name), None) | (None, Some(name)) => name,
        (None, None) => path.and_then(|path| path.file_stem()?.to_str()).unwrap_or_default(),
    };
    check_full_name(name)
        .map_err(|rule| Exit::usage(format!("{rule}: give one, as in `ozk deploy NAME {file}`")))?;
    let mut source = Vec::new();
    match path {
        Some(path) => std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut source)),
        None => std::io::stdin().read_to_end(&mut source),
    }
    .map_err(|error| Exit::usage(format!("cannot read {file}: {error}")))?;

    let is_image = path.and_then(Path::extension).is_some_and(|ending| ending == "ozk");
    if is_image && (terms.dry_run || !terms.drop.is_empty()) {
        return Err(Exit::usage("--dry-run and --drop are for source, and this is an image"));
    }
    if !is_image && key_of(name).is_some() {
        return Err(Exit::usage(
            "an instance runs its component's code: deploy to that, with no key",
        ));
    }
    let file_name = path.filter(|_| !is_image).and_then(|path| path.file_name()?.to_str());
    let mut is_a_bundle = false;
    if !is_image {
        let first = file_name.map_or_else(|| format!("{name}.oz"), String::from);
        let mut files =
            files_beside(path.and_then(Path::parent).unwrap_or(Path::new("")), &first, &source)?;
        is_a_bundle = !files.is_empty();
        if is_a_bundle {
            files.insert(first, source.into());
            source = serde_json::to_vec(&files).map_err(Exit::failure)?;
        }
    }
    let allowed =
        settings.timeout.as_deref().and_then(|time| ozk_server::protocol::time(time).ok());
    let parameters =
        [("file", file_name.map(String::from)), ("bundle", is_a_bundle.then(|| "true".into()))];
    let parameters = parameters.into_iter().chain(settings.parameters()).chain(terms.parameters());
    let route = with_query(&(path_of(name) + if is_image { "/image" } else { "" }), parameters);
    let asked = ApiRequest {
        method: Method::PUT,
        path: &route,
        key: retry.key.as_deref(),
        body: &source,
        timeout: allowed.unwrap_or_default(),
    };
    release(target, &asked)
}

/// Sends a deploy or a rollback, and says what has become of it.
pub fn release(target: Target, asked: &ApiRequest) -> Result<(), Exit> {
    let reply = json_of(&succeeded(target.connect()?.send(asked)?)?)?;
    let warnings = reply["warnings"].as_array().into_iter().flatten();
    for warning in warnings.filter_map(|warning| warning.as_str()) {
        say(printable(warning));
    }
    let name = cell(&reply["name"]);
    let outcome = cell(&reply["outcome"]);
    if reply["dry_run"] == true {
        return print(format_args!("{name}: {outcome}"));
    }
    say(format_args!("{name}, version {}: {outcome}", reply["version"]));
    Ok(())
}
