//! What a resume keeps of its run: the sandbox, the saving and the hint. And the image's file.

use crate::Seen;
use crate::checkpoint::signal;
use crate::folder::{Folder, eventually};
use std::ffi::OsStr;
use std::io::{BufRead, BufReader};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

/// It is saved in each of its two sleeps.
const PRYING: &str = "declare
    fun {Pry} try {OS.getEnv 'PATH' _} free catch system(permission(_) ...) then confined end end
    in {Delay 2000} {Show {Pry}} {Delay 1500} {Show {Pry}}";
const COUNTING: &str = "for I in 1; I + 1 do {Show I} {Delay 1} end";

fn prying(flags: &str) -> Folder {
    let folder = Folder::with(&[("main.oz", PRYING)]);
    folder
        .ozk(&format!("run main.oz --seed 1 --timeout 1s --checkpoint image {flags}"))
        .is(6, "", "");
    folder
}

fn mode(folder: &Folder, name: &str) -> u32 {
    folder.path(name).metadata().unwrap().permissions().mode() & 0o777
}

#[test]
fn a_sandbox_lasts_through_saves_and_upgrades_and_is_lifted_for_one_process() {
    let folder = prying("--sandbox");
    folder.ozk("resume image --seed 1").is(0, "confined\nconfined\n", "");
    folder.ozk("resume image --seed 1 --trusted").is(0, "free\nfree\n", "");
    folder.ozk("resume image --trusted --allow-env A").is(2, "", "cannot be used with");
    folder.write("new.oz", PRYING.replace(" in {", " proc {Migrate _} {Show {Pry}} end in {"));
    folder.ozk("upgrade image --with new.oz").is(0, "confined\n", "`ozk resume image --sandbox`");
    folder.write("new.oz", PRYING.replace(" in {", " proc {Migrate Old} {Show {Pry}} end in {"));
    folder.ozk("upgrade image --with new.oz --trusted").is(
        0,
        "free\n",
        "`ozk resume image --trusted`",
    );
    folder.ozk("resume image --seed 1 --timeout 2s --trusted").is(6, "free\n", "image --trusted");
    folder.ozk("resume image --seed 1").is(0, "confined\n", "");
}

#[test]
fn a_trusted_run_stays_so_until_it_is_saved_in_a_sandbox() {
    let folder = prying("");
    folder.ozk("resume image --seed 1").is(0, "free\nfree\n", "");
    folder.ozk("resume image --seed 1 --timeout 2s --sandbox").is(6, "confined\n", "");
    folder.ozk("resume image --seed 1").is(0, "confined\n", "");
}

#[test]
fn a_sandbox_that_is_resumed_bare_has_the_default_limits() {
    let folder = Folder::with(&[("main.oz", "{Delay 15000} {Show late}")]);
    folder.ozk("run main.oz --sandbox --seed 1 --timeout 1s --checkpoint image").is(6, "", "");
    folder.ozk("resume image --seed 1").is(6, "", "time limit (the sandbox's");
    folder.ozk("resume image --seed 1").is(0, "late\n", "");
}

#[test]
fn an_image_of_format_1_shows_its_sandbox_by_its_limits() {
    let folder = Folder::with(&[]);
    folder.write("sandboxed", include_bytes!("format-1/sandboxed.ozk"));
    folder.write("trusted", include_bytes!("format-1/trusted.ozk"));
    folder.ozk("resume sandboxed --seed 1 --trusted").is(0, "free\nfree\n", "");
    for (image, output) in [("sandboxed", "confined\n"), ("trusted", "free\n")] {
        folder.ozk(&format!("resume {image} --seed 1 --timeout 2s")).is(6, output, "");
        folder.ozk(&format!("resume {image} --seed 1")).is(0, output, "");
    }
    assert_eq!(folder.names(), ["sandboxed", "trusted"]);
}

#[test]
fn a_dry_run_changes_nothing_outside() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let migrate = format!(
        "proc {{Migrate _}}
           for Name#Flags in [made#[write create] kept#[write truncate] kept#[append] kept#[read write]] do
              {{{{New Open.file init(name:Name flags:Flags)}} write(vs:changed)}}
           end
           {{Pickle.save x kept}} {{OS.unlink kept}} {{OS.mkDir inner nil}} {{OS.rmDir empty}}
           {{{{New Open.file init(name:kept)}} read(list:$)}} = \"as it was\"
           try _ = {{New Open.socket client(port:{port})}} raise connected end
           catch system(os(os _ 1 _) ...) then skip end
         end"
    );
    for grants in ["", &format!("--allow-read . --allow-write . --allow-net localhost:{port}")] {
        let folder = prying(grants);
        folder.write("kept", "as it was");
        folder.write("new.oz", PRYING.replace(" in {", &format!(" {migrate} in {{")));
        std::fs::create_dir(folder.path("empty")).unwrap();
        let before = (folder.names(), folder.read("kept"), folder.read("image"));
        let seen =
            folder.ozk(&format!("upgrade image --with new.oz --dry-run --out other {grants}"));
        assert!(seen.status == Some(0) && seen.output.contains("migrated"), "{seen}");
        assert!(before == (folder.names(), folder.read("kept"), folder.read("image")));
    }
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
}

#[test]
fn a_resume_saves_back_as_often_as_the_run_did_unless_told_not_to() {
    let folder = Folder::with(&[("main.oz", COUNTING)]);
    folder.ozk("run main.oz --fuel 1 --checkpoint image --every 20ms").is(6, "", "");
    let first = folder.read("image");
    assert_eq!(folder.ozk("resume image --fuel 100 --no-checkpoint").status, Some(3));
    assert!(folder.read("image") == first);
    for _ in 0..2 {
        let (mut child, _output) = folder.begin("resume image");
        for _ in 0..2 {
            let last = folder.read("image");
            eventually(|| folder.read("image") != last);
        }
        child.kill().and_then(|()| child.wait()).unwrap();
    }
    let seen = folder.ozk("resume image --fuel 1000 --seed 1");
    assert!(seen.status == Some(6) && seen.output.lines().next().unwrap() != "1", "{seen}");
    folder.ozk("run main.oz --every 1s").is(2, "", "--checkpoint");
}

#[test]
fn an_image_in_a_pipe_is_resumed_unsaved() {
    let folder = prying("");
    folder.shell("cat image | ozk resume /dev/stdin --seed 1").is(
        0,
        "free\nfree\n",
        "cannot be saved back",
    );
}

#[test]
fn a_hangup_saves_the_run_but_not_under_nohup() {
    let folder = Folder::with(&[("main.oz", COUNTING)]);
    for (handling, is_saved) in [("--default-signal=HUP", true), ("--ignore-signal=HUP", false)] {
        let mut command = Command::new("env");
        command.args([
            handling,
            env!("CARGO_BIN_EXE_ozk"),
            "run",
            "main.oz",
            "--checkpoint",
            "image",
        ]);
        command.current_dir(folder.path("")).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = command.spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        lines.next().unwrap().unwrap();
        signal(&child, "HUP");
        if is_saved {
            lines.by_ref().for_each(drop);
        } else {
            assert_eq!(lines.by_ref().take(300).count(), 300);
            signal(&child, "TERM");
        }
        assert_eq!(child.wait().unwrap().code(), Some(6));
    }
}

fn hint(seen: &Seen) -> &str {
    seen.errors.split_once("go on with `").unwrap().1.strip_suffix("`\n").unwrap()
}

#[test]
fn the_hint_can_be_pasted_and_keeps_the_limits_and_grants() {
    let folder = Folder::with(&[("main.oz", "for do skip end"), ("data/a", ""), ("-a b/c", "")]);
    let flags = "--sandbox --allow-read data --allow-write data/out --allow-net localhost:1 --allow-env 'A;B' \
        --fuel 100 --memory 12345678 --timeout 1m30s --output 3MiB --kells 7 --workers 1 --seed 5";
    let first = folder.shell(&format!("ozk run main.oz --checkpoint image {flags}"));
    assert_eq!(hint(&first), format!("ozk resume image {flags}"));
    assert_eq!(hint(&folder.shell(hint(&first))), hint(&first));

    let odd = OsStr::from_bytes(b"--checkpoint=-it's $HOME `x` \xff\t\x1b\n");
    let mut run = folder.command("run main.oz --fuel 100");
    let first: Seen = run.arg(odd).arg("--allow-read=-a b").output().unwrap().into();
    let second = folder.shell(hint(&first));
    second.is(6, "", "--sandbox --allow-read='-a b' --fuel 100`");
    folder.shell(hint(&second)).is(6, "", "");
}

#[test]
fn images_and_pickles_are_for_their_owner_alone() {
    let folder =
        Folder::with(&[("main.oz", "{Pickle.save x new} {Pickle.save x old} for do skip end")]);
    let run = "ozk run main.oz --fuel 1000000 --checkpoint image";
    let script = format!(
        "umask 0; touch old image; {run}; chmod 666 image; {run}; ozk upgrade image --with main.oz --out next"
    );
    folder.shell(&script).is(0, "", "");
    for name in ["new", "old", "image", "image.1", "next"] {
        assert_eq!(mode(&folder, name), 0o600, "{name}");
    }
}

#[test]
fn a_checkpoint_takes_the_place_of_no_other_file() {
    let folder = prying("");
    folder.write("notes", "dear");
    folder.write("inner/a", "");
    folder.write("pickle.oz", "{Pickle.save x pickle}");
    folder.ozk("run pickle.oz").is(0, "", "");
    let before = (folder.names(), folder.read("notes"), folder.read("pickle"));
    for file in ["notes", "pickle", "inner"] {
        for command in [
            "run main.oz --checkpoint",
            "resume image --checkpoint",
            "upgrade image --with main.oz --out",
        ] {
            folder.ozk(&format!("{command} {file}")).is(2, "", "is not an image");
        }
    }
    assert!(before == (folder.names(), folder.read("notes"), folder.read("pickle")));
}

#[test]
fn another_runs_image_is_set_aside_and_the_same_runs_is_replaced() {
    let folder = prying("");
    for aside in ["image.1", "image.2"] {
        let last = folder.read("image");
        folder.ozk("run main.oz --fuel 1 --checkpoint image").is(
            6,
            "",
            &format!("set aside as {aside}\n"),
        );
        assert!(folder.read(aside) == last);
    }
    for _ in 0..2 {
        folder.ozk("resume image --fuel 1 --checkpoint copy").is(6, "", "");
    }
    folder.ozk("upgrade image.1 --with main.oz --out copy").is(0, "", "set aside as copy.1");
    assert_eq!(folder.names(), ["copy", "copy.1", "image", "image.1", "image.2", "main.oz"]);
}

#[test]
fn an_image_has_one_writer_at_a_time() {
    let folder = Folder::with(&[("main.oz", COUNTING)]);
    folder.ozk("run main.oz --fuel 1 --checkpoint image --every 10ms").is(6, "", "");
    let (mut child, _output) = folder.begin("resume image");
    let others = ["resume image", "run main.oz --checkpoint image", "upgrade image --with main.oz"];
    for other in others.map(|command| folder.command(command).spawn().unwrap()) {
        Seen::from(other.wait_with_output().unwrap()).is(
            2,
            "",
            "another run or upgrade is using it",
        );
    }
    assert_eq!(folder.ozk("resume image --no-checkpoint --fuel 100").status, Some(3));
    signal(&child, "TERM");
    assert_eq!(child.wait().unwrap().code(), Some(6));
    assert_eq!(folder.names(), ["image", "main.oz"]);
}
