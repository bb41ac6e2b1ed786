//! Compiles C against the libraries that cargo has just built, and runs it under valgrind.

#![cfg(target_os = "linux")]

#[allow(dead_code)]
#[path = "../../../cli/tests/support/programs.rs"]
mod programs;

use std::path::{Path, PathBuf};
use std::process::Command;

const PACKAGE: &str = env!("CARGO_MANIFEST_DIR");
const EXAMPLE: &str = "../../examples/c/cart.c";
const EXAMPLES_OUTPUT: &str = r#"add ["tea"] gives {"total":30}
add ["gold"]: error: the host function price failed: we sell only tea
spin ran out of fuel, and was undone
add ["tea"] gives {"total":60}
add ["tea"] gives {"total":75}
4 prices were looked up
"#;

fn output(command: &mut Command) -> String {
    let ended = command.current_dir(PACKAGE).output().unwrap();
    let errors = String::from_utf8_lossy(&ended.stderr);
    assert!(ended.status.success() && errors.is_empty(), "{command:?} has failed:\n{errors}");
    String::from_utf8(ended.stdout).unwrap()
}

fn library(name: &str) -> PathBuf {
    std::env::current_exe().unwrap().with_file_name(name)
}

fn compile(source: &str, library: &Path, folder: &Path) -> PathBuf {
    let program = folder.join("program");
    output(
        Command::new("cc")
            .args(["-std=c11", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-Iinclude", source])
            .arg(library)
            .args(["-lpthread", "-ldl", "-lm", "-Wl,--gc-sections,--strip-debug", "-o"])
            .arg(&program),
    );
    program
}

fn under_valgrind(source: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let program = compile(source, &library("libozk_c.so"), folder.path());
    let mut valgrind = Command::new(programs::program("valgrind", "valgrind"));
    valgrind.args(["--quiet", "--leak-check=full", "--num-callers=40", "--error-exitcode=9"]);
    output(valgrind.arg("--suppressions=ozk.supp").arg(program))
}

#[test]
fn the_example_is_clean_under_valgrind() {
    assert_eq!(under_valgrind(EXAMPLE), EXAMPLES_OUTPUT);
}

#[test]
fn so_is_all_that_it_leaves_out() {
    assert_eq!(under_valgrind("tests/edges.c"), concat!("ozk ", env!("CARGO_PKG_VERSION"), "\n"));
}

#[test]
fn the_example_links_statically() {
    let folder = tempfile::tempdir().unwrap();
    let program = compile(EXAMPLE, &library("libozk_c.a"), folder.path());
    assert_eq!(output(&mut Command::new(program)), EXAMPLES_OUTPUT);
}

#[test]
fn the_header_is_current() {
    let package = Path::new(PACKAGE);
    let config = cbindgen::Config::from_file(package.join("cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config).with_src(package.join("src/lib.rs"));
    let mut generated = Vec::new();
    builder.generate().unwrap().write(&mut generated);
    let header = package.join("include/ozk.h");
    if std::env::var_os("UPDATE_HEADER").is_some() {
        std::fs::write(&header, &generated).unwrap();
    }
    let is_current = std::fs::read(header).unwrap() == generated;
    assert!(is_current, "run `UPDATE_HEADER=1 cargo test -p ozk-c`, and commit the header");
}
