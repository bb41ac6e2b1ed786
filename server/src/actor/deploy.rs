//! Deploys, upgrades and restores. Each makes a new image on the side, loads it, and only then
//! drops what was running. So a refusal changes nothing, and new settings need no case of their own.

use super::calls::Job;
use super::live::Live;
use super::postponing::Wait;
use super::relay::Relay;
use super::renewal::Renewal;
use super::requests::Handled;
use super::{Actor, Presence};
use crate::reply::{Answer, Code, Reply, Setback};
use crate::request::{Terms, Ticket};
use crate::settings::{ComponentSettings, Overrides};
use crate::storage::REMOVALS;
use crate::storage::pieces::Pieces;
use crate::storage::record::Version;
use crate::{digest, locked, log, now_ms};
use bytes::Bytes;
use ozk::{Changes, Error, Limit, Options, Program, Upgrade};
use serde_json::{Value, json};
use std::sync::{Arc, Mutex};
use std::time::Instant;
use tokio::task::block_in_place;

const VERSIONS_KEPT: usize = 20;
const UNCHANGED: &str = "its source is unchanged";

/// One try at a deploy.
pub struct Deploy<'r> {
    pub file: &'r str,
    pub source: &'r [u8],
    pub overrides: &'r Overrides,
    pub terms: &'r Terms,
    /// What earlier tries have left.
    pub wait: Option<Wait>,
}

/// What takes the component's place.
struct Successor {
    live: Live,
    image: Pieces,
    settings: ComponentSettings,
    /// Its digest and its note, unless only the settings have changed.
    version: Option<(String, String)>,
    /// For the reply.
    details: Value,
}

/// What a start or an upgrade prints.
#[derive(Clone, Default)]
struct Transcript(Arc<Mutex<Vec<u8>>>);

impl std::io::Write for Transcript {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        locked(&self.0).write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

fn refusal(error: Error, code: Code, settings: &ComponentSettings) -> Reply {
    let crossed = |limit: Limit| format!("it crosses its {}", settings.describe(limit));
    match error {
        Error::Compile(error) => Code::DoesNotCompile.says(error.render(false)),
        Error::Exceeded(limit) => code.says(crossed(limit)),
        Error::TimedOut => {
            code.says(format!("its top level does not end: {}", crossed(Limit::Time)))
        }
        error => code.says(error),
    }
}

impl Actor {
    fn is_new(&self) -> bool {
        matches!(self.presence, Presence::Absent)
    }

    fn settings_with(&self, overrides: &Overrides) -> Result<ComponentSettings, Reply> {
        let settings = self.saved.summary.settings.clone().with(overrides);
        settings.map_err(|reason| Code::BadRequest.says(reason))
    }

    fn compile(&self, deploy: &Deploy) -> Result<(Program, ComponentSettings), Reply> {
        let &Deploy { file, source, overrides, .. } = deploy;
        // It would compile, as a script, but is surely a slip.
        if source.trim_ascii().is_empty() {
            return Err(Code::BadRequest.says("the body must be the component's source"));
        }
        if file.to_lowercase().ends_with(".epkml") {
            return Err(Code::DoesNotStart.says(
                "a catalogue cannot be deployed: it has no functions to call, and a server gives it \
                 no page, signals or database. Use `ozk run --ui`",
            ));
        }
        let settings = self.settings_with(overrides)?;
        // A small limit on a call's time is no reason to refuse its source.
        let memory = self.within_the_node(&settings).memory;
        let options = Options::new().memory(memory).fuel(settings.fuel);
        let program = Program::compile_with(file, source, &options);
        Ok((program.map_err(|error| Code::DoesNotCompile.says(error.render(false)))?, settings))
    }

    fn runs_already(&self, digest: &str) -> bool {
        self.saved.ledger.versions.last().is_some_and(|last| last.digest == digest)
    }

    pub(super) async fn deploy(
        &mut self,
        deploy: Deploy<'_>,
        ticket: Option<Ticket>,
    ) -> Result<Handled, Setback> {
        let (tried, digest) = (Instant::now(), digest(&[deploy.source]));
        let (program, settings) = match block_in_place(|| self.compile(&deploy)) {
            Ok(compiled) => compiled,
            Err(refusal) => return Ok(Handled::Answered(refusal)),
        };
        let is_an_upgrade = !self.is_new() && !self.runs_already(&digest);
        let paused =
            if is_an_upgrade { block_in_place(|| self.pause_between_turns()) } else { Ok(()) };
        if paused.is_ok() {
            self.save().await?;
        }
        let transcript = Transcript::default();
        let build = || self.build(&program, deploy.terms, digest, &settings, &transcript);
        let reply = match paused.and_then(|()| block_in_place(build)) {
            Ok(successor) if deploy.terms.is_a_dry_run => {
                block_in_place(|| self.foretell(successor))
            }
            Ok(successor) => {
                let printed = String::from_utf8_lossy(&locked(&transcript.0)).into_owned();
                self.succeed(successor, &printed, ticket).await?
            }
            Err(Error::Busy(_))
                if let Some(wait) = Wait::go_on(deploy.wait, tried, settings.timeout()) =>
            {
                return Ok(Handled::Postponed(wait));
            }
            Err(error) => {
                let code = if self.is_new() { Code::DoesNotStart } else { Code::UpgradeRefused };
                refusal(error, code, &self.within_the_node(&settings))
            }
        };
        Ok(Handled::Answered(reply))
    }

    /// The reply to a dry run. Its successor has never run, so nothing of it has left.
    fn foretell(&self, Successor { settings, version, mut details, .. }: Successor) -> Reply {
        let outcome = version.map_or(UNCHANGED.into(), |(_, note)| format!("would be {note}"));
        details["dry_run"] = true.into();
        self.report(200, details, &outcome, &settings)
    }

    fn report(
        &self,
        status: u16,
        mut reply: Value,
        outcome: &str,
        settings: &ComponentSettings,
    ) -> Reply {
        (reply["name"], reply["node"]) = (json!(self.name), json!(self.node.name()));
        (reply["version"], reply["outcome"]) = (self.saved.summary.version.into(), outcome.into());
        reply["settings"] = json!(settings);
        Reply::json(status, &reply)
    }

    fn build(
        &self,
        program: &Program,
        terms: &Terms,
        digest: String,
        settings: &ComponentSettings,
        transcript: &Transcript,
    ) -> Result<Successor, Error> {
        let sandbox = self.within_the_node(settings).sandbox().repeat_host_calls();
        let mut options = sandbox.stdout(transcript.clone()).stderr(transcript.clone());
        // The old image may name the gate, even if this deploy takes it away.
        if !settings.allow_call.is_empty() || !self.saved.summary.settings.allow_call.is_empty() {
            options = Relay::deferred(options);
        }
        let (old, ledger) = (&self.saved, &self.saved.ledger);
        // Its pieces may hold earlier states, which a lower limit has no room for.
        let has_less_room = !self.is_new() && settings.memory < old.summary.settings.memory;
        let folded =
            has_less_room.then(|| old.image.folded(&self.options_of_the_image()).ok()).flatten();
        let old_image = folded.map_or_else(|| old.image.clone(), Pieces::from);
        let (image, note, changes): (Pieces, _, Option<Changes>) = if self.is_new() {
            (Bytes::from(program.start(&options)?.save()?).into(), Some("deployed".into()), None)
        } else if self.runs_already(&digest) {
            (old_image, None, None)
        } else {
            let upgrade = terms.drops.iter().fold(Upgrade::to(program), Upgrade::drop);
            let (image, changes) = old_image.to_image().upgrade_with(&upgrade, &options)?;
            let note = format!("upgraded\n{}", changes.to_string().trim_end());
            (Bytes::from(Vec::from(image)).into(), Some(note), Some(changes))
        };
        let saved_ms = if self.is_new() { now_ms() } else { old.summary.image_ms() };
        Ok(Successor {
            live: self.load(&image, saved_ms, Some(&ledger.outbox), settings)?,
            image,
            settings: settings.clone(),
            version: note.map(|note| (digest, note)),
            details: json!({ "changes": changes, "warnings": program.warnings(false) }),
        })
    }

    pub(super) async fn restore(
        &mut self,
        image: Bytes,
        overrides: &Overrides,
        ticket: Option<Ticket>,
    ) -> Answer {
        let digest = block_in_place(|| digest(&[&image]));
        let (taken, image) = (self.saved.ledger.replies.image(&digest), Pieces::from(image));
        let loaded = self.settings_with(overrides).and_then(|settings| {
            let outbox = taken.as_ref().map(|taken| &taken.outbox[..]);
            match block_in_place(|| self.load(&image, now_ms(), outbox, &settings)) {
                Ok(live) => Ok((live, settings)),
                Err(error) => Err(refusal(error, Code::BadImage, &self.within_the_node(&settings))),
            }
        });
        let (live, settings) = match loaded {
            Ok(loaded) => loaded,
            Err(refusal) => return Ok(refusal),
        };
        // With periodic checkpoints, this keeps the receipts of the replies that have left.
        self.save().await?;
        block_in_place(|| self.unload());
        let ledger = &mut self.saved.ledger;
        let mut printout = log::Printout::resuming(std::mem::take(&mut ledger.open_lines));
        printout.end_all();
        printout.move_to(&mut ledger.log);
        self.adopt_unfinished();
        let verdict = Code::Replaced.says("an image has replaced the state that the call ran in");
        for job in &mut self.queue {
            if job.saved_as.take().is_some() {
                job.verdict = Some(verdict.clone());
            }
        }
        if !self.is_new() {
            self.saved.ledger.replies.put_back(taken.as_ref());
        }
        // A retry joins a call that is under way in the image, unless it has just been given up.
        let mut unfinished = taken.map(|taken| taken.unfinished).unwrap_or_default();
        unfinished.retain(|call| self.queue.iter().all(|job| job.ticket != call.ticket));
        self.saved.ledger.unfinished = unfinished;
        let version = Some((digest, "restored from an image".into()));
        self.succeed(Successor { live, image, settings, version, details: json!({}) }, "", ticket)
            .await
    }

    async fn succeed(
        &mut self,
        Successor { live, image, settings, version, details }: Successor,
        printed: &str,
        ticket: Option<Ticket>,
    ) -> Answer {
        block_in_place(|| self.unload());
        let (status, summary) = (if self.is_new() { 201 } else { 200 }, &mut self.saved.summary);
        if status == 201 {
            summary.id = rand::random_range(REMOVALS + 1..=u64::MAX);
        }
        (summary.settings, summary.image_bytes) = (settings, image.bytes());
        (self.presence, self.saved.image) = (Presence::Present, image);
        (self.saved.committed, self.renewal) = (None, Renewal::Idle);
        // An image from outside may hold any amount that has been overwritten.
        live.component.forget_deltas();
        let outcome = version.as_ref().map_or(UNCHANGED, |(_, note)| note).to_owned();
        if let Some((digest, note)) = version {
            summary.version += 1;
            let (version, versions) = (summary.version, &mut self.saved.ledger.versions);
            versions.push(Version { version, time_ms: now_ms(), digest, note });
            versions.drain(..versions.len().saturating_sub(VERSIONS_KEPT));
            self.note(&format!("version {version}: {outcome}"));
        }
        self.saved.ledger.log.add(log::Source::Component, printed);
        self.install(live);
        self.watch();

        let reply = self.report(status, details, &outcome, &self.saved.summary.settings);
        self.ended
            .push((Job { ticket, verdict: Some(reply.clone()), ..Job::default() }, reply.clone()));
        self.commit(None).await?;
        self.node.metrics.deploys.add(1);
        Ok(reply)
    }
}
