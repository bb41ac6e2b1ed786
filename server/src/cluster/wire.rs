//! Questions and answers between nodes, which only a holder of the token can make, and only once.
//!
//! A message is a frame, and then a keyed hash of it. A question's hash also covers the name of the node
//! that it is for, and an answer's covers its question's hash. A question names the receiver's term and
//! has a number that its sender never uses again, so a copy of it is refused, then or later.

use super::transfer::{self, Offer, Outgoing};
use super::{token, unavailable};
use crate::reply::Setback;
use crate::storage::record::{frame, is_first_format, unframe};
use crate::{locked, say};
use async_nats::{Client, Message, RequestErrorKind};
use blake3::{Hash, OUT_LEN};
use bytes::Bytes;
use futures_util::TryFutureExt;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeSet, HashMap};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// How far a question may be overtaken by its sender's later ones.
const MOST_REMEMBERED: usize = 8192;
const WARNING_PAUSE: Duration = Duration::from_secs(60);

#[derive(Serialize, Deserialize)]
struct Question {
    /// The receiver's term, as far as the sender knows.
    term: Option<u64>,
    sender: u64,
    number: u64,
    offer: Option<Offer>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Answer {
    Given(Option<Offer>),
    /// The question was a copy or was for another term, and has had no effect.
    Refused {
        term: Option<u64>,
    },
}

pub struct Wire {
    client: Client,
    key: [u8; 32],
    name: String,
    /// Tells this process from every other.
    sender: u64,
    next_number: AtomicU64,
    /// What each node has last said its term is.
    terms: Mutex<HashMap<String, u64>>,
    taken: Mutex<SeenQuestions>,
    warned_at: Mutex<Option<Instant>>,
}

/// The latest numbers of the questions that this node has taken in one term, by their senders.
#[derive(Default)]
struct SeenQuestions {
    term: u64,
    numbers: HashMap<u64, BTreeSet<u64>>,
}

impl SeenQuestions {
    fn is_new(&mut self, term: u64, sender: u64, number: u64) -> bool {
        if self.term != term {
            *self = SeenQuestions { term, ..SeenQuestions::default() };
        }
        let numbers = self.numbers.entry(sender).or_default();
        // One that is older than all that are remembered may have been taken and forgotten.
        numbers.insert(number)
            && (numbers.len() <= MOST_REMEMBERED || numbers.pop_first() != Some(number))
    }
}

pub fn subject(node: &str) -> String {
    format!("ozk.node.{}", token(node))
}

impl Wire {
    pub fn new(client: Client, name: &str, token: &str) -> Wire {
        Wire {
            client,
            key: blake3::derive_key("ozk: messages between nodes, format 2", token.as_bytes()),
            name: name.into(),
            sender: rand::random(),
            next_number: AtomicU64::new(0),
            terms: Mutex::default(),
            taken: Mutex::default(),
            warned_at: Mutex::default(),
        }
    }

    /// `context` is the subject of a question, or the signature that an answer belongs to.
    fn signature(&self, context: &[u8], frame: &[u8]) -> Hash {
        let mut hasher = blake3::Hasher::new_keyed(&self.key);
        hasher
            .update(&(context.len() as u64).to_le_bytes())
            .update(context)
            .update(frame)
            .finalize()
    }

    fn sign(&self, context: &[u8], frame: &[u8]) -> (Bytes, Hash) {
        let signature = self.signature(context, frame);
        ([frame, signature.as_bytes()].concat().into(), signature)
    }

    /// The frame and its signature, if that is right.
    fn verify(&self, context: &[u8], message: &Bytes) -> Option<(Bytes, Hash)> {
        let (frame, given) = message.split_last_chunk::<OUT_LEN>()?;
        let signature = self.signature(context, frame);
        // This comparison takes the same time wherever they differ.
        (signature == *given).then(|| (message.slice_ref(frame), signature))
    }

    /// [`Setback::Retry`] means that no answer came, and the question may have been taken.
    pub async fn ask(
        &self,
        node: &str,
        bytes: Bytes,
        patience: Duration,
    ) -> Result<Bytes, Setback> {
        // The first question in each of the node's terms only learns that term.
        for _ in 0..2 {
            let term = locked(&self.terms).get(node).copied();
            match self.exchange(node, term, bytes.clone(), patience).await? {
                (Answer::Given(offer), inline) => {
                    return transfer::receive(&self.client, offer, inline).await;
                }
                (Answer::Refused { term: Some(term) }, _) => {
                    locked(&self.terms).insert(node.into(), term);
                }
                (Answer::Refused { term: None }, _) => break,
            }
        }
        Err(Setback::Retry)
    }

    /// Fails if the node answers, and cannot be in one cluster with this one.
    pub async fn greet(&self, node: &str, patience: Duration) -> Result<(), Setback> {
        match self.exchange(node, None, Bytes::new(), patience).await {
            Ok(_) | Err(Setback::Retry) => Ok(()),
            Err(setback) => Err(setback),
        }
    }

    async fn exchange(
        &self,
        node: &str,
        term: Option<u64>,
        bytes: Bytes,
        patience: Duration,
    ) -> Result<(Answer, Bytes), Setback> {
        let (outgoing, offer) = Outgoing::new(&self.client, bytes).await?;
        let number = self.next_number.fetch_add(1, Ordering::Relaxed);
        let question =
            frame(&Question { term, sender: self.sender, number, offer }, outgoing.inline());
        let (message, signature) = self.sign(subject(node).as_bytes(), &question);
        let request = async_nats::Request::new().payload(message).timeout(Some(patience));
        let serving = async {
            outgoing.serve().await;
            std::future::pending().await
        };
        let answer = tokio::select! {
            answer = self.client.send_request(subject(node), request) => answer,
            never = serving => never,
        };
        let answer = answer.map_err(|error| match error.kind() {
            RequestErrorKind::NoResponders | RequestErrorKind::TimedOut => Setback::Retry,
            _ => unavailable(error),
        })?;
        match self.verify(signature.as_bytes(), &answer.payload) {
            // No component is damaged by this, and the request may have taken effect.
            Some((answer, _)) => unframe(answer).map_err(|setback| unreadable(&setback)),
            None if is_first_format(&answer.payload) => Err(Setback::Unavailable(format!(
                "the node `{node}` runs an earlier release of ozk. \
                 Stop every such node, and only then start the new ones"
            ))),
            None => Err(Setback::Unavailable(format!(
                "the node `{node}` has another token than `{}`. Give every node the same OZK_TOKEN",
                self.name
            ))),
        }
    }

    /// Answers a message with what `respond` makes of its question, if it is signed, new and for
    /// this node's present term.
    pub async fn answer<R: Future<Output = Option<Bytes>>>(
        &self,
        message: Message,
        term: impl Future<Output = Option<u64>>,
        respond: impl FnOnce(Result<Bytes, Setback>) -> R,
    ) -> Result<(), Setback> {
        let Some(inbox) = message.reply else { return Ok(()) };
        let send = |message| self.client.publish(inbox.clone(), message).map_err(unavailable);
        let Some((question, signature)) =
            self.verify(subject(&self.name).as_bytes(), &message.payload)
        else {
            // An empty message only asks whether this node runs.
            if !message.payload.is_empty() {
                self.warn_of_stranger();
            }
            return send(frame(&"refused: it is not signed with this node's token", &[])).await;
        };
        let (question, inline) = unframe::<Question>(question)?;
        let term = term.await;
        let is_taken = term
            .filter(|_| question.term == term)
            .is_some_and(|term| locked(&self.taken).is_new(term, question.sender, question.number));
        if !is_taken {
            let refusal = frame(&Answer::Refused { term }, &[]);
            return send(self.sign(signature.as_bytes(), &refusal).0).await;
        }
        let asked = transfer::receive(&self.client, question.offer, inline).await;
        let Some(bytes) = respond(asked).await else { return Ok(()) };
        let (outgoing, offer) = Outgoing::new(&self.client, bytes).await?;
        let answer = frame(&Answer::Given(offer), outgoing.inline());
        send(self.sign(signature.as_bytes(), &answer).0).await?;
        outgoing.serve().await;
        Ok(())
    }

    fn warn_of_stranger(&self) {
        let mut warned_at = locked(&self.warned_at);
        if warned_at.is_none_or(|at| at.elapsed() > WARNING_PAUSE) {
            *warned_at = Some(Instant::now());
            say("warning: a message was refused, since it is not signed with this node's token. \
                 Every node needs the same OZK_TOKEN, and the same release");
        }
    }
}

pub fn unreadable(setback: &Setback) -> Setback {
    Setback::Unavailable(format!("a message between nodes cannot be read: {setback}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_taken_once_however_long_ago() {
        let mut taken = SeenQuestions::default();
        let last = 2 * MOST_REMEMBERED as u64;
        for number in (0..=last).filter(|&number| number != last - 5) {
            assert!(taken.is_new(1, 7, number));
        }
        assert!(taken.is_new(1, 7, last - 5), "it was only overtaken");
        assert!((0..=last).all(|number| !taken.is_new(1, 7, number)));
        assert!(taken.is_new(1, 8, 0), "it is another sender's");
        assert_eq!(taken.numbers[&7].len(), MOST_REMEMBERED);
    }
}
