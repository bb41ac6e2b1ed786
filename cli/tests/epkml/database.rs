//! `sql`, and all that it must not reach.

use crate::Catalogue;
use std::time::Duration;

const FLAGS: &str = "--database shop.db --sandbox --seed 1";
const ENDLESS: &str = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n)";

#[test]
fn queries_read_and_change_the_file() {
    let catalogue = Catalogue::new(
        "<var name=most value=200><var name=r></var>
         <frame name=f><sql result=r>SELECT id, price FROM products WHERE price <$most$ ORDER BY 2</sql></frame>
         <frame name=$r$-$r[2]$-$r.PRICE$-$r.price[2]$-$r[3]$/>
         <template which=r><sql>INSERT INTO basket VALUES ($r.id$); INSERT INTO basket VALUES (1)</sql></template>
         <SQL>DELETE FROM basket WHERE product = 1</SQL>
         <sql result=none>SELECT * FROM products WHERE price > 1000</sql>
         <empty which=none><non-empty which=r><close name=f></non-empty></empty>",
        "",
    );
    catalogue.run(FLAGS).is(0, "0 open f, 0 open 4-5-35-120-, 0 close f", "");
    assert_eq!(catalogue.stored("SELECT product FROM basket"), "4,5");
}

#[test]
fn a_value_is_never_read_as_sql() {
    let value = "x'); DROP TABLE products; --";
    let catalogue = Catalogue::new(
        &format!(
            r#"<var name=v value="{value}"><var name=n value=7><var name=code value=007>
               <sql>CREATE TABLE t (x);
                    INSERT INTO t VALUES ($v$), ('$v$'), ("<$v$>"), (typeof($n$)), (typeof('$n$')), ($code$)</sql>"#
        ),
        "",
    );
    catalogue.run(FLAGS).is(0, "", "");
    assert_eq!(
        catalogue.stored("SELECT x FROM t"),
        format!("{value},{value},<{value}>,integer,text,007")
    );
    assert_eq!(catalogue.stored("SELECT count(*) FROM products"), "5");
}

#[test]
fn no_query_reaches_another_file() {
    let catalogue = Catalogue::new("", "");
    std::fs::copy(catalogue.path("shop.db"), catalogue.path("other.db")).unwrap();
    for (query, reason) in [
        ("ATTACH 'other.db' AS other", "not allowed"),
        ("ATTACH 'new' || '.db' AS other", "not allowed"),
        ("VACUUM INTO 'new.db'", "cannot VACUUM"),
        ("COMMIT; VACUUM INTO 'new.db'", "not allowed"),
        ("PRAGMA temp_store_directory = '.'", "not allowed"),
        ("PRAGMA hard_heap_limit = 0", "not allowed"),
        ("PRAGMA page_size = 512", "not allowed"),
        ("SELECT * FROM pragma_database_list", "not allowed"),
        ("SELECT LOAD_EXTENSION('./other.db')", "not authorized"),
        ("SELECT readfile('other.db')", "no such function"),
        ("SELECT writefile('new.db', 'x')", "no such function"),
        ("CREATE VIRTUAL TABLE t USING csv(filename='other.db')", "no such module"),
        ("UPDATE sqlite_schema SET sql = ''", "may not be modified"),
    ] {
        catalogue.write("main.epkml", format!("<sql>{query}</sql><frame name=reached/>"));
        catalogue.run("--database shop.db").is(1, "", reason);
    }
    assert_eq!(std::fs::read_dir(&catalogue.0).unwrap().count(), 4);
}

#[test]
fn a_query_that_fails_is_undone_and_has_its_place() {
    let catalogue =
        Catalogue::new("\n <sql>DELETE FROM products; SELECT nme FROM products</sql>", "");
    let seen = catalogue.run(FLAGS);
    seen.is(1, "", "the query failed: no such column: nme");
    seen.is(1, "", "main.epkml:2:2");
    assert_eq!(catalogue.stored("SELECT count(*) FROM products"), "5");
}

#[test]
fn a_query_is_bounded_in_time() {
    let endless = format!("<sql>DELETE FROM products; {ENDLESS} SELECT max(i) FROM n</sql>");
    let watched = format!("<slice end-of=50>{endless}<frame name=never/></slice><frame name=on/>");
    let catalogue = Catalogue::new(&(watched + &endless), "");
    catalogue.run(FLAGS).is(1, "50 open on", "took more than 2000 ms");
    assert_eq!(catalogue.stored("SELECT count(*) FROM products"), "5");
}

#[test]
fn a_result_is_bounded_in_size() {
    for (query, reason) in [
        (format!("{ENDLESS} SELECT zeroblob(900000) FROM n"), "result is larger than"),
        ("SELECT zeroblob(1000001)".into(), "too big"),
    ] {
        Catalogue::new(&format!("<sql result=r>{query}</sql>"), "").run(FLAGS).is(1, "", reason);
    }
}

#[test]
fn the_file_must_be_a_database() {
    let catalogue = Catalogue::new("<sql>CREATE TABLE t (x)</sql>", "");
    catalogue.run("--database absent.db").is(2, "", "--database absent.db: ");
    assert!(!catalogue.path("absent.db").exists());
    catalogue.run("--database main.epkml").is(2, "", "not a database");
    catalogue.run("--database .").is(2, "", "not a regular file");
    catalogue.run("--database shop.db --checkpoint shop.db").is(2, "", "place of the database");
    catalogue.run("--database signals").is(0, "", "");
    let in_latin_1 = "PRAGMA writable_schema = 1;
        UPDATE sqlite_schema SET sql = 'CREATE TABLE basket (' || x'e9' || ')' WHERE name = 'basket'";
    catalogue.database().execute_batch(in_latin_1).unwrap();
    catalogue.run("--database shop.db").is(2, "", "not in UTF-8");
}

#[test]
fn the_pragmas_that_sqlite_runs_by_itself_are_allowed() {
    let source = "<sql>ALTER TABLE products ADD COLUMN stock CHECK (stock >= 0);
        CREATE VIRTUAL TABLE words USING fts5(about); INSERT INTO words SELECT about FROM products;
        CREATE VIRTUAL TABLE shelves USING rtree(id, low, high)</sql>
        <sql result=r>SELECT rowid FROM words WHERE about MATCH 'porch'</sql><frame name=n$r$/>";
    Catalogue::new(source, "").run(FLAGS).is(0, "0 open n2", "");
}

#[test]
fn foreign_keys_are_enforced() {
    Catalogue::new("<sql>INSERT INTO basket VALUES (99)</sql>", "").run(FLAGS).is(1, "", "FOREIGN");
}

#[test]
fn a_query_that_reads_and_then_writes_waits_for_another_writer() {
    let catalogue =
        Catalogue::new("<sql>SELECT * FROM basket; INSERT INTO basket VALUES (2)</sql>", "");
    let other = catalogue.database();
    other.execute_batch("BEGIN IMMEDIATE; INSERT INTO basket VALUES (1)").unwrap();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            std::thread::sleep(Duration::from_millis(200));
            other.execute_batch("COMMIT").unwrap();
        });
        catalogue.run(FLAGS).is(0, "", "");
    });
    assert_eq!(catalogue.stored("SELECT product FROM basket"), "1,2");
}

#[test]
fn a_change_does_not_stay_in_the_write_ahead_log() {
    let catalogue = Catalogue::new("<sql>INSERT INTO basket VALUES (3)</sql>", "");
    catalogue.database().pragma_update(None, "journal_mode", "wal").unwrap();
    catalogue.run(FLAGS).is(0, "", "");
    let copy = Catalogue::new("", "");
    std::fs::copy(catalogue.path("shop.db"), copy.path("shop.db")).unwrap();
    assert_eq!(copy.stored("SELECT product FROM basket"), "3");
}

#[test]
fn a_value_in_a_pattern_matches_only_itself() {
    let catalogue = Catalogue::new("", "");
    let rows = r"CREATE TABLE t (x); INSERT INTO t VALUES ('50%'), ('500'), ('a_b'), ('a-b'), ('a!b'), ('a\b')";
    catalogue.database().execute_batch(rows).unwrap();
    for (value, test, found) in [
        ("%", "x LIKE '%$v$%'", "50%"),
        ("_", "x like '%' || $v$ || '%' AND 1", "a_b"),
        ("A_", "x LIKE lower('$v$%') /* a note */", "a_b"),
        (r"\", "(x LIKE '_$v$_')", r"a\b"),
        ("!", "x LIKE 'a$v$b' ESCAPE '!' OR x LIKE '%!%' ESCAPE '!'", "50%+a!b"),
        ("50%", "x NOT LIKE '$v$' AND x LIKE '5%'", "500"),
        ("50%", "x LIKE $v$", "50%+500"),
        ("50", "like('$v$%', x)", "50%+500"),
    ] {
        let query = format!("<sql result=r>SELECT group_concat(x, '+') FROM t WHERE {test}</sql>");
        catalogue
            .write("main.epkml", format!("<var name=v value='{value}'>{query}<frame name=$r$/>"));
        catalogue.run(FLAGS).is(0, &format!("0 open {found}"), "");
    }
}

#[test]
fn a_query_waits_for_as_long_as_the_database_is_locked() {
    use std::io::{BufRead, BufReader};
    use std::process::Stdio;
    // The second lock keeps out even the reading of the schema.
    for lock in ["BEGIN IMMEDIATE", "BEGIN EXCLUSIVE"] {
        let catalogue = Catalogue::new("<sql>INSERT INTO basket VALUES (2)</sql>", "");
        let other = catalogue.database();
        other.execute_batch(&format!("{lock}; INSERT INTO basket VALUES (1)")).unwrap();
        let mut command = catalogue.command(&format!("run main.epkml {FLAGS} --timeout 1h"));
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let (mut errors, mut note) = (BufReader::new(child.stderr.take().unwrap()), String::new());
        errors.read_line(&mut note).unwrap();
        other.execute_batch("COMMIT").unwrap();
        assert!(
            child.wait().unwrap().success() && note.contains("has locked the database"),
            "{note}"
        );
        assert_eq!(catalogue.stored("SELECT product FROM basket"), "1,2");
    }
}
