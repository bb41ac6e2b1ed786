//! A host that runs a folder of plug-ins over a stream of records.
//!
//!     cargo run --example plugins [FOLDER]
//!
//! Each plug-in exports `check`, which gives a remark on an order, or `unit`. One of those in
//! `folder` loops, one hoards memory and one tries to read a file. The others carry on.

use ozk::{Component, Error, HostError, Options, Program};
use serde::Serialize;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

#[derive(Serialize)]
struct Order {
    id: u32,
    customer: &'static str,
    cents: u64,
    currency: &'static str,
}

struct Plugin {
    name: String,
    component: Component,
}

fn orders() -> impl Iterator<Item = Order> {
    let rows = [
        ("north", 4_200, "EUR"),
        ("south", 250_000, "USD"),
        ("north", 990, "GBP"),
        ("north", 7_500, "EUR"),
    ];
    (1..).zip(rows).map(|(id, (customer, cents, currency))| Order { id, customer, cents, currency })
}

/// The one thing that the plug-ins can ask of the outside world.
fn rate(currency: String) -> Result<f64, HostError> {
    match &*currency {
        "EUR" => Ok(1.0),
        "USD" => Ok(0.9),
        _ => Err(format!("no rate for {currency}").into()),
    }
}

fn load(folder: &Path, log: &mut impl Write) -> Result<Vec<Plugin>, Error> {
    let options = Options::new()
        .fuel_per_call(10_000_000)
        .memory(8_000_000)
        .timeout(Duration::from_secs(30))
        .function("rate", rate)
        .capture_output();
    let mut paths = std::fs::read_dir(folder)?
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<_>, Error>>()?;
    paths.retain(|path| path.extension().is_some_and(|ending| ending == "oz"));
    paths.sort();
    let mut plugins = Vec::new();
    for path in paths {
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        match Program::open_with(&path, &options)
            .map_err(Error::from)
            .and_then(|program| program.start(&options))
        {
            Ok(component) => plugins.push(Plugin { name, component }),
            Err(error) => writeln!(log, "{name} cannot be loaded: {error}")?,
        }
    }
    Ok(plugins)
}

fn run(folder: &Path, log: &mut impl Write) -> Result<(), Error> {
    let mut plugins = load(folder, log)?;
    for order in orders() {
        // They all begin before any is waited for, so a slow one runs beside the others.
        let calls: Vec<_> =
            plugins.iter().map(|plugin| plugin.component.begin("check", (&order,))).collect();
        for (Plugin { name, component }, call) in plugins.iter().zip(calls) {
            let id = order.id;
            match call.and_then(|mut call| call.wait::<Option<String>>()) {
                Ok(None) => {}
                Ok(Some(remark)) => writeln!(log, "order {id}: {name}: {remark}")?,
                Err(Error::Exception(raised)) => {
                    writeln!(
                        log,
                        "order {id}: {name} failed: {}",
                        raised.message().lines().next().unwrap_or_default()
                    )?;
                }
                // It could go on, since only its call is undone. This host gives no second chance.
                Err(error) => {
                    component.kill();
                    writeln!(log, "order {id}: {name} is stopped: {error}")?;
                }
            }
            write!(log, "{}", component.take_output())?;
        }
        plugins.retain(|plugin| plugin.component.status().is_ok());
    }
    let names: Vec<&str> = plugins.iter().map(|plugin| &*plugin.name).collect();
    Ok(writeln!(log, "still running: {}", names.join(", "))?)
}

fn own_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/plugins/folder")
}

fn main() -> Result<(), Error> {
    run(&std::env::args_os().nth(1).map_or_else(own_folder, PathBuf::from), &mut std::io::stdout())
}

#[test]
fn the_well_behaved_carry_on() {
    let mut log = Vec::new();
    run(&own_folder(), &mut log).unwrap();
    assert_eq!(
        String::from_utf8(log).unwrap(),
        "order 1: snoop failed: permission denied: files
order 2: large: 2250 EUR needs approval
order 2: loop is stopped: the program crossed its fuel limit
order 3: hoard is stopped: the program crossed its memory limit
order 3: large failed: the host function rate failed: no rate for GBP
order 4: regular: north has ordered 3 times
still running: large, regular, snoop
"
    );
}
