//! A host that gives each line of a web server's log to `enrich.oz`, and prints the results as JSON.
//!
//!     cargo run --example access_log [LOG]

use ozk::{Error, Options, Program};
use serde_json::Value;

const SAMPLE: &str = include_str!("access.log");

fn enriched(log: &str) -> Result<impl Iterator<Item = Result<Value, Error>>, Error> {
    let plugin = Program::compile("enrich.oz", include_str!("enrich.oz"))?.start(&Options::new())?;
    Ok(log.lines().map(move |line| plugin.call("enrich", (line,))))
}

fn main() -> Result<(), Error> {
    let log = std::env::args_os().nth(1).map(std::fs::read_to_string).transpose()?;
    for record in enriched(log.as_deref().unwrap_or(SAMPLE))? {
        match record {
            Ok(record) => println!("{record}"),
            Err(Error::Exception(raised)) => eprintln!("{}", raised.message()),
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

#[test]
fn the_sample_is_enriched() {
    use serde_json::json;
    let records: Vec<Value> = enriched(SAMPLE).unwrap().map(Result::unwrap).collect();
    assert_eq!(
        records[0],
        json!({"time": "2024-03-01T06:59:40Z", "visitor": "e2a5fd8640a2", "path": "/café", "level": "info",
               "query": {"q": "green tea", "page": "2"}, "size": "2.3 kB", "limited": false})
    );
    let column = |key: &str| Value::from_iter(records.iter().map(|record| record[key].clone()));
    assert_eq!(column("limited"), json!([false, false, false, false, true, null, false]));
    assert_eq!(column("level"), json!(["info", "notice", "error", "info", "info", null, "info"]));
    assert_eq!((&records[1]["query"], &records[1]["size"]), (&json!({}), &json!("")));
    assert_eq!(records[5], json!({"unreadable": "a line that was cut sho"}));
}
