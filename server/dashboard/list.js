// A list of components or of instances, with its search, its filter and its pages.

/** @import { Get, Scope } from "./feed.js" */
/** @import { Row } from "./types.js" */
import { chosenName, isRefusal, partsOf, pathOf } from "./api.js";
import { copyOfTemplate, fill, find } from "./dom.js";
import { Feed } from "./feed.js";
import { drawGone, drawRow, watchPointer } from "./rows.js";
import { count } from "./words.js";

const PAGE = 100;
/** In search of a name it turns no more pages than this, and then jumps. */
const MOST_PAGES_TURNED = 20;
const TYPING_MS = 150;

/** @typedef {{rows: Row[], starts: string[]}} Page It has one row too many if another follows it. */

/**
 * What comes just before a component's name, which is in ASCII.
 * @type {(name: string) => string}
 */
const justBefore = (name) => `${name.slice(0, -1)}${String.fromCharCode(name.charCodeAt(name.length - 1) - 1)}~`;

export class List {
  element = copyOfTemplate("list-template");
  #links = find(this.element, "ul");
  #search = /** @type {HTMLInputElement} */ (find(this.element, "input"));
  #state = /** @type {HTMLSelectElement} */ (find(this.element, "select"));
  #family;
  #onRows;
  #feed;
  /** @type {Row[]} */
  #rows = [];
  /** For this page and each before it, the name that it comes after. */
  #starts = [""];
  #hasNext = false;
  /** The user has asked for other rows than those that are shown. */
  #isOutdated = true;
  /** The name whose page is wanted. */
  #sought = "";
  #isPointedAt = watchPointer(this.#links);
  #scrolledPx = 0;

  /**
   * @param {Scope} scope
   * @param {{family?: string, onRows?: (rows: Row[]) => void}} options With a `family`, it lists its instances.
   */
  constructor(scope, { family, onRows }) {
    this.#family = family;
    this.#onRows = onRows;
    this.#search.placeholder = family ? "Search keys" : "Search names";
    this.#search.ariaLabel = this.#search.placeholder;
    this.#feed = new Feed(scope, {
      // A list of instances is kept while one of them is shown, and asks nothing meanwhile.
      ask: async (get) => (this.element.isConnected ? this.#ask(get) : null),
      show: (page) => page && this.show(page),
      report: (trouble) => {
        fill(find(this.element, ".problem"), trouble?.words);
        if (trouble && (this.#isOutdated || isRefusal(trouble.error, 403, 404))) {
          this.#clear();
        }
      },
    });
    this.#search.addEventListener("input", () => this.#turnTo([""], TYPING_MS));
    this.#state.addEventListener("change", () => this.#turnTo([""]));
    find(this.element, ".previous").addEventListener("click", () => this.#turnBy(-1));
    find(this.element, ".next").addEventListener("click", () => this.#turnBy(1));
    this.element.addEventListener("keydown", (event) => this.#onKey(event));
    this.#links.addEventListener("scroll", () => {
      this.#scrolledPx = this.#links.scrollTop;
    });
  }

  /** For when it has been put back in the document. */
  resume() {
    this.#links.scrollTop = this.#scrolledPx;
    this.#feed.askNow();
  }

  focusSearch() {
    this.#search.focus();
    this.#search.select();
  }

  /** @param {string} state One that the route takes, or "". */
  showOnly(state) {
    this.#search.value = "";
    this.#state.value = state;
    this.#turnTo([""]);
  }

  /** Marks the chosen one and brings it into view, unless the user's filter leaves it out. */
  reveal() {
    const [component] = partsOf(chosenName());
    this.#draw();
    if (!this.#scrollToCurrent() && component && !this.#family && !this.#isFiltered()) {
      this.#turnTo([""]);
      this.#sought = component;
    }
  }

  /** The link of the chosen one, or of its component. */
  current() {
    return find(this.#links, "[aria-current]");
  }

  /** @param {Page} page */
  show({ rows, starts }) {
    const isAskedFor = this.#isOutdated;
    this.#onRows?.(rows);
    if (!isAskedFor && this.#isPointedAt()) {
      return;
    }
    this.#rows = rows.slice(0, PAGE);
    this.#starts = starts;
    this.#hasNext = rows.length > PAGE;
    this.#isOutdated = false;
    this.#sought = "";
    const hadFocus = this.#links.contains(document.activeElement);
    this.#draw({ keepsFocused: !isAskedFor });
    if (hadFocus && !this.#links.contains(document.activeElement)) {
      (this.current() ?? this.#search).focus();
    }
    fill(find(this.element, ".empty"), rows.length === 0 && this.#whyEmpty());
    const isPaged = this.#hasNext || starts.length > 1;
    const shown = this.#rows.length;
    fill(find(this.element, ".extent"), isPaged ? `Page ${starts.length}` : shown > 0 && `${count(shown)} in all`);
    if (isAskedFor) {
      this.#links.scrollTop = 0;
      this.#scrollToCurrent();
    }
  }

  #isFiltered() {
    return this.#search.value.trim() !== "" || this.#state.value !== "";
  }

  #whyEmpty() {
    if (this.#isFiltered()) {
      return this.#search.value.trim() ? "None matches." : `None is ${this.#state.value}.`;
    }
    return this.#family
      ? "None yet. Each is made at its first call."
      : "No components, or none that this token may read. Make one with ozk deploy FILE, or search for NAME/ to see instances.";
  }

  /** @param {string} after */
  #pathAfter(after) {
    const typed = this.#search.value.trim();
    const [component, key] = this.#family ? [this.#family, typed] : partsOf(typed);
    const query = { limit: String(PAGE + 1), after, search: key ?? typed, state: this.#state.value };
    const route = key === undefined ? "components" : `${pathOf(component)}/instances`;
    return `${route}?${new URLSearchParams(Object.entries(query).filter(([, value]) => value))}`;
  }

  /** @param {Get} get @returns {Promise<Page>} */
  async #ask(get) {
    const starts = [...this.#starts];
    // This turns back from a page that has become empty, and on toward the name that is sought.
    for (;;) {
      /** @type {Row[]} */
      const rows = await get(this.#pathAfter(starts.at(-1)));
      if (rows.length === 0 && starts.length > 1) {
        starts.pop();
        this.#sought = "";
      } else if (rows.length > PAGE && rows[PAGE - 1].name < this.#sought && starts.length <= MOST_PAGES_TURNED) {
        starts.push(starts.length < MOST_PAGES_TURNED ? rows[PAGE - 1].name : justBefore(this.#sought));
      } else {
        return { rows, starts };
      }
    }
  }

  /** @param {string[]} starts */
  #turnTo(starts, delayMs = 0) {
    this.#starts = starts;
    this.#sought = "";
    this.#isOutdated = true;
    this.#feed.restart(delayMs);
  }

  /** @param {1 | -1} step */
  #turnBy(step) {
    if (step < 0 && this.#starts.length > 1) {
      this.#turnTo(this.#starts.slice(0, -1));
    } else if (step > 0 && this.#hasNext && !this.#isOutdated) {
      this.#turnTo([...this.#starts, this.#rows.at(-1).name]);
    }
  }

  #clear() {
    this.#rows = [];
    this.#hasNext = false;
    this.#isOutdated = true;
    fill(this.#links);
    fill(find(this.element, ".empty"));
    fill(find(this.element, ".extent"));
    this.#draw();
  }

  /** @param {string} name */
  #labelOf(name) {
    return this.#family ? partsOf(name)[1] : name;
  }

  #draw({ keepsFocused } = { keepsFocused: true }) {
    const chosen = chosenName();
    const items = this.#rows.map((row) => drawRow(row, this.#labelOf(row.name)));
    const itemOf = (/** @type {string} */ name) => items.find((item) => item.dataset.key === name);
    const shown = [...this.#links.querySelectorAll("li")];
    const focusedAt = shown.findIndex((item) => item.contains(document.activeElement));
    const focused = shown[focusedAt]?.dataset.key;
    // A row that leaves the filter keeps its place for as long as it has the focus.
    if (keepsFocused && focused && !itemOf(focused)) {
      const before = shown.slice(0, focusedAt).map((item) => itemOf(item.dataset.key)).findLast(Boolean);
      items.splice(items.indexOf(before) + 1, 0, drawGone(focused, this.#labelOf(focused)));
    }
    const current = itemOf(chosen) ?? itemOf(partsOf(chosen)[0]);
    // The list is one stop for the Tab key, and the arrows move within it.
    const stop = itemOf(focused) ?? current ?? items[0];
    for (const item of items) {
      find(item, "a").tabIndex = item === stop ? 0 : -1;
      find(item, "a").ariaCurrent = item === current ? "true" : null;
    }
    fill(this.#links, ...items);
    // A button that is disabled outright would lose the focus.
    find(this.element, ".previous").ariaDisabled = String(this.#starts.length === 1);
    find(this.element, ".next").ariaDisabled = String(!this.#hasNext);
  }

  /** It scrolls the list alone, and not what is around it. */
  #scrollToCurrent() {
    const link = this.current();
    if (link) {
      const own = link.getBoundingClientRect();
      const outer = this.#links.getBoundingClientRect();
      if (own.bottom <= outer.top || own.top >= outer.bottom) {
        this.#links.scrollTop += own.top - outer.top - (outer.height - own.height) / 2;
      } else {
        this.#links.scrollTop += Math.min(0, own.top - outer.top) + Math.max(0, own.bottom - outer.bottom);
      }
    }
    return link !== null;
  }

  /** @param {KeyboardEvent} event */
  #onKey(event) {
    const links = [...this.#links.querySelectorAll("a")];
    const at = links.indexOf(/** @type {HTMLAnchorElement} */ (event.target));
    const moves = at >= 0
      ? { ArrowDown: links[at + 1], ArrowUp: links[at - 1] ?? this.#search, Home: links[0], End: links.at(-1) }
      : { ArrowDown: event.target === this.#search && links[0] };
    const next = moves[event.key];
    if (next && !event.altKey && !event.ctrlKey && !event.metaKey) {
      event.preventDefault();
      next.focus();
      this.#draw();
    }
  }
}
