// Each part of the page asks for what it shows by itself, so one that is slow holds up no other.

import { get, isRefusal, Refusal } from "./api.js";
import { moment, sentence } from "./words.js";

export const FAST_POLL_MS = 1000;
export const SLOW_POLL_MS = 5000;
/** An answer that takes longer is said to be missing, and is still awaited. */
const LATE_MS = 4000;
const GIVEN_UP_MS = 30_000;
/** A costly question waits this many times as long as it has taken, so the page is never a load. */
const BACK_OFF_FACTOR = 10;
const LONGEST_BACK_OFF_MS = 30_000;

/**
 * @typedef {object} Scope
 * @property {string} token
 * @property {AbortSignal} signal When it ends, so do the feeds, and none of them shows anything more.
 * @property {() => void} onUnauthorized
 */

/** @typedef {(path: string) => Promise<any>} Get */
/** @typedef {{error: unknown, words: string}} Trouble `error` is null for an answer that is late. */

/**
 * @template T
 * @typedef {object} Subject
 * @property {(get: Get) => Promise<T>} ask
 * @property {(answer: T) => void} show
 * @property {(trouble: Trouble | null) => void} [report] It is given null before each answer.
 * @property {() => number} [pauseMs]
 * @property {boolean} [neverBacksOff] It keeps its pace however slow its answers are.
 * @property {boolean} [runsWhileHidden] It goes on while the page is hidden.
 */

/** @template T */
export class Feed {
  #scope;
  #subject;
  #round = new AbortController();
  #timer = 0;
  #isBusy = false;
  #answeredMs = Date.now();
  #lastCostMs = 0;

  /** @param {Scope} scope @param {Subject<T>} subject */
  constructor(scope, subject) {
    this.#scope = scope;
    this.#subject = subject;
    const { signal } = scope;
    signal.addEventListener("abort", () => this.#stop());
    document.addEventListener("visibilitychange", () => this.askNow(), { signal });
    // Its owner can then name it before it first asks.
    queueMicrotask(() => this.askNow());
  }

  /** Asks now, unless it is asking. */
  askNow() {
    if (!this.#isBusy) {
      this.restart();
    }
  }

  /** The question has changed, so an answer that is under way is never shown. */
  restart(delayMs = 0) {
    this.#stop();
    if (!this.#scope.signal.aborted) {
      this.#timer = setTimeout(() => this.#run(), delayMs);
    }
  }

  #stop() {
    this.#round.abort();
    this.#isBusy = false;
    clearTimeout(this.#timer);
  }

  async #run() {
    const { ask, show, report, pauseMs, neverBacksOff, runsWhileHidden } = this.#subject;
    if (document.hidden && !runsWhileHidden) {
      return;
    }
    const round = new AbortController();
    const beganMs = performance.now();
    const signal = AbortSignal.any([round.signal, AbortSignal.timeout(GIVEN_UP_MS)]);
    this.#round = round;
    this.#isBusy = true;
    this.#timer = setTimeout(() => report?.(this.#troubleOf(null)), LATE_MS);
    const [outcome] = await Promise.allSettled([ask((path) => get(this.#scope.token, path, signal))]);
    if (round.signal.aborted) {
      return;
    }
    if (outcome.status === "rejected") {
      this.restart(isRefusal(outcome.reason, 400, 403) ? SLOW_POLL_MS : FAST_POLL_MS);
      if (isRefusal(outcome.reason, 401)) {
        this.#scope.onUnauthorized();
      } else {
        report?.(this.#troubleOf(outcome.reason));
      }
      return;
    }
    this.#answeredMs = Date.now();
    try {
      report?.(null);
      show(outcome.value);
    } finally {
      const costMs = performance.now() - beganMs;
      // One slow answer may be chance.
      const usualCostMs = Math.min(costMs, this.#lastCostMs);
      const backOffMs = neverBacksOff ? 0 : Math.min(BACK_OFF_FACTOR * usualCostMs, LONGEST_BACK_OFF_MS);
      this.#lastCostMs = costMs;
      this.restart(Math.max(pauseMs?.() ?? FAST_POLL_MS, backOffMs));
    }
  }

  /** @param {unknown} error @returns {Trouble} */
  #troubleOf(error) {
    const since = moment(this.#answeredMs);
    if (!(error instanceof Refusal)) {
      return { error, words: `The server has not answered since ${since}.` };
    }
    const words = {
      403: "This token may not read that.",
      // The rest of its message is advice for those who write.
      503: `${sentence(error.message.split(". ")[0])} The last good answer was at ${since}.`,
    };
    return { error, words: words[error.status] ?? sentence(error.message) };
  }
}
