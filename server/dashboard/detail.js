// The page of one component or instance. Each choice gets a new one, with feeds of its own, so
// nothing that was asked about one name can be shown under another.

/** @import { Scope, Trouble } from "./feed.js" */
/** @import { List } from "./list.js" */
/** @import { Description, Row, Traffic } from "./types.js" */
import { isRefusal, linkTo, partsOf, pathOf } from "./api.js";
import { drawCharts } from "./chart.js";
import { copyOfTemplate, faint, fill, find, make, tag } from "./dom.js";
import { drawHeld, drawSettings, drawUsage, drawVersions } from "./facts.js";
import { FAST_POLL_MS, SLOW_POLL_MS, Feed } from "./feed.js";
import { drawKells, drawValues } from "./inspection.js";
import { Log } from "./log.js";
import { joinFacts, moment } from "./words.js";

const CHART_MS = 2000;

/**
 * It changes when there is something new to see of one that sleeps.
 * @type {(row: Row) => string}
 */
const signatureOf = (row) => JSON.stringify([row.state, row.is_awake, row.version, row.saved_ms, row.node, row.settings]);

export class Detail {
  element = copyOfTemplate("detail-template");
  #name;
  #instancesOf;
  #log;
  #logFeed;
  /** @type {Feed<any>[]} */
  #feeds;
  #isAwake = true;
  #signature = "";

  /** @param {Scope} scope @param {string} name @param {(family: string) => List} instancesOf */
  constructor(scope, name, instancesOf) {
    const [component, key] = partsOf(name);
    this.#name = name;
    this.#instancesOf = instancesOf;
    this.#log = new Log(this.#part("log-section"), () => `${pathOf(name)}/logs`);
    fill(this.#part("title"), ...(key === undefined ? [name] : [make("a", { href: linkTo(component) }, component), `/${key}`]));
    /** @type {(fastMs: number) => () => number} */
    const pace = (fastMs) => () => (this.#isAwake ? fastMs : SLOW_POLL_MS);
    this.#logFeed = new Feed(scope, {
      ask: (get) => this.#log.ask(get),
      show: (news) => this.#log.show(news),
      report: (trouble) => fill(find(this.#part("log-section"), ".problem"), trouble?.words),
      pauseMs: pace(FAST_POLL_MS),
    });
    this.#feeds = [
      new Feed(scope, {
        ask: async (get) => get(pathOf(name)),
        show: (description) => this.#show(description),
        report: (trouble) => this.#report(trouble),
        pauseMs: pace(FAST_POLL_MS),
      }),
      this.#logFeed,
    ];
    // The server keeps no history for an instance apart from its component's.
    this.#part("traffic-section").hidden = key !== undefined;
    if (key === undefined) {
      this.#feeds.push(new Feed(scope, {
        ask: async (get) => get(`${pathOf(name)}/history`),
        show: (/** @type {Traffic} */ traffic) => fill(this.#part("charts"), ...drawCharts(traffic)),
        report: (trouble) => fill(find(this.#part("traffic-section"), ".problem"), trouble?.words),
        pauseMs: pace(CHART_MS),
      }));
    }
  }

  focus() {
    this.#part("title").focus();
  }

  /**
   * One that sleeps is seldom asked, but the list sees at once when it changes.
   * @param {Row[]} rows
   */
  notice(rows) {
    const row = rows.find(({ name }) => name === this.#name);
    if (row && signatureOf(row) !== this.#signature) {
      if (this.#signature && !this.#isAwake) {
        for (const feed of this.#feeds) {
          feed.askNow();
        }
      }
      this.#signature = signatureOf(row);
    }
  }

  /** @param {string} id */
  #part(id) {
    return find(this.element, `#${id}`);
  }

  /** @param {Trouble | null} trouble */
  #report(trouble) {
    fill(this.#part("problem"), trouble?.words);
    if (isRefusal(trouble?.error, 400, 403, 404, 500)) {
      fill(this.#part("standing"));
      fill(this.#part("why"));
      this.#part("body").hidden = true;
      this.#log.clear();
      this.#logFeed.restart(FAST_POLL_MS);
    }
  }

  /** @param {Description} description */
  #show(description) {
    const { name, state, why, version, node, is_awake: isAwake, instances, inspection, held } = description;
    this.#isAwake = isAwake;
    const rest = joinFacts(
      state === "failing" && (isAwake ? "awake" : "asleep"),
      !isAwake && description.wake_ms !== null && `wakes by ${moment(description.wake_ms)}`,
      instances && "keyed",
      `version ${version}`,
      node && `on ${node}`,
    );
    fill(this.#part("standing"), tag(state, state), " ", faint(rest));
    fill(this.#part("why"), why);
    fill(this.#part("usage"), ...drawUsage(description));
    fill(this.#part("held"), ...drawHeld(description));
    fill(this.#part("settings"), ...drawSettings(description));
    fill(this.#part("versions"), ...drawVersions(description));
    fill(this.#part("values"), ...(inspection ? drawValues(inspection) : [faint("Its state is too large, or cannot be read just now.")]));
    fill(this.#part("kells"), ...(inspection ? drawKells(description) : []));
    this.#part("held-section").hidden = held.length === 0;
    this.#part("values-section").hidden = Boolean(instances);
    this.#part("kells-section").hidden = !inspection;
    this.#part("instances-section").hidden = !instances;
    if (!instances) {
      this.#part("instances").replaceChildren();
    } else if (!this.#part("instances").hasChildNodes()) {
      const list = this.#instancesOf(name);
      this.#part("instances").append(list.element);
      list.resume();
    }
    if (this.#part("body").hidden) {
      this.#part("body").hidden = false;
      this.#log.scrollToEnd();
    }
  }
}
