// All that is shown between signing in and signing out, and the moves between its parts.

/** @import { Scope } from "./feed.js" */
/** @import { Row } from "./types.js" */
import { chosenName, partsOf } from "./api.js";
import { Detail } from "./detail.js";
import { copyOfTemplate, find } from "./dom.js";
import { List } from "./list.js";
import { watchServer } from "./overview.js";

/** @type {(scope: Scope) => {scope: Scope, end: () => void}} */
function partOf(scope) {
  const own = new AbortController();
  return { scope: { ...scope, signal: AbortSignal.any([scope.signal, own.signal]) }, end: () => own.abort() };
}

export class Screen {
  element = copyOfTemplate("screen-template");
  #scope;
  #list;
  /** @type {{detail: Detail, end: () => void} | undefined} */
  #chosen;
  /** @type {{family: string, list: List, end: () => void} | undefined} Its search and its page outlive a look at an instance. */
  #instances;

  /** @param {Scope} scope @param {() => void} signOut */
  constructor(scope, signOut) {
    const { signal } = scope;
    this.#scope = scope;
    this.#list = new List(scope, { onRows: (rows) => this.#chosen?.detail.notice(rows) });
    find(this.element, "#components").append(this.#list.element);
    watchServer(scope, this.element);
    find(this.element, "#sign-out").addEventListener("click", signOut);
    find(this.element, "#failing-count").addEventListener("click", () => {
      this.#list.showOnly("failing");
      location.hash = "";
    });
    addEventListener("hashchange", () => this.#choose(), { signal });
    addEventListener("keydown", (event) => this.#onKey(event), { signal });
  }

  /**
   * For when it is in the document.
   * @param {Row[] | null} first The list's first page, if that came with the page.
   */
  begin(first) {
    if (first) {
      this.#list.show({ rows: first, starts: [""] });
    }
    this.#choose();
  }

  #choose() {
    const name = chosenName();
    const main = find(this.element, "main");
    const focused = document.activeElement;
    const former = this.#list.current();
    this.#chosen?.end();
    this.#chosen?.detail.element.remove();
    this.#chosen = undefined;
    if (this.#instances?.family !== partsOf(name)[0]) {
      this.#instances?.end();
      this.#instances = undefined;
    }
    if (name) {
      const { scope, end } = partOf(this.#scope);
      this.#chosen = { detail: new Detail(scope, name, (family) => this.#instancesOf(family)), end };
      main.append(this.#chosen.detail.element);
    }
    find(this.element, "#overview").hidden = name !== "";
    this.element.classList.toggle("has-choice", name !== "");
    main.scrollTop = 0;
    this.#list.reveal();
    // What had the focus may have gone, or in a narrow window have been hidden.
    if (focused !== document.body && !focused?.checkVisibility()) {
      (this.#chosen?.detail ?? former)?.focus();
    }
  }

  /** @param {string} family */
  #instancesOf(family) {
    if (!this.#instances) {
      const { scope, end } = partOf(this.#scope);
      this.#instances = { family, list: new List(scope, { family }), end };
    }
    return this.#instances.list;
  }

  /** @param {KeyboardEvent} event */
  #onKey(event) {
    if (event.key === "/" && !(event.target instanceof HTMLInputElement) && !event.ctrlKey && !event.metaKey) {
      event.preventDefault();
      this.#list.focusSearch();
    }
  }
}
