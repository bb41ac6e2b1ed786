//! `--checkpoint`, `--every` and `ozk resume`, with real processes and real signals.

use crate::Seen;
use crate::folder::{Folder, eventually};
use std::io::{BufRead, Read};
use std::process::{Child, Command};

pub fn signal(child: &Child, name: &str) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{name} {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
}

#[test]
fn a_thousand_processes_print_what_one_prints() {
    let source = "declare
        class Tally attr sum:0 meth init skip end meth add(N $) sum := @sum + N @sum end end
        fun lazy {Squares N} N * N|{Squares N + 1} end
        G = {NewGate}  Seen = {NewDictionary}  T = {New Tally init}
        _ = kell{$} {ForAll {Squares 1} proc {$ X} {Send G X} end} end
        in for I in 1..6000 do
           Seen.(I mod 7) := {T add({Receive G} $)}
           if I mod 100 == 0 then {Show {Sort {Dictionary.items Seen} Value.'<'}#{Application.getArgs plain}} end
        end";
    let folder = Folder::with(&[("main.oz", source)]);
    let whole = folder.ozk("run main.oz --stats -- a");
    let fuel: u64 =
        whole.errors.lines().next().unwrap().trim_start_matches("fuel: ").parse().unwrap();
    let flags = format!("--fuel {} --workers 1 --checkpoint image", fuel / 1100);
    let mut seen = folder.ozk(&format!("run main.oz {flags} -- a"));
    let (mut output, mut sizes) = (seen.output.clone(), Vec::new());
    while seen.status == Some(6) && sizes.len() < 5_000 {
        sizes.push(folder.read("image").len());
        seen = folder.ozk(&format!("resume image {flags}"));
        output += &seen.output;
    }
    assert_eq!((seen.status, output), (Some(0), whole.output), "{seen}");
    let (early, late) = sizes.split_at(sizes.len() / 2);
    assert!(
        sizes.len() >= 900 && late.iter().max().unwrap() * 4 < early.iter().max().unwrap() * 5,
        "{sizes:?}"
    );
}

#[test]
fn a_signal_saves_the_run_and_no_line_is_lost_or_doubled() {
    let folder = Folder::with(&[("main.oz", "for I in 1; I + 1 do {Show I} {Delay 1} end")]);
    let mut printed = 0;
    for (command, name) in
        [("run main.oz", "INT"), ("resume image", "TERM"), ("resume image --seed 1", "INT")]
    {
        let (child, mut output) = folder.begin(&format!("{command} --checkpoint image"));
        signal(&child, name);
        printed += 1;
        for line in output.by_ref().lines() {
            printed += 1;
            assert_eq!(line.unwrap(), printed.to_string());
        }
        Seen::from(child.wait_with_output().unwrap()).is(6, "", "ozk resume image");
    }
    let last = folder.ozk("resume image --fuel 2000 --seed 1");
    assert_eq!(last.output.lines().next(), Some(&*(printed + 1).to_string()));
}

#[test]
fn timers_go_on_with_the_time_that_they_had_left() {
    let source = "thread {Delay 5000} {Show five} end {Delay 7000} {Show {Property.get 'time.total'} div 100}";
    let folder = Folder::with(&[("main.oz", source)]);
    let flags = "--seed 1 --timeout 3s --checkpoint image";
    folder.ozk(&format!("run main.oz {flags}")).is(6, "", "time limit");
    folder.ozk(&format!("resume image {flags}")).is(6, "five\n", "time limit");
    folder.ozk(&format!("resume image {flags}")).is(0, "70\n", "");
    folder.ozk("run main.oz --timeout 10ms --checkpoint image").is(6, "", "time limit");
}

/// The image stays whole only if `Data` and `Count` agree.
const GROWING: &str = "declare
    Data = {NewArray 1 100000 0}  Count = {NewCell 0}
    in {Show started} for I in 1; I + 1 do
       Data.(1 + I mod 100000) := I * 7919 Count := I
       if I mod 20000 == 0 then {Show I#(Data.(1 + @Count mod 100000) == @Count * 7919)} end
    end";

#[test]
fn a_kill_at_any_instant_leaves_the_last_good_image() {
    let folder = Folder::with(&[("main.oz", GROWING)]);
    folder.ozk("run main.oz --fuel 500000 --checkpoint image");
    let mut images = std::collections::HashSet::new();
    for round in 0.. {
        let (mut child, mut output) = folder.begin("resume image --checkpoint image --every 1ms");
        (0..round % 9 * (1 + round / 30))
            .for_each(|_| assert!(output.read_line(&mut String::new()).unwrap() > 0));
        child.kill().and_then(|()| child.wait()).unwrap();
        let resumed = folder.ozk("resume image --fuel 3000000 --no-checkpoint");
        assert!(
            resumed.status == Some(3)
                && resumed.output.contains("#true")
                && !resumed.output.contains("false"),
            "{resumed}"
        );
        images.insert(folder.read("image"));
        assert!(folder.names().len() <= 3, "{:?}", folder.names());
        if round >= 25 && images.len() >= 5 {
            break;
        }
    }
}

#[test]
fn periodic_saves_add_deltas_and_only_the_last_may_be_cut_short() {
    let source = "declare Data = {NewArray 1 100000 0}
        in {Show started} for I in 1; I + 1 do Data.1 := I {Delay 1} end";
    let folder = Folder::with(&[("main.oz", source)]);
    let (mut child, _output) = folder.begin("run main.oz --checkpoint image --every 1ms");
    let number = |bytes: &[u8]| bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | byte as usize);
    let sealed = |image: &[u8]| number(&image[80..85]);
    let mut image = Vec::new();
    eventually(|| {
        image = std::fs::read(folder.path("image")).unwrap_or_default();
        let base = image.get(88..96).map_or(usize::MAX, number);
        image.len() > base && (base + 2000..=image.len()).contains(&sealed(&image))
    });
    child.kill().and_then(|()| child.wait()).unwrap();
    let (base, whole) = (number(&image[88..96]), &image[..sealed(&image)]);
    let resume = |bytes: &[u8]| {
        folder.write("copy", bytes);
        folder.ozk("resume copy --fuel 1 --no-checkpoint")
    };
    resume(whole).is(3, "", "");
    resume(&[whole, &whole[base..base + 150]].concat()).is(3, "", "");
    resume(&whole[..whole.len() - 1]).is(5, "", "");
    resume(&whole[..base]).is(5, "", "");
}

/// A limit on the size of files fails a write as a full disk does.
#[test]
fn a_save_that_fails_leaves_the_last_image_and_a_periodic_one_stops_nothing() {
    let folder = Folder::with(&[("main.oz", GROWING)]);
    folder.ozk("run main.oz --fuel 1000000 --checkpoint image");
    let good = folder.read("image");
    let cramped = |flags: &str| {
        let script = format!("ulimit -f 16 && exec \"$0\" resume image --checkpoint image {flags}");
        let mut command = Command::new("sh");
        command.args(["-c", &script, env!("CARGO_BIN_EXE_ozk")]).current_dir(folder.path(""));
        command
            .stdout(std::process::Stdio::piped())
            .stderr(std::process::Stdio::piped())
            .spawn()
            .unwrap()
    };
    Seen::from(cramped("--fuel 100").wait_with_output().unwrap()).is(
        1,
        "",
        "cannot save the run in image",
    );
    let mut child = cramped("--every 1ms");
    let (mut errors, mut warning) =
        (std::io::BufReader::new(child.stderr.take().unwrap()), String::new());
    errors.read_line(&mut warning).unwrap();
    assert!(warning.starts_with("warning: cannot save the run in image"), "{warning}");
    assert_eq!(
        std::io::copy(&mut child.stdout.as_mut().unwrap().take(200), &mut std::io::sink()).unwrap(),
        200
    );
    assert!(child.try_wait().unwrap().is_none());
    signal(&child, "TERM");
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert!(folder.read("image") == good && folder.names() == ["image", "main.oz"]);
    folder.ozk("run main.oz --checkpoint absent/image").is(1, "", "cannot write absent/image");
}

#[test]
fn a_socket_that_was_open_raises_and_what_was_set_stays() {
    let source = "declare
        proc {Try Action} try {Action} catch system(os(os _ _ Reason) ...) then {System.showInfo Reason} end end
        {OS.chDir inner} {OS.putEnv 'SET' yes}
        File = {New Open.file init(name:data)}  Socket = {New Open.socket init}
        in {Socket bind(host:localhost port:_)} {Socket listen}
        thread try {Socket accept(host:_)} catch system(host(Why) ...) then {Show Why} end end
        {Delay 300}
        {Try proc {$} {File read(list:_)} end} {Try proc {$} {Socket accept(host:_)} end}
        {System.showInfo {{New Open.file init(name:data)} read(list:$)}#' '#{OS.getEnv 'SET'}}";
    let folder = Folder::with(&[("main.oz", source), ("inner/data", "content")]);
    folder.ozk("run main.oz --seed 1 --timeout 100ms --checkpoint image").is(6, "", "");
    let closed = "Not open: it has been closed, or was opened by another run\n";
    folder.ozk("resume image --seed 1").is(0, &format!("interrupted\n{closed}content yes\n"), "");
    folder.ozk("resume image --seed 1 --sandbox").is(
        1,
        "interrupted\n",
        "permission denied: files",
    );
}

#[test]
fn a_resumed_run_ends_as_the_whole_one_would() {
    let cases = [
        ("{Work} {Show 1 div 0}", 1, "{Show 1 div 0}"),
        ("thread raise early end end {Work}", 1, ""),
        ("{Work} {Application.exit 9}", 9, ""),
        ("local X in {Work} {Wait X} end", 4, "waits for X"),
    ];
    for (ending, status, said) in cases {
        let folder = Folder::with(&[(
            "main.oz",
            &format!("declare proc {{Work}} for _ in 1..200000 do skip end end in {ending}"),
        )]);
        assert_eq!(folder.ozk("run main.oz --fuel 100000 --checkpoint image").status, Some(6));
        std::fs::remove_file(folder.path("main.oz")).unwrap();
        folder.ozk("resume image").is(status, "", said);
    }
}

#[test]
fn a_step_that_needs_more_than_the_budget_is_no_endless_loop() {
    let folder = Folder::with(&[("main.oz", "{Show {Pow 7 100000} > 0}")]);
    folder.ozk("run main.oz --fuel 1000 --checkpoint image");
    folder.ozk("resume image --fuel 1000 --checkpoint image").is(
        3,
        "",
        "one step needs more than the whole fuel limit",
    );
    folder.ozk("resume image").is(0, "true\n", "");
}

#[test]
fn a_bad_image_is_refused_with_the_cause() {
    let source = "declare A = {NewArray 1 3000000 0} in {Pickle.save x pickle} for do A.1 := 1 end";
    let folder = Folder::with(&[("main.oz", source), ("empty", "")]);
    folder.ozk("run main.oz --fuel 2000000 --checkpoint image").is(6, "", "");
    let image = folder.read("image");
    let with = |at: usize, byte: u8| [&image[..at], &[byte], &image[at + 1..]].concat();
    folder.write("cut", &image[..image.len() - 1]);
    folder.write("damaged", with(image.len() / 2, !image[image.len() / 2]));
    folder.write("newer", with(8, 99));
    let cases = [
        ("cut", "cut short"),
        ("damaged", "checksum"),
        ("newer", "newer release"),
        ("main.oz", "not an ozk image"),
        ("empty", "not an ozk image"),
        ("/dev/zero", "not an ozk image"),
        ("pickle", "pickle"),
    ];
    for (file, cause) in cases {
        for command in ["resume", "inspect", "upgrade --with main.oz"] {
            folder.ozk(&format!("{command} {file}")).is(5, "", cause);
        }
    }
    folder.ozk("resume absent").is(2, "", "cannot read absent");
    folder.ozk("resume image --memory 2MB").is(3, "", "image would not fit the memory limit");
    folder.ozk("resume image --memory 30MB --fuel 100 --no-checkpoint").is(
        3,
        "",
        "crossed its fuel limit",
    );
}

#[test]
fn a_cut_may_fall_in_the_loading_of_a_pickle() {
    let source = "{Pickle.save {Map {List.number 1 60000 1} fun {$ N} N * N * 7919 mod 100000007 end} pickle}";
    let folder =
        Folder::with(&[("save.oz", source), ("load.oz", "{Show {Length {Pickle.load pickle}}}")]);
    folder.ozk("run save.oz").is(0, "", "");
    let mut seen = folder.ozk("run load.oz --fuel 3000 --checkpoint image");
    for _ in 0..3 {
        seen.is(6, "", "");
        seen = folder.ozk("resume image --fuel 3000 --checkpoint image");
    }
    folder.ozk("resume image").is(0, "60000\n", "");
}

#[test]
fn neither_the_source_nor_output_is_lost_to_a_checkpoint() {
    let folder = Folder::with(&[("main.oz", "{Show first} for do skip end")]);
    folder.ozk("run main.oz --fuel 1000 --checkpoint ./main.oz").is(2, "", "place of the source");
    let (unread, closed) = std::io::pipe().unwrap();
    drop(unread);
    let status =
        folder.command("run main.oz --fuel 1000 --checkpoint image").stdout(closed).status();
    assert!(status.unwrap().code() == Some(1) && folder.names() == ["main.oz"]);
    folder.ozk("run main.oz --fuel 1000 --checkpoint image").is(6, "first\n", "");
    folder.ozk("run image").is(2, "", "is an image");
}
