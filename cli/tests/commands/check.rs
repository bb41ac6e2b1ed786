//! `ozk check`.

use crate::ozk;
use insta::assert_snapshot;

const FILES: &[(&str, &str)] = &[
    ("good.oz", "{Show 1 div 0}"),
    ("open.oz", "local X in\n   {Show X}\n"),
    ("typo.oz", "{Shwo 1}"),
    ("agent.ini", "main"),
];

#[test]
fn a_good_file_is_not_run() {
    assert_eq!(ozk("check good.oz -", FILES, "{Show 1}").to_string(), "status: 0\n");
}

#[test]
fn every_file_is_checked() {
    assert_snapshot!(ozk("check open.oz good.oz agent.ini typo.oz", FILES, ""));
}
