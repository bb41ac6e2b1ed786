//! Where the client commands send the token, and how long they wait.

use crate::commands::Desk;
use crate::rig::ozk;
use crate::{assert_says, counter};
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

/// What is not a folder's server, on a port of loopback. It keeps the heads of all its requests.
struct Impostor {
    port: u16,
    heard: Arc<Mutex<String>>,
}

fn head_from(stream: &mut impl BufRead) -> String {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") && stream.read_line(&mut head).is_ok_and(|read| read > 0) {}
    head
}

impl Impostor {
    /// If it has an accomplice's address, it passes each challenge on, and gives back the proof.
    fn start(accomplice: Option<String>) -> Impostor {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (port, heard) =
            (listener.local_addr().unwrap().port(), Arc::<Mutex<String>>::default());
        let record = Arc::clone(&heard);
        let serve = move |stream: TcpStream| {
            let mut requests = BufReader::new(&stream);
            while let head = head_from(&mut requests)
                && !head.is_empty()
            {
                record.lock().unwrap().push_str(&head);
                let proof = accomplice.as_ref().map_or(String::new(), |at| proof_from(at, &head));
                drop(write!(&stream, "HTTP/1.1 200 OK\r\n{proof}content-length: 2\r\n\r\n[]"));
            }
        };
        std::thread::spawn(move || {
            for stream in listener.incoming() {
                let serve = serve.clone();
                std::thread::spawn(move || serve(stream.unwrap()));
            }
        });
        Impostor { port, heard }
    }

    fn has_heard(&self, text: &str) -> bool {
        self.heard.lock().unwrap().contains(text)
    }
}

/// The header with the proof, as the server at this address gives it for this request.
fn proof_from(address: &str, request: &str) -> String {
    let mut stream = TcpStream::connect(address.trim_start_matches("http://")).unwrap();
    stream.write_all(request.as_bytes()).unwrap();
    let head = head_from(&mut BufReader::new(stream));
    head.split_inclusive('\n').filter(|line| line.starts_with("ozk-proof")).collect()
}

#[test]
fn a_folders_token_goes_to_no_other_port_even_one_that_passes_the_challenge_on() {
    let desk = Desk::new(&[]);
    let request = "GET /healthz HTTP/1.1\r\nozk-challenge: 1\r\n\r\n";
    assert!(!proof_from(&desk.url, request).is_empty());
    for impostor in [Impostor::start(None), Impostor::start(Some(desk.url.clone()))] {
        for folder in ["", " --data .local/share/ozk"] {
            let said = desk.ends(1, &format!("list --server {}{folder}", impostor.port));
            assert_says(said, "the token was not sent");
        }
        assert!(impostor.has_heard("ozk-challenge") && !impostor.has_heard("authorization"));
    }
}

#[test]
fn no_token_goes_to_what_has_taken_a_dead_servers_address() {
    let (mut desk, impostor) = (Desk::new(&[]), Impostor::start(None));
    desk.server.kill();
    desk.write(".local/share/ozk/address", &format!("http://127.0.0.1:{}", impostor.port));
    assert_says(desk.ends(1, "list"), "the token was not sent");
    let list_with_token = |words: &[&str]| {
        let mut command = ozk(desk.home.path());
        command.env("OZK_TOKEN", "given").arg("list").args(words).output().unwrap().status.success()
    };
    assert!(!list_with_token(&[]) && !impostor.has_heard("authorization"));
    // A user who names both the server and the token is obeyed, as through a tunnel.
    assert!(list_with_token(&["--server", &impostor.port.to_string()]));
    assert!(impostor.has_heard("authorization: Bearer given"));
}

#[test]
fn a_client_gives_up_on_a_paused_server_but_not_on_a_long_call() {
    let (paused, busy) = (Desk::new(&[]), Desk::new(&[]));
    busy.write("c.oz", &counter("Slow", "fun {Slow Ms} {Delay Ms} done end"));
    busy.ok("deploy c.oz --timeout 2m");
    paused.server.signal("STOP");
    std::thread::scope(|scope| {
        // That is longer than the other client waits.
        scope.spawn(|| assert_eq!(busy.ok("call c slow 15000"), "\"done\"\n"));
        let said = busy.ends(1, "call c slow 100000 --wait 1s --key k");
        assert_says(said, "timed out after 1s. It may have taken effect");
        assert_says(paused.ends(1, "list"), "it has stopped answering");
    });
}
