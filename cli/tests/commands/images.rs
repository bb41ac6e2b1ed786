//! `ozk inspect` and `ozk upgrade`.

use crate::folder::Folder;
use serde_json::{Value, json};

const SHOP: &str = "declare
Orders = {NewGate}  Audit = {NewGate}  Total
proc {Serve} {Send Audit {Receive Orders}} {Serve} end
Shop = {Kell.new limits(memory:1000000)
        proc {$} Till = kell{$} {Serve} end in
           {Open Till Orders}
           for _ in 1..3 do thread {Gate.select [receive(Audit) after(60000)] _} end end
        end}
Failed = kell{$} raise '<script>\\033[2J' end end
Words = {Map {List.number 1 2000 1} fun {$ N} {Text.make N} end}
in
{Open Shop all} {Close Shop Audit}
thread {Delay 90000} {Show Shop#Failed#Words} end
{Show Total + 1}   % </code><script>alert(1)</script>
";

fn shop() -> Folder {
    let folder = Folder::with(&[("shop.oz", SHOP)]);
    folder.ozk("run shop.oz --seed 1 --timeout 1s --checkpoint image").is(6, "", "");
    folder
}

#[test]
fn inspect_shows_the_tree_its_gates_and_its_threads() {
    let seen = shop().ozk("inspect image");
    // Sizes, fuel and times change with every tuning.
    let is_figure = |line: &&str| {
        ["image:", "memory:", "fuel used:"].iter().any(|start| line.trim_start().starts_with(start))
    };
    let lines = seen
        .output
        .lines()
        .filter(|line| !is_figure(line))
        .map(|line| line.split(", with ").next().unwrap());
    insta::assert_snapshot!(lines.collect::<Vec<_>>().join("\n"));
}

#[test]
fn inspect_gives_json() {
    let report: Value = serde_json::from_str(&shop().ozk("inspect image --json").output).unwrap();
    let [root, shop, till] = &report["kells"].as_array().unwrap()[..] else { panic!("{report}") };
    assert_eq!(
        (&till["name"], &till["parent"], &till["threads"][0]["receives_on"]),
        (&json!("Till"), &json!(1), &json!(["Orders"]))
    );
    assert_eq!(shop["boundary"], json!({"all": true, "open": [], "closed": ["Audit"], "more": 0}));
    assert!(
        (59_000..60_000).contains(&shop["threads"][0]["time_left_ms"].as_u64().unwrap())
            && shop["threads"][0]["count"] == 3
    );
    assert_eq!(
        (&root["bytes"]["lists"].as_u64().unwrap() / 1000, &root["threads"][0]["stack"][0]["line"]),
        (32, &json!(14))
    );
    assert_eq!(
        root["memory"],
        root["bytes"]
            .as_object()
            .unwrap()
            .values()
            .map(|bytes| bytes.as_u64().unwrap())
            .sum::<u64>()
    );
}

#[test]
fn guest_text_in_the_page_stays_text() {
    let page = shop().ozk("inspect image --html").output;
    assert!(
        page.contains("&lt;/code&gt;&lt;script&gt;alert(1)")
            && page.contains("failed(&#39;&lt;script&gt;"),
        "{page}"
    );
    assert!(["<script", "http://", "https://", "\u{1b}"].iter().all(|text| !page.contains(text)));
    assert_eq!((page.matches("<section").count(), page.matches("</section>").count()), (3, 3));
}

#[test]
fn inspect_runs_nothing_and_reads_a_packed_kell_too() {
    let source = "declare K = kell{$} for do {Show running} {Delay 1000} end end in {Delay 1} {Pickle.save {Pack K} pickle}";
    let folder = Folder::with(&[("main.oz", source)]);
    folder.ozk("run main.oz --seed 1").is(0, "running\n", "");
    let seen = folder.ozk("inspect pickle");
    assert!(seen.output.contains("a thread sleeps") && !seen.output.contains("running"), "{seen}");
}

#[test]
fn upgrade_lists_writes_or_refuses() {
    let version = |step: &str, more: &str| {
        format!(
            "declare Count = {{NewCell 0}} {more} proc {{Tick}} {step} {{Delay 1000}} {{Tick}} end in {{Show started}} {{Tick}}"
        )
    };
    let folder = Folder::with(&[
        ("v1.oz", &version("Count := @Count + 1", "Spare = 1")),
        (
            "v2.oz",
            &version(
                "{Show Label#@Count} {Application.exit 0}",
                "Label = count proc {Migrate _} {Show migrating} end",
            ),
        ),
        ("broken.oz", "declare proc {Tick"),
        ("endless.oz", &version("skip", "proc {Migrate Old} {Migrate Old} end")),
    ]);
    folder.ozk("run v1.oz --seed 1 --timeout 2500ms --checkpoint image").is(6, "started\n", "");
    let old = folder.read("image");
    let listed = "replaced: Tick\nkept: Count\nevaluated: Label\ndropped: Spare\nmigrated: by Migrate\n\
         finishing on the old code:\n    1 thread at v1.oz:1:71, in Tick\n";
    folder.ozk("upgrade image --with v2.oz --dry-run").is(0, listed, "");
    folder.ozk("upgrade image --with broken.oz").is(2, "", "broken.oz:1");
    folder.ozk("upgrade image --with endless.oz --fuel 100000").is(
        2,
        "",
        "`Migrate` crossed the fuel limit",
    );
    folder.ozk("upgrade image --with v2.oz --out new").is(0, "migrating\n", listed);
    assert!(folder.read("image") == old);
    folder.ozk("upgrade image --with v2.oz").is(0, "migrating\n", listed);
    for image in ["new", "image"] {
        folder.ozk(&format!("resume {image} --seed 1")).is(0, "count#3\n", "");
    }
}
