//! What the system modules do across a process's edge, which a script alone cannot show.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::process::{Child, Command, Output, Stdio};
use tempfile::TempDir;

const TEXT_FILE: &str = "declare class TextFile from Open.file Open.text end\n";

struct Folder(TempDir);

impl Folder {
    fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    /// The timeout only ends a program that hangs.
    fn command(&self, source: &str, flags: &[&str]) -> Command {
        std::fs::write(self.0.path().join("main.oz"), source).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_ozk"));
        command.args(["run", "main.oz", "--timeout", "120s"]).args(flags).current_dir(&self.0);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn start(&self, source: &str, flags: &[&str]) -> Child {
        self.command(source, flags).spawn().unwrap()
    }

    fn run(&self, source: &str, flags: &[&str]) -> String {
        printed(self.start(source, flags).wait_with_output().unwrap())
    }
}

fn printed(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn arguments_reach_the_program() {
    let source = "functor import Application System define
                     Args = {Application.getArgs record(count(single char:&n type:int))}
                     {System.showInfo Args.count#' '#Args.1.1}
                  end";
    assert_eq!(Folder::new().run(source, &["--", "-n3", "é"]), "3 é\n");
}

#[test]
fn bad_arguments_are_explained() {
    let folder = Folder::new();
    let output = folder.start("_ = {Application.getArgs list}", &["--", "-x"]).wait_with_output();
    let output = output.unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("bad arguments: unknown option -x"));
}

#[test]
fn a_prompt_is_seen_before_the_answer_is_read_and_other_calls_go_on() {
    let source = format!(
        "{TEXT_FILE} fun {{Line}} {{{{New TextFile init(name:stdin)}} getS($)}} end
         First = thread {{Line}} end
         {{Pickle.save 1 one}}
         {{System.showInfo 'name?'}}
         {{System.showInfo First#{{Line}}}}"
    );
    for flags in [&["--workers", "1"], &["--seed", "1"]] {
        let folder = Folder::new();
        let mut child = folder.start(&source, flags);
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        assert_eq!(lines.next().unwrap(), "name?");
        child.stdin.take().unwrap().write_all("é\né\n".as_bytes()).unwrap();
        assert_eq!(lines.next().unwrap(), "éé");
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn a_read_that_waits_holds_up_neither_the_end_nor_the_next_reader() {
    let source = format!(
        "{TEXT_FILE} K = kell{{$}} {{Delay 1}} {{{{New TextFile init(name:stdin)}} getS(_)}} end
         {{Open K Host.files}} {{Delay 50}} {{Kell.kill K}}
         {{Show killed}}
         In = {{New TextFile init(name:stdin)}}
         {{System.showInfo {{In getS($)}}}}
         thread {{In getS(_)}} end {{Delay 50}} {{Application.exit 0}}"
    );
    let folder = Folder::new();
    let mut child = folder.start(&source, &[]);
    let mut input = child.stdin.take().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert_eq!(lines.next().unwrap(), "killed");
    input.write_all(b"mine\n").unwrap();
    assert_eq!(lines.next().unwrap(), "mine");
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_file_that_another_process_opened_raises() {
    let folder = Folder::new();
    let save = "declare G = {NewGate}
        K = kell{$} F in
               {Receive G _}
               F = {New Open.file init(name:log flags:[write create])}
               {Send G opened}
               {Receive G _}
               try {F write(vs:x)} catch system(os(os _ Errno _) ...) then {Show Errno} end
               {F close}
               {Show closed}
            end
        {Open K Host.files} {Send G go} {Receive G _}
        {Pickle.save G#{Pack K} image}";
    assert_eq!(folder.run(save, &[]), "");
    let load = "declare G#Packed = {Pickle.load image} {Send {Unpack Packed}.G go}";
    assert_eq!(folder.run(load, &[]), "9\nclosed\n");
}

#[test]
fn a_restored_class_still_mixes_with_the_librarys() {
    let folder = Folder::new();
    folder.run("declare class Mine from Open.file end {Pickle.save Mine mine}", &[]);
    let load = "declare class Both from {Pickle.load mine} Open.text end
                {{New Both init(name:stdout)} putS(mixed)}";
    assert_eq!(folder.run(load, &[]), "mixed\n");
}

#[test]
fn one_waiting_call_too_many_is_refused_and_files_still_work() {
    let source = "declare S = {New Open.socket init(type:datagram)} {S bind} Full
        fun {Listen _}
           thread
              try {S receive(list:_)} 0
              catch system(os(os _ Errno _) ...) then if Errno == 11 then Full = unit 1 else 0 end
              end
           end
        end
        Refusals = {Map {MakeList 1001} Listen}
        {Wait Full} {Pickle.save 1 one} {S close}
        {Show {FoldL Refusals Number.'+' 0}}";
    assert_eq!(Folder::new().run(source, &[]), "1\n");
}

#[test]
fn a_client_talks_to_another_program() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let source = format!(
        "declare S = {{New Open.socket client(host:'127.0.0.1' port:{})}}
         {{S write(vs:\"é\")}} {{S shutDown(how:[send])}} {{Show {{S read(list:$ size:all)}}}}",
        listener.local_addr().unwrap().port()
    );
    let folder = Folder::new();
    let child = folder.start(&source, &[]);
    let (mut stream, mut heard) = (listener.accept().unwrap().0, String::new());
    stream.read_to_string(&mut heard).unwrap();
    stream.write_all("€é".as_bytes()).unwrap();
    drop(stream);
    assert_eq!(heard, "é");
    assert_eq!(printed(child.wait_with_output().unwrap()), "[8364 233]\n");
}

#[cfg(unix)]
#[test]
fn the_calendar_agrees_with_date() {
    let source = "declare
        fun {Steady}
           Before = {OS.time}
           T = {OS.localTime}
        in
           if {OS.time} == Before then Before#T else {Steady} end
        end
        Now#T = {Steady}
        {System.showInfo {Text.join [Now T.year+1900 T.mon+1 T.mDay T.hour T.min T.sec T.wDay
                                     T.yDay+1] ' '}}";
    for zone in ["UTC0", "EAST-13:45", "WEST11"] {
        let folder = Folder::new();
        let ours = printed(folder.command(source, &[]).env("TZ", zone).output().unwrap());
        let now = ours.split(' ').next().unwrap();
        let moment =
            if cfg!(target_os = "linux") { format!("-d@{now}") } else { format!("-r{now}") };
        let mut date = Command::new("date");
        date.args([&moment, "+%s %Y %-m %-d %-H %-M %-S %w %-j"]).env("TZ", zone);
        assert_eq!(ours, printed(date.output().unwrap()));
    }
}

#[cfg(unix)]
#[test]
fn modes_are_set_and_saving_keeps_them_and_links() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::new();
    let path = |name| folder.0.path().join(name);
    let create = "{{New Open.file init(name:own flags:[write create]
                                       mode:mode(owner:[read write execute]))} close}";
    folder.run(create, &[]);
    symlink("own", path("link")).unwrap();
    assert_eq!(folder.run("{Pickle.save 5 link} {Show {Pickle.load own}}", &[]), "5\n");
    assert_eq!(path("own").metadata().unwrap().permissions().mode() & 0o777, 0o700);
    assert!(path("link").is_symlink());
}

#[test]
fn a_line_end_or_a_character_may_straddle_two_reads() {
    let source = format!(
        "{TEXT_FILE} In = {{New TextFile init(name:stdin)}}
         for break:Stop do
            case {{In getS($)}} of false then {{Stop}} [] Line then {{Show {{Length Line}}}} end
         end"
    );
    // The first read ahead ends between the CR and the LF.
    let text = format!("\u{feff}{}\r\n{}\r\n", "a".repeat(8191), "🙂".repeat(9000));
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for bytes in [text.into_bytes(), utf16] {
        let folder = Folder::new();
        let mut child = folder.start(&source, &[]);
        child.stdin.take().unwrap().write_all(&bytes).unwrap();
        assert_eq!(printed(child.wait_with_output().unwrap()), "8191\n9000\n");

        std::fs::write(folder.0.path().join("lines"), bytes).unwrap();
        assert_eq!(folder.run(&source.replace("stdin", "lines"), &[]), "8191\n9000\n");
    }
}

#[test]
fn a_socket_has_an_encoding_and_its_lines_lose_their_returns() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let source = format!(
        "declare class Peer from Open.socket Open.text end
         S = {{New Peer client(host:'127.0.0.1' port:{} encoding:'windows-1252')}}
         {{S putS({{S getS($)}}#{{S getC($)}})}} {{S close}}",
        listener.local_addr().unwrap().port()
    );
    let folder = Folder::new();
    let child = folder.start(&source, &[]);
    let (mut stream, mut echo) = (listener.accept().unwrap().0, Vec::new());
    stream.write_all(b"5\x80\r\n\r").unwrap();
    stream.read_to_end(&mut echo).unwrap();
    assert_eq!(
        (echo, printed(child.wait_with_output().unwrap())),
        (b"5\x8013\n".into(), "".into())
    );
}
