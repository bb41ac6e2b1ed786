//! The outside programs that tests need.

use std::fs::File;
use std::path::PathBuf;
use std::process::{Command, Stdio};

/// Finds the program `name` on the `PATH`, or installs the Debian `package` that has it.
pub fn program(name: &str, package: &str) -> PathBuf {
    find(name).unwrap_or_else(|| {
        // Tests run side by side, in one process or many, and apt serves one at a time.
        let turn = File::create(concat!(env!("CARGO_TARGET_TMPDIR"), "/apt.lock")).unwrap();
        turn.lock().unwrap();
        if find(name).is_none() {
            apt_get(&["update"], package);
            apt_get(&["install", "--yes", "--no-install-recommends", package], package);
        }
        find(name).unwrap_or_else(|| panic!("the package {package} has no program {name}"))
    })
}

pub fn is_root() -> bool {
    Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n")
}

fn find(name: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    // Debian puts servers in /usr/sbin, which only root has on the PATH.
    let folders = std::env::split_paths(&path).chain([PathBuf::from("/usr/sbin")]);
    folders.map(|folder| folder.join(name)).find(|file| file.is_file())
}

fn apt_get(arguments: &[&str], package: &str) {
    let as_root: &[&str] = if is_root() { &[] } else { &["sudo", "--non-interactive"] };
    let apt_get = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"];
    let words = [as_root, &apt_get, &["-o", "DPkg::Lock::Timeout=300"], arguments].concat();
    let complaint = match Command::new(words[0]).args(&words[1..]).stdin(Stdio::null()).output() {
        Ok(ended) if ended.status.success() => return,
        Ok(ended) => String::from_utf8_lossy(&ended.stderr).into_owned(),
        Err(error) => error.to_string(),
    };
    panic!("this test needs {package}: install it. `{}` failed: {complaint}", words.join(" "));
}
