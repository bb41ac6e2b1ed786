//! Giving a component other code, settings or state. A new image is made on the side and loaded, and
//! only then is what was running dropped. So a refusal changes nothing.

use super::calls::Job;
use super::live::Live;
use super::relay::Relay;
use super::renewal::Renewal;
use super::{Actor, Presence};
use crate::health::Health;
use crate::names::is_instance;
use crate::release::Release;
use crate::reply::{Answer, Code, Reply};
use crate::request::Ticket;
use crate::settings::ComponentSettings;
use crate::shared::News;
use crate::storage::REMOVALS;
use crate::storage::pieces::Pieces;
use crate::storage::record::Version;
use crate::storage::replies::ImageNotes;
use crate::{locked, log, now_ms};
use bytes::Bytes;
use ozk::{Changes, Error, Limit, Options, Program, Upgrade};
use serde_json::{Value, json};
use std::sync::{Arc, Mutex};
use tokio::task::block_in_place;

const VERSIONS_KEPT: usize = 20;
const UNCHANGED: &str = "its source is unchanged";

/// A state that no call has seen yet.
pub struct Draft {
    pub image: Pieces,
    /// Its timers count from this time.
    pub image_ms: u64,
    pub lineage: Lineage,
    /// What the starts and upgrades that have made it have printed.
    pub printed: String,
}

pub enum Lineage {
    /// It goes on from the present state, with its calls and replies.
    Continues,
    /// It takes that state's place. If it was taken from this component, this is what went with it.
    Replaces(Option<ImageNotes>),
}

/// What takes the component's place.
pub struct Successor {
    live: Live,
    draft: Draft,
    settings: ComponentSettings,
    /// It is absent if only the settings change.
    version: Option<NewVersion>,
}

pub struct NewVersion {
    pub number: u64,
    /// The digest of the source, or of the image that is restored.
    pub digest: String,
    pub note: String,
    pub release: Option<Release>,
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

impl Transcript {
    fn text(&self) -> String {
        String::from_utf8_lossy(&locked(&self.0)).into_owned()
    }
}

impl Draft {
    pub fn replacing(image: Pieces, image_ms: u64, taken: Option<ImageNotes>) -> Draft {
        Draft { image, image_ms, lineage: Lineage::Replaces(taken), printed: String::new() }
    }
}

impl Actor {
    pub(super) fn is_new(&self) -> bool {
        matches!(self.presence, Presence::Absent)
    }

    /// Why a start, an upgrade or a load has failed.
    pub(super) fn reason_of(&self, error: &Error, settings: &ComponentSettings) -> String {
        let crossed =
            |limit| format!("it crosses its {}", self.within_the_node(settings).describe(limit));
        match error {
            Error::Exceeded(limit) => crossed(*limit),
            Error::TimedOut => format!("its top level does not end: {}", crossed(Limit::Time)),
            error => error.to_string(),
        }
    }

    /// For a start or an upgrade, during which no request leaves.
    fn options_aside(&self, settings: &ComponentSettings, transcript: &Transcript) -> Options {
        let sandbox = self.sandbox(&self.within_the_node(settings)).repeat_host_calls();
        let options = sandbox.stdout(transcript.clone()).stderr(transcript.clone());
        // The old image may name the gate, even if this deploy takes it away.
        let has_gate =
            !settings.allow_call.is_empty() || !self.saved.summary.settings.allow_call.is_empty();
        Relay::deferred(&self.node, settings, has_gate, options)
    }

    pub(super) fn started(
        &self,
        program: &Program,
        settings: &ComponentSettings,
    ) -> Result<Draft, Error> {
        let transcript = Transcript::default();
        let image = Bytes::from(program.start(&self.options_aside(settings, &transcript))?.save()?);
        // The requests of its top level have yet to be sent.
        let taken = Some(ImageNotes::default());
        Ok(Draft { printed: transcript.text(), ..Draft::replacing(image.into(), now_ms(), taken) })
    }

    /// The last commit, for use under these settings.
    pub(super) fn present_draft(&self, settings: &ComponentSettings) -> Draft {
        let image = &self.saved.image;
        let summary = &self.saved.summary;
        // Its pieces may hold earlier states, which a lower limit has no room for.
        let has_less_room = settings.memory < summary.settings.memory;
        let folded =
            has_less_room.then(|| image.folded(&self.options_of_the_image()).ok()).flatten();
        Draft {
            image: folded.map_or_else(|| image.clone(), Pieces::from),
            image_ms: summary.image_ms(),
            lineage: Lineage::Continues,
            printed: String::new(),
        }
    }

    /// The draft is changed only if the upgrade is done, and `accepts` what it has changed.
    pub(super) fn upgrade_draft<'d>(
        &self,
        draft: &mut Draft,
        program: &Program,
        drops: impl IntoIterator<Item = &'d String>,
        settings: &ComponentSettings,
        accepts: impl FnOnce(&Changes) -> bool,
    ) -> Result<Changes, Error> {
        let upgrade = drops.into_iter().fold(Upgrade::to(program), Upgrade::drop);
        let transcript = Transcript::default();
        let options = self.options_aside(settings, &transcript);
        let (image, changes) = draft.image.to_image().upgrade_with(&upgrade, &options)?;
        if !accepts(&changes) {
            return Err(Error::Refused("it would leave a migration out".into()));
        }
        draft.image = Bytes::from(Vec::from(image)).into();
        draft.printed += &transcript.text();
        Ok(changes)
    }

    pub(super) fn successor(
        &self,
        draft: Draft,
        settings: &ComponentSettings,
        version: Option<NewVersion>,
    ) -> Result<Successor, Error> {
        let outbox = match &draft.lineage {
            Lineage::Continues => Some(&self.saved.ledger.outbox[..]),
            Lineage::Replaces(taken) => taken.as_ref().map(|taken| &taken.outbox[..]),
        };
        let live = self.load(&draft.image, draft.image_ms, outbox, settings)?;
        Ok(Successor { live, draft, settings: settings.clone(), version })
    }

    /// Puts the successor in the place of the component, which must have been saved. The next commit
    /// makes that durable.
    pub(super) fn adopt(&mut self, Successor { live, draft, settings, version }: Successor) {
        let is_new = self.is_new();
        if let Some(version) = version.as_ref().filter(|_| !is_new && !self.is_family()) {
            self.keep_former_state(version.number);
        }
        // A request that is on its way is not sent a second time.
        self.deliveries.extend(self.live.iter().flat_map(|live| live.relay.deliveries()));
        self.unload();
        if let Lineage::Replaces(taken) = draft.lineage {
            self.put_back(taken);
        }
        let summary = &mut self.saved.summary;
        if is_new {
            summary.id = rand::random_range(REMOVALS + 1..=u64::MAX);
            self.saved.ledger.first_version = version.as_ref().map_or(0, |version| version.number);
        }
        summary.settings = settings;
        summary.image_bytes = draft.image.bytes();
        summary.saved_ms = draft.image_ms;
        summary.unchanged_ms = 0;
        self.presence = Presence::Present;
        self.saved.image = draft.image;
        self.saved.committed = None;
        self.renewal = Renewal::Idle;
        self.owes_commit = true;
        // An image from outside may hold any amount that has been overwritten.
        live.component.forget_deltas();
        if let Some(version) = version {
            self.add_version(version);
        }
        if self.is_family() {
            self.saved.summary.edition += 1;
            return;
        }
        self.saved.ledger.log.add(log::Source::Component, &draft.printed);
        self.install(live);
        self.watch();
    }

    /// Ends the calls that were under way, and forgets the replies whose effects are gone.
    fn put_back(&mut self, taken: Option<ImageNotes>) {
        if self.is_new() || self.is_family() {
            return;
        }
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
        self.saved.ledger.replies.put_back(taken.as_ref());
        // A retry joins a call that is under way in the image, unless it has just been given up.
        let mut unfinished = taken.map(|taken| taken.unfinished).unwrap_or_default();
        unfinished.retain(|call| self.queue.iter().all(|job| job.ticket != call.ticket));
        self.saved.ledger.unfinished = unfinished;
    }

    fn add_version(&mut self, NewVersion { number, digest, note, release }: NewVersion) {
        let document = release.map(|release| release.to_document());
        let is_family = self.is_family();
        let release = document.as_ref().map(|(label, _)| label.clone());
        self.documents.extend(document);
        self.note(&format!("version {number}: {note}"));
        let summary = &mut self.saved.summary;
        let versions = &mut self.saved.ledger.versions;
        summary.version = number;
        summary.release = release.clone().filter(|_| is_family);
        // One of many instances may well be sent a single call that it must refuse.
        summary.health = Health { is_unproven: !is_instance(&self.name), ..Health::default() };
        versions.push(Version { version: number, time_ms: now_ms(), digest, note, release });
        let forgotten = versions.drain(..versions.len().saturating_sub(VERSIONS_KEPT));
        // An instance may sleep through any number of releases.
        let unneeded = forgotten.filter_map(|version| version.release).filter(|_| !is_family);
        self.documents.extend(unneeded.map(|label| (label, Bytes::new())));
    }

    /// Gives the reply to a deploy, which has the fields of `details` too. In a dry run the successor
    /// has never run, so nothing of it has left.
    pub(super) async fn conclude(
        &mut self,
        successor: Successor,
        mut details: Value,
        is_a_dry_run: bool,
        ticket: Option<Ticket>,
    ) -> Answer {
        let note = successor.version.as_ref().map(|version| version.note.clone());
        details["name"] = json!(self.name);
        details["node"] = json!(self.node.name());
        details["settings"] = json!(successor.settings);
        if is_a_dry_run {
            block_in_place(|| drop(successor));
            details["dry_run"] = true.into();
            details["version"] = self.saved.summary.version.into();
            details["outcome"] =
                note.map_or(UNCHANGED.into(), |note| format!("would be {note}")).into();
            return Ok(Reply::json(200, &details));
        }
        let status = if self.is_new() { 201 } else { 200 };
        block_in_place(|| self.adopt(successor));
        details["version"] = self.saved.summary.version.into();
        details["outcome"] = note.unwrap_or(UNCHANGED.into()).into();
        let reply = Reply::json(status, &details);
        self.ended
            .push((Job { ticket, verdict: Some(reply.clone()), ..Job::default() }, reply.clone()));
        let outcome = self.commit(None).await;
        if self.is_family() {
            // Even a commit that has failed may have been stored.
            self.node.announce(News::Deployed(self.name.clone())).await;
        }
        outcome?;
        self.node.metrics.deploys.add(1);
        Ok(reply)
    }
}
