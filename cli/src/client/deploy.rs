//! `ozk deploy`

use super::connection::{ApiRequest, json_of, succeeded};
use super::target::Target;
use super::{Retry, print, printable};
use crate::exit::Exit;
use crate::flags::megabytes;
use crate::terminal::say;
use axum::http::Method;
use ozk::default_limits::{FUEL, KELLS, MEMORY, OUTPUT, TIMEOUT, WEIGHT};
use ozk_server::protocol::check_name;
use std::io::Read;
use std::path::Path;

#[derive(clap::Args)]
#[command(override_usage = "ozk deploy [OPTIONS] [NAME] <FILE>")]
pub struct Arguments {
    /// The component's name, if it is not the file's, and its source: `-` is standard input.
    /// An image, whose name ends in .ozk, replaces the component's state
    #[arg(value_name = "[NAME] FILE", required = true, num_args = 1..=2)]
    words: Vec<String>,
    /// The component's name
    #[arg(long)]
    name: Option<String>,
    /// Say what the deploy would do, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Let the state of this definition, class or `Class.attribute` go, or end the threads that loop in
    /// this procedure. Give it once for each
    #[arg(long, value_name = "NAME")]
    drop: Vec<String>,
    #[command(flatten)]
    retry: Retry,
    #[command(flatten)]
    settings: SettingFlags,
    #[command(flatten)]
    target: Target,
}

/// The server checks them.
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
    /// Let it call these components, or `*` for any, through Host.call. '' takes that away
    #[arg(long, value_name = "NAMES")]
    allow_call: Vec<String>,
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
    let Arguments { words, name, dry_run, drop, retry, settings, target } = arguments;
    let (named, file) = name_and_file(&words);
    let path = Some(Path::new(file)).filter(|_| file != "-");
    let name = match (name.as_deref(), named) {
        (Some(_), Some(_)) => return Err(Exit::usage("the name is given twice")),
        (Some(name), None) | (None, Some(name)) => name,
        (None, None) => path.and_then(|path| path.file_stem()?.to_str()).unwrap_or_default(),
    };
    check_name("component", name)
        .map_err(|rule| Exit::usage(format!("{rule}: give one, as in `ozk deploy NAME {file}`")))?;
    let mut source = Vec::new();
    match path {
        Some(path) => std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut source)),
        None => std::io::stdin().read_to_end(&mut source),
    }
    .map_err(|error| Exit::usage(format!("cannot read {file}: {error}")))?;

    let is_image = path.and_then(Path::extension).is_some_and(|ending| ending == "ozk");
    if is_image && (dry_run || !drop.is_empty()) {
        return Err(Exit::usage("--dry-run and --drop are for source, and this is an image"));
    }
    let SettingFlags { fuel, memory, timeout, output, kells, weight, overlap, every, allow_call } =
        settings;
    let allowed = timeout.as_deref().and_then(|time| ozk_server::protocol::time(time).ok());
    let file_name = path.filter(|_| !is_image).and_then(|path| path.file_name()?.to_str());
    let pairs = [
        ("file", file_name.map(String::from)),
        ("dry-run", dry_run.then(|| "true".into())),
        ("fuel", fuel),
        ("memory", memory),
        ("timeout", timeout),
        ("output", output),
        ("kells", kells),
        ("weight", weight),
        ("overlap", overlap),
        ("every", every),
        ("allow-call", (!allow_call.is_empty()).then(|| allow_call.join(","))),
    ];
    let pairs = pairs.into_iter().filter_map(|(name, value)| Some((name, value?)));
    let pairs = pairs.chain(drop.into_iter().map(|name| ("drop", name)));
    let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
    let route = format!("/components/{name}{}?{query}", if is_image { "/image" } else { "" });
    let asked = ApiRequest {
        method: Method::PUT,
        path: &route,
        key: retry.key.as_deref(),
        body: &source,
        timeout: allowed.unwrap_or_default(),
    };
    let reply = json_of(&succeeded(target.connect()?.send(&asked)?)?)?;

    let warnings = reply["warnings"].as_array().into_iter().flatten();
    warnings.filter_map(|warning| warning.as_str()).for_each(|warning| say(printable(warning)));
    let outcome = printable(reply["outcome"].as_str().unwrap_or_default());
    if dry_run {
        return print(format_args!("{name}: {outcome}"));
    }
    say(format_args!("{name}, version {}: {outcome}", reply["version"]));
    Ok(())
}
