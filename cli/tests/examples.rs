//! The examples that take more than one process. `scripts.rs` runs the others.

use std::path::Path;
use std::process::Command;

fn output_of(example: &str, folder: &Path, flags: &[&str]) -> String {
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples").join(example);
    let mut command = Command::new(env!("CARGO_BIN_EXE_ozk"));
    let run = command.arg("run").arg(script).args(flags).current_dir(folder).output().unwrap();
    assert!(run.status.success(), "{example}: {}", String::from_utf8_lossy(&run.stderr));
    String::from_utf8(run.stdout).unwrap()
}

#[test]
fn a_second_process_finishes_the_work_of_a_packed_tree() {
    let schedules = [["--workers", "1"], ["--workers", "4"], ["--seed", "1"], ["--seed", "2"]];
    for (saving, resuming) in schedules.iter().zip(schedules.iter().rev()) {
        let folder = tempfile::tempdir().unwrap();
        assert_eq!(output_of("checkpoint/save.oz", folder.path(), saving), "ranges(10)\nsaved\n");
        assert_eq!(
            output_of("checkpoint/resume.oz", folder.path(), resuming),
            "ranges(11)\nprimes(6057 below:60000)\n"
        );
    }
}
