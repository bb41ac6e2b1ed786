//! A catalogue is sandboxed, metered, saved and resumed as any program is.

use crate::{Catalogue, SHOP, Seen, VISIT, VISITED};

#[test]
fn a_sandbox_has_only_the_database_that_is_named() {
    let catalogue = Catalogue::new("<sql result=r>SELECT 1</sql><frame name=r$r$/>", "");
    catalogue.run("--allow-read . --allow-write .").is(1, "", "there is no database");
    catalogue.run("--sandbox --database shop.db").is(0, "0 open r1", "");
}

#[test]
fn a_sandbox_cannot_grow_its_database_past_the_bound() {
    let insert = "<sql>INSERT INTO heap VALUES (zeroblob(900000))</sql>";
    let catalogue = Catalogue::new(&insert.repeat(3), "");
    let size = || catalogue.path("shop.db").metadata().unwrap().len();
    let fill = "PRAGMA synchronous = off; CREATE TABLE heap(x); INSERT INTO heap VALUES (zeroblob(98500000))";
    catalogue.database().execute_batch(fill).unwrap();
    catalogue.run("--sandbox --database shop.db").is(1, "", "past its bound (--database-size)");
    assert!((99_000_000..=100_000_000).contains(&size()), "{}", size());
    catalogue.run("--database shop.db --database-size 1KB").is(1, "", "past its bound");
    assert_eq!(catalogue.stored("SELECT count(*) FROM heap"), "2");
    catalogue.run("--sandbox --database shop.db --database-size 1GB").is(0, "", "");
    catalogue.run("--database shop.db").is(0, "", "");

    catalogue.write("main.epkml", format!("<wait end-of=2000>{insert}"));
    let saving = "--sandbox --database shop.db --seed 1 --timeout 1s --checkpoint image";
    catalogue.run(saving).is(6, "", "--timeout 1s --database shop.db --seed 1`");
    catalogue.ozk("resume image --seed 1 --database shop.db").is(1, "", "past its bound");
}

#[test]
fn every_limit_holds() {
    for (source, flags, limit) in [
        ("<var name=loop>$loop$</var>$loop$", "--fuel 50000", "fuel limit"),
        (
            "<var name=x value=x><slice periodical><set name=x value=$x$$x$></slice>",
            "--memory 2MB",
            "memory limit",
        ),
        (
            "<var name=fork><par>$fork$</par><par>$fork$</par></var>$fork$",
            "--memory 2MB",
            "memory limit",
        ),
        ("<wait end-of=999999999999999>", "", "time limit"),
        ("<frame name=too-long-a-name/>", "--output 10B", "output limit"),
    ] {
        Catalogue::new(source, "").run(&format!("--sandbox --seed 1 {flags}")).is(3, "", limit);
    }
}

#[test]
fn what_repeats_takes_no_more_memory() {
    let source = "<slice end-of=1000>
        <par><slice end-of=1 periodical><frame>text<video duration=1/><video/></frame><wait></slice></par>
        <par><frame name=f><wait end-of=1><open name=f></frame></par>
        <par><theme name=t><frame>text</frame><wait end-of=1><next theme></theme><open name=t></par>
      </slice>";
    Catalogue::new(source, "").run("--seed 1 --memory 200KB").is(0, "0 open f", "");
}

/// Resumes with the same flags until the run is over. Gives all the runs' changes, and their count.
fn in_many_runs(catalogue: &Catalogue, flags: &str) -> (Seen, usize) {
    let flags = format!("{flags} --checkpoint image");
    let (mut seen, mut changes) = (catalogue.run(&flags), Vec::new());
    while seen.status == Some(6) && changes.len() < 500 {
        changes.push(seen.changes);
        seen = catalogue.ozk(&format!("resume image {flags}"));
    }
    changes.push(seen.changes);
    let runs = changes.len();
    changes.retain(|changes| !changes.is_empty());
    (Seen { changes: changes.join(", "), ..seen }, runs)
}

#[test]
fn the_example_goes_on_wherever_it_was_saved() {
    for limit in ["--fuel 2500", "--timeout 700ms"] {
        let shop = Catalogue::new(SHOP, VISIT);
        let flags = format!("--sandbox --seed 3 --database shop.db --signals signals {limit}");
        let (seen, runs) = in_many_runs(&shop, &flags);
        seen.is(0, VISITED, "");
        assert!(runs > 10, "it took only {runs} runs with {limit}");
        assert_eq!(shop.stored("SELECT product FROM basket"), "2,5");
    }
}

#[test]
fn an_image_has_no_authority_of_its_own() {
    let catalogue = Catalogue::new("<wait end-of=500><sql>DELETE FROM products</sql>", "");
    catalogue
        .run("--seed 1 --timeout 100ms --checkpoint image --database shop.db")
        .is(6, "", "saved");
    catalogue.ozk("resume image --seed 1").is(2, "", "was saved with --database FILE");
    assert_eq!(catalogue.stored("SELECT count(*) FROM products"), "5");
}

#[test]
fn its_flags_are_refused_for_another_language() {
    let catalogue = Catalogue::new("", "");
    catalogue.write("main.oz", "skip");
    for flag in ["--ui", "--database shop.db", "--signals signals"] {
        catalogue.ozk(&format!("run main.oz {flag}")).is(2, "", "ends in .epkml");
    }
}
