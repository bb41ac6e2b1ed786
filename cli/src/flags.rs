//! The flags that set limits and grant authority.

use crate::Status;
use crate::hint::Hint;
use crate::input::{explain, refuse};
use crate::terminal::has_colour;
use bytesize::ByteSize;
use ozk::default_limits::{FUEL, KELLS, MEMORY, OUTPUT, TIMEOUT};
use ozk::http::Secret;
use ozk::{Image, Limit, Options};
use std::path::{Path, PathBuf};
use std::time::Duration;

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Limits and authority")]
pub struct Confinement {
    #[arg(long, help = format!(
        "Give the program no authority, and a finite default for every limit \
         [fuel {FUEL}, memory {}, timeout {TIMEOUT:?}, output {}, kells {KELLS}]",
        megabytes(MEMORY),
        megabytes(OUTPUT),
    ))]
    sandbox: bool,
    /// Limit the work: about one unit for a call or a turn of a loop
    #[arg(long, value_name = "N")]
    fuel: Option<u64>,
    /// Limit the live memory, as in 64MB [default: a third of the machine's]
    #[arg(long, value_name = "SIZE")]
    memory: Option<ByteSize>,
    /// Limit the time, as in 2s or 500ms
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    timeout: Option<Duration>,
    /// Limit the bytes printed, as in 1MB
    #[arg(long, value_name = "SIZE")]
    output: Option<ByteSize>,
    /// Limit the live subkells
    #[arg(long, value_name = "N")]
    kells: Option<u64>,
    /// Let the sandbox read this file or folder, or - for standard input. Each --allow implies
    /// --sandbox
    #[arg(long, value_name = "PATH")]
    allow_read: Vec<PathBuf>,
    /// Let the sandbox make, change and remove this file, or files in this folder
    #[arg(long, value_name = "PATH")]
    allow_write: Vec<PathBuf>,
    /// Let the sandbox make HTTP requests to this address, connect to it, or listen on it. A name
    /// covers only its public addresses
    #[arg(long, value_name = "HOST:PORT")]
    allow_net: Vec<String>,
    /// Let the sandbox read this environment variable
    #[arg(long, value_name = "NAME")]
    allow_env: Vec<String>,
    /// Let the program send the environment variable NAME in HTTP headers to these hosts, without
    /// seeing it
    #[arg(long, value_name = "NAME=HOST,...")]
    secret: Vec<String>,
    /// Make HTTPS trust the certificate authorities in this PEM file too
    #[arg(long, value_name = "PATH")]
    ca_file: Vec<PathBuf>,
    /// `--trusted` was given, and the next resume will need it again.
    #[arg(skip)]
    lifts_a_sandbox: bool,
}

/// The flag that decides what becomes of the sandbox that an image remembers.
#[derive(clap::Args)]
#[command(next_help_heading = "Limits and authority")]
pub struct Trust {
    /// Give the program the authority of this process, even if it was saved in a sandbox
    #[arg(long, conflicts_with_all = ["sandbox", "allow_read", "allow_write", "allow_net", "allow_env"])]
    trusted: bool,
}

/// A default size, as a flag would give it.
pub fn megabytes(bytes: u64) -> String {
    format!("{}MB", bytes / 1_000_000)
}

/// Sets an option, if there is a value for it.
pub fn with<T>(options: Options, value: Option<T>, set: fn(Options, T) -> Options) -> Options {
    match value {
        Some(value) => set(options, value),
        None => options,
    }
}

/// The value comes from the environment, since other users can read a command line.
fn with_secret(options: Options, given: &str) -> Result<Options, String> {
    let (name, hosts) = given.split_once('=').ok_or("has no hosts: expected NAME=HOST")?;
    let value = std::env::var(name)
        .map_err(|_| format!("{name}: the environment has no variable {name} that is text"))?;
    let secret = Secret::new(value, hosts.split(',')).map_err(|why| format!("{name}: {why}"))?;
    Ok(options.secret(name, secret))
}

impl Confinement {
    pub fn of_memory(memory: Option<ByteSize>) -> Confinement {
        Confinement { memory, ..Confinement::default() }
    }

    pub fn is_sandbox(&self) -> bool {
        self.sandbox
            || !self.allow_read.is_empty()
            || !self.allow_write.is_empty()
            || !self.allow_net.is_empty()
            || !self.allow_env.is_empty()
    }

    /// Says why, if a grant or a secret cannot be given.
    pub fn options(&self) -> Result<Options, Status> {
        self.try_options().map_err(|reason| refuse(Status::Refused, reason))
    }

    fn try_options(&self) -> Result<Options, String> {
        let mut options = if self.is_sandbox() { Options::new() } else { Options::trusted() };
        options = options.colour(has_colour());
        options = with(options, self.fuel, Options::fuel);
        options = with(options, self.memory.map(|size| size.0), Options::memory);
        options = with(options, self.output.map(|size| size.0), Options::output);
        options = with(options, self.kells, Options::kells);
        options = with(options, self.timeout, Options::timeout);
        for path in &self.allow_read {
            options = options
                .allow_read(path)
                .map_err(|error| format!("--allow-read {}: {error}", path.display()))?;
        }
        for path in &self.allow_write {
            options = options
                .allow_write(path)
                .map_err(|error| format!("--allow-write {}: {error}", path.display()))?;
        }
        for address in &self.allow_net {
            options = options
                .allow_net(address)
                .map_err(|error| format!("--allow-net {address}: {error}"))?;
        }
        for given in &self.secret {
            options = with_secret(options, given).map_err(|why| format!("--secret {why}"))?;
        }
        for path in &self.ca_file {
            options = std::fs::read(path)
                .and_then(|pem| options.trust_certificates(pem))
                .map_err(|error| format!("--ca-file {}: {error}", path.display()))?;
        }
        Ok(self.allow_env.iter().fold(options, Options::allow_env))
    }

    /// Reads the image, and turns the sandbox on if the image remembers one that is not lifted.
    pub fn open_image(&mut self, path: &Path, trust: &Trust) -> Result<Image, Status> {
        let options = self.options()?;
        let image = Image::open(path, &options).map_err(|error| explain(error, path, self))?;
        if image.is_sandboxed(&options).map_err(|error| explain(error, path, self))? {
            self.sandbox = !trust.trusted;
            self.lifts_a_sandbox = trust.trusted;
        }
        Ok(image)
    }

    /// The command that resumes the image with these limits and grants, of which an image has none.
    pub fn resume_command(&self, image: &Path) -> Hint {
        let mut hint = Hint::resume(image);
        hint.switch("--sandbox", self.is_sandbox());
        hint.switch("--trusted", self.lifts_a_sandbox);
        hint.flag("--allow-read", &self.allow_read);
        hint.flag("--allow-write", &self.allow_write);
        hint.flag("--allow-net", &self.allow_net);
        hint.flag("--allow-env", &self.allow_env);
        hint.flag("--secret", &self.secret);
        hint.flag("--ca-file", &self.ca_file);
        hint.number("--fuel", self.fuel);
        hint.size("--memory", self.memory);
        hint.time("--timeout", self.timeout);
        hint.size("--output", self.output);
        hint.number("--kells", self.kells);
        hint
    }

    /// As in `fuel limit (--fuel 100)`.
    pub fn describe(&self, limit: Limit) -> String {
        let size = |size: ByteSize| size.display().si().to_string();
        let (flag, given) = match limit {
            Limit::Fuel => ("--fuel", self.fuel.map(|fuel| fuel.to_string())),
            Limit::Memory => ("--memory", self.memory.map(size)),
            Limit::Output => ("--output", self.output.map(size)),
            Limit::Time => {
                ("--timeout", self.timeout.map(|time| humantime::format_duration(time).to_string()))
            }
            _ => ("--kells", self.kells.map(|kells| kells.to_string())),
        };
        match given {
            Some(bound) => format!("{limit} limit ({flag} {bound})"),
            None if self.is_sandbox() => {
                format!("{limit} limit (the sandbox's, unless {flag} is given)")
            }
            None => format!("{limit} limit (a third of the machine's, unless {flag} is given)"),
        }
    }
}
