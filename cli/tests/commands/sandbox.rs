//! `--sandbox` and its grants.

use crate::folder::Folder;
use std::io::Write;
use std::net::{TcpListener, UdpSocket};

const PRELUDE: &str = "declare
    fun {Outcome Action}
       try {Action} allowed
       catch system(permission(_) ...) then denied
       [] system(os(...) ...) then failed
       end
    end
    proc {Try Actions} {Show {Map Actions Outcome}} end
    fun {Read Path} proc {$} {{New Open.file init(name:Path)} close} end end
    fun {Write Path} proc {$} {{New Open.file init(name:Path flags:[write create])} close} end end
    fun {Do Procedure Path} proc {$} {Procedure Path} end end
    fun {Ask Function Path} proc {$} {Function Path _} end end
    in\n";

const READ_INPUT: &str = "proc {$} {{New Open.file init(name:stdin)} read(list:_)} end";

fn files() -> Folder {
    let folder = Folder::with(&[
        ("in/a", "a"),
        ("in/deep/b", "b"),
        ("inside", "x"),
        ("out/old", "o"),
        ("secret", "s"),
    ]);
    let links = [
        ("in/up", "../secret"),
        ("in/parent", ".."),
        ("in/near", "deep/b"),
        ("out/up", "../secret"),
        ("out/new", "../made"),
    ];
    for (link, target) in links {
        std::os::unix::fs::symlink(target, folder.path(link)).unwrap();
    }
    std::os::unix::fs::symlink(folder.path("secret"), folder.path("in/absolute")).unwrap();
    folder
}

/// Each action is Oz for a procedure without arguments.
#[track_caller]
fn assert_all(folder: &Folder, flags: &str, outcome: &str, actions: &[&str]) {
    folder.write("main.oz", format!("{PRELUDE}{{Try [{}]}}", actions.join(" ")));
    folder.ozk(&format!("run main.oz {flags}")).is(
        0,
        &format!("[{}]\n", vec![outcome; actions.len()].join(" ")),
        "",
    );
}

#[test]
fn a_sandbox_has_no_authority_but_computes_prints_and_reads_its_arguments() {
    let reaching = [
        "{Read 'in/a'}",
        "{Write made}",
        READ_INPUT,
        "{Ask OS.getEnv 'PATH'}",
        "{Ask OS.getDir '.'}",
        "{Ask Pickle.load secret}",
        "{Ask OS.getHostByName localhost}",
        "proc {$} {New Open.socket init _} end",
        "proc {$} {OS.getCWD _} end",
        "proc {$} {Wait {Module.link ['in/a.ozf']}.1} end",
    ];
    assert_all(&files(), "--sandbox", "denied", &reaching);
    let source = "{Delay 1} _ = {OS.rand} + {OS.time} + {OS.localTime}.year {System.showInfo {Application.getArgs plain}.1}";
    Folder::with(&[("main.oz", source)]).ozk("run main.oz --sandbox -- word").is(0, "word\n", "");
}

#[test]
fn a_sandbox_has_a_finite_default_for_every_limit() {
    let cases = [
        ("{Wait {Pow 7 60000000}}", "", "fuel"),
        ("{Wait {NewArray 1 40000000 0}}", "", "memory"),
        (
            "declare T = {Text.make {FoldL {MakeList 20} fun {$ T _} T#T end a}} in for do {System.printError T} end",
            "",
            "output",
        ),
        ("{Delay 11000}", "--seed 1", "time"),
        ("for do _ = kell{$} {Wait _} end end", "--memory 2GB --timeout 2m", "kells"),
    ];
    for (source, flags, limit) in cases {
        Folder::with(&[("main.oz", source)]).ozk(&format!("run main.oz --sandbox {flags}")).is(
            3,
            "",
            &format!("its {limit} limit (the sandbox's"),
        );
    }
}

#[test]
fn reading_stays_within_the_folder() {
    let (folder, flags) = (files(), "--sandbox --allow-read in");
    let absolute = format!("{{Read '{}'}}", folder.path("in/a").display());
    let within = [
        "{Read 'in/a'}",
        "{Read './in/deep/../a'}",
        "{Read 'in/near'}",
        &absolute,
        "{Ask OS.getDir 'in'}",
        "{Ask OS.stat 'in/deep'}",
    ];
    assert_all(&folder, flags, "allowed", &within);
    let beyond = [
        "{Read secret}",
        "{Read inside}",
        "{Read 'in/../secret'}",
        "{Read 'in/up'}",
        "{Read 'in/absolute'}",
        "{Read 'in/parent/secret'}",
        "{Read 'in/parent/absent'}",
        "{Read absent}",
        "{Read ''}",
        "{Ask OS.stat 'in/up'}",
        "{Ask OS.getDir 'in/parent'}",
        "{Ask OS.getDir '.'}",
        "{Do OS.chDir 'in/parent'}",
        "{Write 'in/a'}",
        "{Write 'in/made'}",
        "{Do OS.unlink 'in/a'}",
        READ_INPUT,
        "proc {$} {OS.chDir 'in/deep'} {{Read '../../secret'}} end",
    ];
    assert_all(&folder, flags, "denied", &beyond);
    assert_all(&folder, flags, "failed", &["{Read 'in/absent'}"]);
}

#[test]
fn writing_stays_within_the_folder_and_is_not_reading() {
    let (folder, flags) = (files(), "--allow-write out");
    let save = |path| format!("proc {{$}} {{Pickle.save x '{path}'}} end");
    assert_all(
        &folder,
        flags,
        "allowed",
        &[
            "{Write 'out/made'}",
            &save("out/saved"),
            "{Do OS.unlink 'out/made'}",
            "proc {$} {OS.mkDir 'out/d' nil} {OS.rmDir 'out/d'} end",
        ],
    );
    let both = "proc {$} {New Open.file init(name:'out/old' flags:[read write]) _} end";
    let beyond = [
        "{Write 'out/up'}",
        "{Write 'out/new'}",
        "{Write 'out/../made'}",
        &save("out/up"),
        &save("made"),
        "{Read 'out/old'}",
        both,
        "{Do OS.unlink secret}",
    ];
    assert_all(&folder, flags, "denied", &beyond);
    assert!(
        folder.read("secret") == b"s"
            && !folder.path("made").exists()
            && folder.path("out/saved").exists()
    );
}

#[test]
fn one_file_is_granted_without_its_neighbours() {
    let (folder, flags) = (files(), "--allow-read in/a --allow-write out/fresh");
    assert_all(
        &folder,
        flags,
        "allowed",
        &["{Read 'in/a'}", "proc {$} {Pickle.save x 'out/fresh'} end", "{Write 'out/fresh'}"],
    );
    assert_all(
        &folder,
        flags,
        "denied",
        &[
            "{Read 'in/deep/b'}",
            "{Read 'in/a/../deep/b'}",
            "{Ask OS.getDir 'in'}",
            "{Write 'out/old'}",
        ],
    );
    folder.ozk("run main.oz --allow-read absent/deeper").is(2, "", "--allow-read absent/deeper");
}

#[test]
fn open_files_are_bounded() {
    let opening = |count| {
        format!("proc {{$}} for _ in 1..{count} do {{New Open.file init(name:'in/a') _}} end end")
    };
    assert_all(&files(), "--allow-read in", "allowed", &[&opening(128)]);
    assert_all(&files(), "--allow-read in", "failed", &[&opening(129)]);
}

#[test]
fn sandboxed_source_inserts_and_imports_only_what_it_may_read() {
    let folder = Folder::with(&[
        ("lib/m.oz", "functor export x:X define X = fromTheFile end"),
        ("lib/part.oz", "{Show fromTheFile}"),
        ("lib/escape.oz", "\\insert '../inserts.oz'"),
        ("inserts.oz", "\\insert 'lib/part.oz'"),
        ("escapes.oz", "\\insert 'lib/escape.oz'"),
        ("imports.oz", "functor import M at 'lib/m.ozf' define {Show M.x} end"),
        ("links.oz", "{Show {Module.link ['lib/m.ozf']}.1.x}"),
    ]);
    for (file, status, said) in [
        ("inserts", 2, "sandbox does not allow"),
        ("imports", 1, "sandbox does not allow"),
        ("links", 1, "permission denied"),
    ] {
        folder.ozk(&format!("run {file}.oz --sandbox")).is(status, "", said);
        folder.ozk(&format!("run {file}.oz --allow-read lib")).is(0, "fromTheFile\n", "");
    }
    folder.ozk("run escapes.oz --allow-read lib").is(2, "", "sandbox does not allow");
}

#[test]
fn only_granted_variables_are_read() {
    assert_all(&files(), "--allow-env PATH", "allowed", &["{Ask OS.getEnv 'PATH'}"]);
    assert_all(
        &files(),
        "--allow-env PATH",
        "denied",
        &[
            "{Ask OS.getEnv 'HOME'}",
            "proc {$} {OS.putEnv 'HOME' x} end",
            "proc {$} {OS.uName _} end",
        ],
    );
}

#[test]
fn only_granted_addresses_are_reached() {
    let servers = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [granted, other] = servers.each_ref().map(|server| server.local_addr().unwrap().port());
    let connect = |host, port| {
        format!("proc {{$}} {{New Open.socket client(host:'{host}' port:{port}) _}} end")
    };
    let flags = format!("--allow-net 127.0.0.1:{granted}");
    assert_all(
        &files(),
        &flags,
        "allowed",
        &[&connect("127.0.0.1", granted), &connect("localhost", granted)],
    );
    let listening = [
        "proc {$} {{New Open.socket init} bind(port:_)} end",
        "proc {$} {{New Open.socket init} listen} end",
    ];
    assert_all(
        &files(),
        &flags,
        "denied",
        &[
            &connect("127.0.0.1", other),
            &connect("127.0.0.2", granted),
            &connect("[127.0.0.1]", granted),
            listening[0],
            listening[1],
        ],
    );
    files().ozk("run absent.oz --allow-net localhost:http").is(2, "", "expected HOST:PORT");
}

#[test]
fn a_socket_that_only_sends_hears_only_granted_peers() {
    let [granted, stranger] = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
    let port = granted.local_addr().unwrap().port();
    let source = format!(
        "declare S = {{New Open.socket init(type:datagram)}} in {{S send(vs:hello host:localhost port:{port})}} {{System.showInfo {{S read(list:$)}}}}"
    );
    let folder = Folder::with(&[("main.oz", &source)]);
    let child = folder
        .command(&format!("run main.oz --timeout 2m --allow-net localhost:{port}"))
        .spawn()
        .unwrap();
    let (_, guest) = granted.recv_from(&mut [0; 16]).unwrap();
    stranger.send_to(b"stranger", guest).unwrap();
    granted.send_to(b"granted", guest).unwrap();
    crate::Seen::from(child.wait_with_output().unwrap()).is(0, "granted\n", "");
}

#[test]
fn standard_input_is_a_grant_of_its_own() {
    let folder = Folder::with(&[(
        "main.oz",
        "{System.showInfo {{New Open.file init(name:stdin)} read(list:$ size:all)}}",
    )]);
    let mut child = folder
        .command("run main.oz --allow-read -")
        .stdin(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(b"piped").unwrap();
    crate::Seen::from(child.wait_with_output().unwrap()).is(0, "piped\n", "");
}

#[test]
fn a_pickle_that_names_a_host_gate_is_not_given_it() {
    let save = "declare Ready = {NewGate}
        K = kell{$} Go = {NewGate}
               C = kell{$} {Receive Go _} {Show try {OS.getEnv 'PATH' _} allowed catch _ then denied end} end
            in {Open C Host.env} {Send Ready unit} {Receive Ready _} {Send Go unit}
            end
        in {Receive Ready _} {Pickle.save Ready#{Pack K} 'in/kell'}";
    let load =
        "declare Ready#Packed = {Pickle.load 'in/kell'} in {Send {Unpack Packed}.Ready unit}";
    let folder = Folder::with(&[("save.oz", save), ("load.oz", load), ("in/a", "")]);
    folder.ozk("run save.oz").is(0, "", "");
    folder.ozk("run load.oz --allow-read in").is(0, "denied\n", "");
    folder.ozk("run load.oz --allow-read in --allow-env PATH").is(0, "allowed\n", "");
}

#[test]
fn a_source_that_is_dear_to_compile_crosses_a_limit() {
    let folder = Folder::with(&[
        ("long.oz", &"skip ".repeat(100_000)),
        ("endless.oz", "\\insert '/dev/zero'"),
    ]);
    folder.ozk("run long.oz --memory 1MB").is(
        3,
        "",
        "compiling long.oz would cross the memory limit (--memory 1.0 MB)",
    );
    folder.ozk("check long.oz --fuel 10").is(3, "", "fuel limit");
    folder.ozk("run endless.oz --memory 32MB").is(3, "", "memory limit");
    folder.ozk("run long.oz --sandbox --timeout 2m").is(0, "", "");
    let mut waiting =
        folder.command("run - --timeout 10ms").stdin(std::process::Stdio::piped()).spawn().unwrap();
    let _open = waiting.stdin.take();
    crate::Seen::from(waiting.wait_with_output().unwrap()).is(3, "", "time limit");
}

#[test]
fn what_the_host_does_for_a_kell_is_bounded_by_that_kells_limits() {
    let source = "declare Go = {NewGate}
        K = {Kell.new limits(fuel:20000) proc {$} {Receive Go _} {Wait {Module.link ['in/long.ozf']}.1} end}
        in {Open K Host.modules} {Send Go unit} {Wait {Status K}} {Show {Status K}#({Kell.usage K}.fuel < 25000)}";
    let long = format!("functor define {} end", "skip ".repeat(20_000));
    let folder =
        Folder::with(&[("run.oz", source), ("in/long.oz", &long), ("out/.one.draft", "kept")]);
    folder.ozk("run run.oz --allow-read in").is(0, "failed(limit(fuel))#true\n", "");
    let long_path =
        "proc {$} {OS.stat 'in/'#{Map {MakeList 5000} fun {$ _} &/ end}#'long.oz' _} end";
    assert_all(&folder, "--allow-read in", "failed", &[long_path]);
    assert_all(
        &folder,
        "--allow-write out/one",
        "allowed",
        &["proc {$} {Pickle.save x 'out/one'} end"],
    );
    assert_eq!(folder.read("out/.one.draft"), b"kept");
}
