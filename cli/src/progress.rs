//! A line on the terminal while a long save or load is under way.

use indicatif::{HumanBytes, ProgressBar, ProgressStyle};
use ozk::{Options, Transfer};
use std::io::IsTerminal;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

/// A shorter transfer shows nothing.
const UNNOTICED: Duration = Duration::from_millis(250);
const TICK: Duration = Duration::from_millis(80);

/// The sender is dropped once the step has been drawn.
type Notice = (Transfer, mpsc::Sender<()>);

pub fn show(options: Options) -> Options {
    if !std::io::stderr().is_terminal() {
        return options;
    }
    let (notices, to_draw) = mpsc::channel();
    std::thread::spawn(move || while draw(&to_draw).is_some() {});
    options.on_transfer(move |transfer| {
        // Waits until the line is drawn or gone, so that it is not mixed with what is printed next.
        let (seen, is_seen) = mpsc::channel();
        if notices.send((transfer, seen)).is_ok() {
            let _ = is_seen.recv();
        }
    })
}

/// Follows one transfer to its end.
fn draw(notices: &Receiver<Notice>) -> Option<()> {
    let (mut transfer, _) = notices.recv().ok()?;
    let (began, mut bar) = (Instant::now(), None::<ProgressBar>);
    while transfer != Transfer::Done {
        if began.elapsed() > UNNOTICED {
            let bar = bar.get_or_insert_with(|| spinner(began.elapsed()));
            bar.set_message(words(transfer));
            bar.tick();
        }
        match notices.recv_timeout(TICK) {
            Ok((next, _seen)) => {
                transfer = next;
                if let (Some(bar), Transfer::Done) = (&bar, next) {
                    bar.finish_and_clear();
                }
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return None,
        }
    }
    Some(())
}

fn spinner(elapsed: Duration) -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {msg} ({elapsed})");
    let style = style.unwrap_or(ProgressStyle::default_spinner());
    ProgressBar::new_spinner().with_style(style).with_elapsed(elapsed)
}

fn words(transfer: Transfer) -> String {
    match transfer {
        Transfer::Loading => "loading the image".into(),
        Transfer::Capturing => "saving: copying the state".into(),
        Transfer::Writing { written, total, .. } => {
            format!("saving: writing {} of {}", HumanBytes(written), HumanBytes(total))
        }
        _ => "saving: compressing".into(),
    }
}
