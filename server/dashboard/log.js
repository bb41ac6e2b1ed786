// A component's log. It follows the newest line, and holds still while it is being read.

/** @import { Get } from "./feed.js" */
/** @import { Line } from "./types.js" */
import { fill, find, make } from "./dom.js";
import { moment, plural } from "./words.js";

const MOST_LINES = 1000;
const SLACK_PX = 4;

/** @typedef {{lines: Line[], startsAnew: boolean}} News */

/** @type {(line: Line) => HTMLElement} */
const drawLine = ({ time_ms: timeMs, from, text }) =>
  make("p", { class: from }, make("time", {}, moment(timeMs)), " ", make("span", {}, text));

export class Log {
  #path;
  #view;
  #button;
  #isPaused = false;
  /** Where it was scrolled to when it last showed its end. A smaller window is no sign of reading. */
  #endPx = 0;
  /** @type {Line | undefined} */
  #newest;
  /** @type {Line[]} Those that have come and are not shown yet. */
  #waiting = [];
  /** The number of the last line that is shown, or 0 if what is shown is to be replaced. */
  #shown = 0;

  /** @param {HTMLElement} section @param {() => string} path */
  constructor(section, path) {
    this.#path = path;
    this.#view = find(section, "#log");
    this.#button = find(section, "button");
    this.#view.addEventListener("scroll", () => this.#draw());
    this.#button.addEventListener("click", () => {
      this.#isPaused = !this.#isBeingRead();
      if (!this.#isPaused) {
        getSelection().removeAllRanges();
        this.scrollToEnd();
      }
      this.#draw();
    });
  }

  /**
   * It asks for its newest line again. If that is no longer so, the component has been replaced,
   * or has gone back to a commit.
   * @param {Get} get @returns {Promise<News>}
   */
  async ask(get) {
    const newest = this.#newest;
    if (newest) {
      /** @type {Line[]} */
      const lines = await get(`${this.#path()}?after=${newest.number - 1}`);
      const [first] = lines;
      if (first?.number > newest.number || (first?.time_ms === newest.time_ms && first.text === newest.text)) {
        return { lines: lines.filter(({ number }) => number > newest.number), startsAnew: false };
      }
    }
    return { lines: await get(this.#path()), startsAnew: true };
  }

  /** @param {News} news */
  show({ lines, startsAnew }) {
    if (startsAnew) {
      this.#newest = undefined;
      this.#waiting = [];
      this.#shown = 0;
    }
    this.#newest = lines.at(-1) ?? this.#newest;
    this.#waiting = [...this.#waiting, ...lines].slice(-MOST_LINES);
    this.#draw();
  }

  /** Its component is gone. */
  clear() {
    this.#view.replaceChildren();
    this.#isPaused = false;
    this.show({ lines: [], startsAnew: true });
  }

  /** This does nothing while it is hidden. */
  scrollToEnd() {
    this.#view.scrollTop = this.#view.scrollHeight;
    this.#endPx = this.#view.scrollTop;
  }

  #isBeingRead() {
    const view = this.#view;
    const selection = getSelection();
    if (view.scrollTop + view.clientHeight >= view.scrollHeight - SLACK_PX) {
      this.#endPx = view.scrollTop;
    }
    return this.#isPaused || view.scrollTop < this.#endPx || (!selection.isCollapsed && selection.containsNode(view, true));
  }

  #draw() {
    if (this.#isBeingRead()) {
      const unseen = (this.#newest?.number ?? 0) - this.#shown;
      fill(this.#button, unseen > 0 ? `Follow: ${plural(unseen, "new line")}` : "Follow");
      return;
    }
    fill(this.#button, "Pause");
    if (this.#shown === 0) {
      this.#view.replaceChildren();
    }
    if (this.#waiting.length > 0) {
      this.#addWaitingLines();
    }
  }

  #addWaitingLines() {
    for (const line of this.#waiting.splice(0)) {
      const missed = line.number - this.#shown - 1;
      if (missed > 0) {
        this.#view.append(make("p", { class: "gap" }, `${plural(missed, "line")} not kept`));
      }
      this.#view.append(drawLine(line));
      this.#shown = line.number;
    }
    for (const old of [...this.#view.children].slice(0, -MOST_LINES)) {
      old.remove();
    }
    this.scrollToEnd();
  }
}
