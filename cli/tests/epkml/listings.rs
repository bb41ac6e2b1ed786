//! The listings on epkml's page, and on those of the other small languages, print what their
//! comments say.

use crate::Catalogue;

#[test]
fn each_listing_prints_what_it_expects() {
    for (language, page) in [
        ("iota", include_str!("../../../docs/iota.md")),
        ("dl", include_str!("../../../docs/dl.md")),
        ("ini", include_str!("../../../docs/ini.md")),
        ("epkml", include_str!("../../../docs/epkml.md")),
    ] {
        let blocks = || page.split("```").skip(1).step_by(2);
        let signals = blocks().find_map(|block| block.strip_prefix("signals"));
        let listings: Vec<_> = blocks().filter_map(|block| block.strip_prefix(language)).collect();
        assert!(!listings.is_empty(), "{language}");
        for listing in listings {
            let clicks = signals.filter(|_| listing.contains("<on-click>"));
            let folder = Catalogue::new("", clicks.unwrap_or_default());
            folder.write(&format!("main.{language}"), listing);
            let comments = listing.lines().filter_map(|line| line.split_once("expect: "));
            let expected: Vec<_> = comments
                .map(|(_, rest)| rest.trim_end_matches(" *)").trim_end_matches(" -->"))
                .collect();
            let flags = "--seed 1 --signals signals --database shop.db";
            folder.ozk(&format!("run main.{language} {flags}")).is(0, &expected.join(", "), "");
        }
    }
}
