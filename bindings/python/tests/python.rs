//! Runs the package's own tests with pytest, against the module that cargo has just built.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const PACKAGE: &str = env!("CARGO_MANIFEST_DIR");
const SCRATCH: &str = env!("CARGO_TARGET_TMPDIR");

fn run(command: &mut Command) {
    let ended = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let [output, errors] = [&ended.stdout, &ended.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(ended.status.success(), "{command:?} has failed:\n{output}{errors}");
    print!("{output}");
}

/// Installs pytest, unless that has been done. `PYTHON` names an interpreter other than `python3`.
fn environment() -> PathBuf {
    let interpreter = std::env::var("PYTHON").unwrap_or("python3".into());
    let requirements = Path::new(PACKAGE).join("tests/requirements.txt");
    let wanted = format!("{interpreter}\n{}", fs::read_to_string(&requirements).unwrap());
    let folder = Path::new(SCRATCH).join("python-environment");
    let (python, installed) = (folder.join("bin/python"), folder.join("installed"));
    if !python.exists() || fs::read_to_string(&installed).ok().as_ref() != Some(&wanted) {
        run(Command::new(interpreter).args(["-m", "venv", "--clear"]).arg(&folder));
        run(Command::new(&python)
            .args(["-m", "pip", "install", "--quiet", "-r"])
            .arg(requirements));
        fs::write(installed, wanted).unwrap();
    }
    python
}

/// Lays the package out as a wheel would, and gives the folder that holds it.
fn package() -> PathBuf {
    let site = Path::new(SCRATCH).join("python-package");
    let folder = site.join("ozk");
    let _ = fs::remove_dir_all(&site);
    fs::create_dir_all(&folder).unwrap();
    for file in fs::read_dir(Path::new(PACKAGE).join("python/ozk")).unwrap().map(Result::unwrap) {
        if file.path().is_file() {
            fs::copy(file.path(), folder.join(file.file_name())).unwrap();
        }
    }
    let library = format!("{DLL_PREFIX}ozk_python{DLL_SUFFIX}");
    let built = std::env::current_exe().unwrap().with_file_name(library);
    fs::copy(built, folder.join("_native.abi3.so")).unwrap();
    site
}

#[test]
#[cfg_attr(not(unix), ignore = "the tests fork, and send signals")]
fn the_package_passes_its_tests() {
    run(Command::new(environment())
        .args(["-m", "pytest", "--quiet", "-p", "no:cacheprovider"])
        .env("PYTHONPATH", package())
        .current_dir(PACKAGE));
}
