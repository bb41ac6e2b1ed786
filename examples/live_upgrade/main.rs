//! A service that is upgraded while several threads call it, and loses no call.
//!
//!     cargo run --example live_upgrade

use ozk::{Error, Options, Program};
use serde::Deserialize;
use std::sync::Barrier;

const PAGES: [&str; 3] = ["home", "news", "shop"];
const VISITS: u64 = 20_000;

#[derive(Debug, Deserialize)]
struct Page {
    name: String,
    visits: u64,
    recent: u64,
}

fn run() -> Result<Vec<Page>, Error> {
    let service = Program::compile("v1.oz", include_str!("v1.oz"))?.start(&Options::new())?;
    let next = Program::compile("v2.oz", include_str!("v2.oz"))?;
    let under_load = Barrier::new(PAGES.len() + 1);
    std::thread::scope(|scope| {
        let (service, under_load) = (&service, &under_load);
        let clients = PAGES.map(|page| {
            scope.spawn(move || {
                let first = service.call::<()>("visit", (page,));
                under_load.wait();
                first.and_then(|()| (1..VISITS).try_for_each(|_| service.call("visit", (page,))))
            })
        });
        under_load.wait();
        print!("{}", service.upgrade(&next)?);
        clients.into_iter().try_for_each(|client| client.join().expect("a client does not panic"))
    })?;
    service.call("report", ())
}

fn main() -> Result<(), Error> {
    for Page { name, visits, recent } in run()? {
        println!("{name}: {visits} visits, {recent} of them since the upgrade");
    }
    Ok(())
}

#[test]
fn no_visit_is_lost() {
    let pages = run().unwrap();
    assert_eq!(pages.iter().map(|page| &*page.name).collect::<Vec<_>>(), PAGES);
    assert!(pages.iter().all(|page| page.visits == VISITS && page.recent < VISITS));
}
