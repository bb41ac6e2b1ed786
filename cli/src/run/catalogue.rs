//! The flags for epkml, and the host functions that they grant.

use crate::hint::Hint;
use crate::terminal::say;
use bytesize::ByteSize;
use ozk::Options;
use ozk_catalogue::{Database, Page, Signals};
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(clap::Args)]
#[command(next_help_heading = "For an epkml catalogue")]
pub struct Catalogue {
    /// The SQLite file that <sql> reads and changes. It must exist, and may be empty
    #[arg(long, visible_alias = "db", value_name = "FILE")]
    database: Option<PathBuf>,
    /// Limit the size to which the database may grow, as in 1GB [default in a sandbox: 100MB]
    #[arg(long, value_name = "SIZE", requires = "database")]
    database_size: Option<ByteSize>,
    /// Take signals from this file, whose lines are like `1500 click buy`
    #[arg(long, value_name = "FILE")]
    signals: Option<PathBuf>,
    /// Serve the catalogue as a page on loopback, where clicks become signals
    #[arg(long)]
    ui: bool,
    /// With --ui: the port, or loopback address and port [default: a free port]
    #[arg(long, value_name = "ADDR", requires = "ui", value_parser = loopback)]
    listen: Option<SocketAddr>,
}

fn loopback(text: &str) -> Result<SocketAddr, String> {
    let port = text.strip_prefix("localhost:").unwrap_or(text).parse::<u16>();
    let address = port.map(|port| (Ipv4Addr::LOCALHOST, port).into()).or_else(|_| text.parse());
    address
        .ok()
        .filter(|address: &SocketAddr| address.ip().is_loopback())
        .ok_or("expected a port, or a loopback address such as 127.0.0.1:8080".into())
}

impl Catalogue {
    /// Another language would get these host functions too, whose requests are not a public format.
    pub fn check_language(&self, program: &Path) -> Result<(), String> {
        let is_epkml =
            program.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("epkml"));
        if is_epkml || (!self.ui && self.files().next().is_none()) {
            return Ok(());
        }
        Err("--database, --signals and --ui are for a file that ends in .epkml".into())
    }

    /// The files that it names.
    pub fn files(&self) -> impl Iterator<Item = (&'static str, &PathBuf)> {
        let files = [("database", &self.database), ("signals", &self.signals)];
        files.into_iter().filter_map(|(role, path)| Some((role, path.as_ref()?)))
    }

    /// Gives the page too, which is being served.
    pub fn grant(
        &self,
        mut options: Options,
        is_sandbox: bool,
    ) -> Result<(Options, Option<Arc<Page>>), String> {
        if let Some(path) = &self.database {
            let most_bytes = self
                .database_size
                .map(|size| size.0)
                .or(is_sandbox.then_some(Database::SANDBOX_MAX_BYTES));
            let database = Database::open(path, most_bytes)
                .map_err(|reason| format!("--database {}: {reason}", path.display()))?;
            options = database.grant(options);
        }
        if let Some(path) = &self.signals {
            let script = Signals::read(path)
                .map_err(|reason| format!("--signals {}: {reason}", path.display()))?;
            options = script.grant(options);
        }
        if !self.ui {
            return Ok((options, None));
        }
        let address = self.listen.unwrap_or((Ipv4Addr::LOCALHOST, 0).into());
        let (page, url) =
            Page::serve(address).map_err(|error| format!("cannot listen on {address}: {error}"))?;
        say(format_args!("the catalogue is at {url}"));
        Ok((page.grant(options), Some(page)))
    }

    pub fn add_to(&self, hint: &mut Hint) {
        hint.flag("--database", &self.database);
        hint.size("--database-size", self.database_size);
        hint.flag("--signals", &self.signals);
        hint.switch("--ui", self.ui);
        hint.number("--listen", self.listen);
    }

    /// The flag that grants a host function.
    pub fn flag_for(function: &str) -> Option<&'static str> {
        match function {
            Database::FUNCTION => Some("--database FILE"),
            Signals::FUNCTION => Some("--signals FILE"),
            Page::FUNCTION => Some("--ui"),
            _ => None,
        }
    }
}
