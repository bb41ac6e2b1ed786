//! The files of a run that is saved, killed and resumed.

use crate::folder::{Folder, eventually};
use std::io::Write;
use std::os::unix::fs::FileExt;

const TEXT_FILE: &str = "declare class TextFile from Open.file Open.text end
    fun {File Name Flags} {New TextFile init(name:Name flags:Flags)} end";

/// It copies a line each second of its virtual clock.
const COPY: &str = "In = {File 'in.txt' [read]}  Out = {File 'out.txt' [write create truncate]}
    in for break:Stop do
       case {In getS($)} of false then {Stop} [] Line then {Out putS(Line)} {Delay 1000} end
    end {Out close} {Show done}";
const LINES: &str = "one\ntwö\nthree\nfour\nfive\n";

/// Saves the program after a second and a half.
fn saved(program: &str, flags: &str) -> Folder {
    let folder = Folder::with(&[("main.oz", &format!("{TEXT_FILE} {program}")), ("in.txt", LINES)]);
    folder
        .ozk(&format!("run main.oz --seed 1 --timeout 1500ms --checkpoint image {flags}"))
        .is(6, "", "");
    folder
}

impl Folder {
    fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// Leaves the files two seconds ahead of the image, as a kill between two saves does.
    fn run_on_and_lose_the_save(&self, flags: &str) {
        let image = self.read("image");
        assert_eq!(
            self.ozk(&format!("resume image --seed 1 --timeout 2s {flags}")).status,
            Some(6)
        );
        self.write("image", image);
    }

    fn append(&self, name: &str, text: &str) {
        let mut file = std::fs::File::options().append(true).open(self.path(name)).unwrap();
        file.write_all(text.as_bytes()).unwrap();
    }

    /// Changes one byte, and leaves the file's length and its time as they were.
    fn poke(&self, name: &str, offset: u64) {
        let file = std::fs::File::options().write(true).open(self.path(name)).unwrap();
        let modified = file.metadata().unwrap().modified().unwrap();
        file.write_all_at(b"#", offset).and_then(|()| file.set_modified(modified)).unwrap();
    }
}

#[test]
fn a_copy_that_is_cut_into_a_hundred_processes_and_killed_between_saves_equals_its_source() {
    // Each line also goes to a log that is opened for that line alone.
    let program = "In = {File 'in.txt' [read]}  Out = {File 'out.txt' [write create truncate]}
        in for break:Stop do
           case {In getS($)} of false then {Stop} [] Line then Log = {File 'log.txt' [append create]} in
              {Out putS(Line)} {Log putS(Line)} {Log close} {Delay 1}
           end
        end";
    let source: String = (0..520).map(|n| format!("{n} {}\n", "é€x".repeat(n * n % 97))).collect();
    let folder =
        Folder::with(&[("main.oz", &format!("{TEXT_FILE} {program}")), ("in.txt", &source)]);
    let grants = "--allow-read in.txt --allow-write out.txt --allow-write log.txt --timeout 1h";
    folder
        .ozk(&format!("run main.oz --fuel 1 --checkpoint image --every 10ms {grants}"))
        .is(6, "", "");
    let length = || folder.path("out.txt").metadata().map_or(0, |found| found.len());
    let (mut processes, mut kills) = (1, 0);
    loop {
        let seen = folder.ozk(&format!("resume image --fuel 30000 {grants}"));
        if seen.status == Some(0) {
            break;
        }
        seen.is(6, "", "");
        assert!(!seen.errors.contains("warning"), "{seen}");
        processes += 1;
        // A process that may outrun its killer is started only while it has far to go.
        if kills < 40 && length() < source.len() as u64 / 2 {
            let target = length() + 1 + kills * kills * 37 % 1500;
            let mut child =
                folder.command(&format!("resume image --fuel 60000 {grants}")).spawn().unwrap();
            eventually(|| length() >= target || child.try_wait().unwrap().is_some());
            child.kill().and_then(|()| child.wait()).unwrap();
            processes += 1;
            kills += 1;
        }
    }
    assert!(folder.text("out.txt") == source && folder.text("log.txt") == source);
    assert!(processes >= 100 && kills >= 5, "{processes} processes, {kills} kills");
}

#[test]
fn any_image_of_the_job_can_have_its_later_writing_cut() {
    let folder = saved(COPY, "");
    assert_eq!(folder.text("out.txt"), "one\ntwö\n");
    folder.write("old", folder.read("image"));
    folder.ozk("resume image --seed 1").is(0, "done\n", "");
    folder.ozk("resume old --seed 1 --timeout 1s --no-checkpoint").is(3, "", "");
    assert_eq!(folder.text("out.txt"), "one\ntwö\nthree\n");
    folder.ozk("resume image --seed 1").is(0, "done\n", "");
    assert_eq!(folder.text("out.txt"), LINES);
}

#[test]
fn someone_elses_change_raises_and_is_never_cut() {
    type Change = fn(&Folder);
    let changes: [(&str, Change); 8] = [
        ("out.txt", |folder| folder.append("out.txt", "theirs\n")),
        ("out.txt", |folder| folder.poke("out.txt", 1)),
        ("out.txt", |folder| folder.poke("out.txt", folder.read("out.txt").len() as u64 - 1)),
        ("out.txt", |folder| folder.write("out.txt", "one\n")),
        ("out.txt", |folder| {
            folder.ozk("run main.oz --seed 1 --checkpoint other").is(0, "done\n", "")
        }),
        ("in.txt", |folder| folder.append("in.txt", "six\n")),
        ("in.txt", |folder| folder.poke("in.txt", 20)),
        ("in.txt", |folder| folder.write("in.txt", "")),
    ];
    for (name, change) in changes {
        for has_run_on in [false, true] {
            let folder = saved(COPY, "");
            let at_the_save = folder.read(name);
            if has_run_on {
                folder.run_on_and_lose_the_save("");
            }
            change(&folder);
            let before = (folder.read(name), folder.read("image"));
            let said = format!("{name}: someone else has changed it since the save");
            folder.ozk("resume image --seed 1 --every 1ms").is(1, "", &said);
            assert!(before == (folder.read(name), folder.read("image")));
            folder.write(name, at_the_save);
            folder.ozk("resume image --seed 1").is(0, "done\n", "");
            assert_eq!(folder.text("out.txt"), LINES);
        }
    }
}

#[test]
fn what_someone_else_appended_while_the_job_ran_is_not_cut() {
    let program = "Log = {File log [append create]}
        in for I in 1; I + 1 do {Log putS(I)} {Delay 1000} if I == 3 then {Show asking} {{File stdin [read]} getS(_)} end end";
    let folder = saved(program, "");
    let mut resume = folder.command("resume image --seed 1 --fuel 100000 --no-checkpoint");
    let mut child = resume.stdin(std::process::Stdio::piped()).spawn().unwrap();
    eventually(|| folder.text("log").ends_with("3\n"));
    folder.append("log", "theirs\n");
    assert_eq!(child.wait().unwrap().code(), Some(3));
    let log = folder.text("log");
    assert!(log.starts_with("1\n2\n3\ntheirs\n4\n"), "{log}");
    folder.ozk("resume image --seed 1").is(1, "", "someone else has changed it");
    assert_eq!(folder.text("log"), log);
}

#[test]
fn files_are_reopened_only_under_the_resumers_grants() {
    let grants = "--allow-read in.txt --allow-write out.txt";
    let folder = saved(COPY, grants);
    folder.run_on_and_lose_the_save(grants);
    let before = (folder.read("out.txt"), folder.read("image"));
    for too_few in ["", "--allow-read .", "--allow-read in.txt --allow-write other"] {
        let seen = folder.ozk(&format!("resume image --seed 1 {too_few}"));
        seen.is(1, "", "out.txt: the sandbox does not allow it");
        seen.is(1, "", "permission denied: files");
        assert!(before == (folder.read("out.txt"), folder.read("image")));
    }
    // A save from before the program needs its files still has them.
    folder.ozk("resume image --seed 1 --timeout 1ms --allow-read .").is(6, "", "");
    // With no gate, nobody knows whether it has needed them. The last sure image is kept, once.
    for _ in 0..2 {
        folder.ozk("resume image --seed 1 --timeout 1ms").is(6, "", "");
    }
    assert_eq!(folder.names(), ["image", "image.1", "in.txt", "main.oz", "out.txt"]);
    folder.ozk(&format!("resume image --seed 1 {grants}")).is(0, "done\n", "");
    assert_eq!(folder.text("out.txt"), LINES);
}

#[test]
fn a_program_that_goes_on_without_a_file_leaves_its_last_image() {
    let program = "Out = {File out [write create]}
        in {Delay 2000} try {Out putS(late)} catch system(os(os _ 9 _) ...) then {Show lost} end {Delay 2000}";
    let folder = saved(program, "");
    std::fs::rename(folder.path("out"), folder.path("away")).unwrap();
    folder.ozk("resume image --seed 1 --timeout 1s").is(6, "lost\n", "set aside as image.1");
    assert_eq!(folder.ozk("resume image --seed 1").errors, "");
    std::fs::rename(folder.path("away"), folder.path("out")).unwrap();
    folder.ozk("resume image.1 --seed 1").is(0, "", "");
    assert_eq!(folder.text("out"), "late\n");
}

#[test]
fn only_a_regular_file_is_reopened() {
    let folder = saved(COPY, "");
    folder.shell("rm in.txt out.txt && mkfifo in.txt out.txt").is(0, "", "");
    folder.ozk("resume image --seed 1").is(1, "", "out.txt: Not a regular file");
}

#[test]
fn each_handle_goes_on_at_its_own_position() {
    // The first read ends within a character.
    let program = "Out = {File data [read write create]}  End = {File data [append]}
        {Out write(vs:'ééé-abcdef')} In = {File data [read]}
        in {In read(size:1 list:_)} {Out seek(offset:7)} {Delay 2000}
        {End write(vs:'+')} {Delay 2000} {Out write(vs:'A')} {System.showInfo {In read(size:all list:$)}}";
    let folder = saved(program, "");
    folder.run_on_and_lose_the_save("");
    folder.ozk("resume image --seed 1").is(0, "éé-Abcdef+\n", "");
}

#[test]
fn files_that_are_opened_and_closed_after_the_save_are_written_once() {
    let program = "proc {Put Name Flags Text} F = {File Name Flags} in {F putS(Text)} {F close} end
        Long = {File long [write create]}
        in {Put closed [append create] before} {Long putS(before)} {Delay 2000}
        {Long putS(after)} {Long close}
        {Put closed [append] after} {Put 'in.txt' [append] six} {Put fresh [write create truncate] after}
        {Put only [write create exclude] after} {Delay 2000}";
    let folder = saved(program, "");
    folder.run_on_and_lose_the_save("");
    folder.run_on_and_lose_the_save("");
    folder.ozk("resume image --seed 1").is(0, "", "");
    let texts = ["long", "closed", "in.txt", "fresh", "only"].map(|name| folder.text(name));
    assert_eq!(
        texts,
        ["before\nafter\n", "before\nafter\n", &format!("{LINES}six\n"), "after\n", "after\n"]
    );
}

#[test]
fn each_finished_resume_of_one_image_keeps_what_it_appended() {
    let program = "in {Delay 2000} local F = {File results [append create]} in {F putS(result)} {F close} end";
    let folder = saved(program, "");
    for flags in ["", "", "--no-checkpoint", "--checkpoint other"] {
        folder.ozk(&format!("resume image --seed 1 {flags}")).is(0, "", "");
    }
    assert_eq!(folder.text("results"), "result\n".repeat(4));
}

#[test]
fn overwritten_bytes_are_written_again_and_never_read() {
    let program = |flags| {
        format!(
            "F = {{File data [{flags} create]}} in {{F putS(first)}} {{Delay 2000}} {{F putS(second)}} {{F close}}
             {{{{File data [write truncate]}} putS(new)}} {{Delay 2000}}"
        )
    };
    let folder = saved(&program("write"), "");
    folder.run_on_and_lose_the_save("");
    folder.ozk("resume image --seed 1").is(0, "", "that the job overwrote after the save");
    assert_eq!(folder.text("data"), "new\n");
    let folder = saved(&program("read write"), "");
    folder.run_on_and_lose_the_save("");
    folder.ozk("resume image --seed 1").is(1, "", "the job has changed it since the save");
}

#[test]
fn a_job_goes_on_from_another_folder_or_in_a_copy_of_its_own() {
    let folder = saved(COPY, "");
    folder.run_on_and_lose_the_save("");
    let ahead = folder.text("out.txt");
    let script = "mkdir copy && cp -a image *.txt copy && cd copy && ozk resume image --seed 1";
    folder.shell(script).is(0, "done\n", "");
    assert_eq!((folder.text("copy/out.txt"), folder.text("out.txt")), (LINES.into(), ahead));
    folder.write("other/in.txt", LINES);
    folder.write("other/out.txt", "someone else's");
    folder
        .shell("cd other && ozk resume ../image --seed 1 --allow-read .. --allow-write ..")
        .is(0, "done\n", "");
    assert_eq!([folder.text("out.txt"), folder.text("other/out.txt")], [LINES, "someone else's"]);
}

#[test]
fn a_file_that_a_live_process_writes_is_left_to_it() {
    let folder = saved(
        "Out = {File out [write create]} in {Delay 1501} {Out putS(one)} {Show waiting} {Delay 9999999}",
        "",
    );
    let (mut child, _output) = folder.begin("resume image");
    folder.ozk("resume image --no-checkpoint").is(1, "", "another process is writing it");
    assert_eq!(folder.text("out"), "one\n");
    child.kill().and_then(|()| child.wait()).unwrap();
}

#[test]
fn a_file_that_is_only_read_is_not_cut_without_a_grant_to_write() {
    let program = "In = {File 'in.txt' [read]}
        in {Delay 2000} {{File 'in.txt' [append]} putS(six)} {Delay 2000}
        {System.printInfo {In read(size:all list:$)}}";
    let folder = saved(program, "");
    folder.run_on_and_lose_the_save("");
    let once = format!("{LINES}six\n");
    folder.ozk("resume image --seed 1 --allow-read .").is(1, "", "does not allow it");
    assert_eq!(folder.text("in.txt"), once);
    folder.ozk("resume image --seed 1").is(0, &once, "");
}

#[test]
fn an_upgrade_touches_a_file_only_if_the_new_code_does() {
    let program = "Out = {File out [write create]} proc {Put X} {Out putS(X)} end";
    let statements = "in {Put first} {Delay 2000} {Put second} {Delay 2000}";
    let folder = saved(&format!("{program} {statements}"), "--allow-write .");
    folder.run_on_and_lose_the_save("--allow-write .");
    let migrate = "proc {Migrate _} {Put migrated} end";
    folder.write("new.oz", format!("{TEXT_FILE} {program} {migrate} {statements}"));
    for upgrade in ["main.oz", "main.oz --allow-write .", "new.oz --allow-write . --dry-run"] {
        let seen = folder.ozk(&format!("upgrade image --with {upgrade}"));
        assert_eq!((seen.status, &*folder.text("out")), (Some(0), "first\nsecond\n"), "{seen}");
    }
    folder.ozk("upgrade image --with new.oz --allow-write .").is(0, "", "");
    folder.ozk("resume image --seed 1 --allow-write .").is(0, "", "");
    assert_eq!(folder.text("out"), "first\nmigrated\nsecond\n");
}

#[test]
fn a_huge_file_is_not_read_whole() {
    let program = "In = {File huge [read]}  Out = {File log [append]}
        in {Delay 2000} {Out putS(more)} {Delay 2000} {Show {In read(size:1 list:$)}}";
    let folder = Folder::with(&[("main.oz", &format!("{TEXT_FILE} {program}"))]);
    for name in ["huge", "log"] {
        std::fs::File::create(folder.path(name)).unwrap().set_len(1 << 40).unwrap();
    }
    folder.ozk("run main.oz --seed 1 --timeout 1500ms --checkpoint image").is(6, "", "");
    folder.run_on_and_lose_the_save("");
    folder.ozk("resume image --seed 1").is(0, "[0]\n", "");
    assert_eq!(folder.path("log").metadata().unwrap().len(), (1 << 40) + 5);
    let huge = std::fs::File::options().write(true).open(folder.path("huge")).unwrap();
    huge.write_all_at(b"#", 1 << 39).unwrap();
    folder.ozk("resume image --seed 1").is(1, "", "huge: someone else has changed it");
}
