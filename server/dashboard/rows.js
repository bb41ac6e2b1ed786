// The rows of a list, and what keeps them from moving under a click.

/** @import { Row } from "./types.js" */
import { linkTo } from "./api.js";
import { faint, make, tag } from "./dom.js";
import { count, joinFacts, plural } from "./words.js";

/** Rows hold still for this long after the pointer has moved over them. */
const HOLD_STILL_MS = 1500;

/** @type {(row: Row) => boolean} */
const isFailing = ({ state }) => state === "failing" || state === "damaged";

/** @type {(row: Row) => string} */
function factsOf({ version, usage, instances, node }) {
  return joinFacts(
    `v${version}`,
    instances && plural(instances.count, "instance"),
    plural(usage.calls, "call"),
    usage.failures > 0 && `${count(usage.failures)} failed`,
    node && `on ${node}`,
  );
}

/** @type {(row: Row, label: string) => HTMLElement} */
export function drawRow(row, label) {
  const { name, state, why } = row;
  return make("li", { "data-key": name, class: isFailing(row) && "failing" },
    make("a", { href: linkTo(name) },
      make("b", { title: label }, label), " ", tag(state, state), " ",
      row.usage && faint(factsOf(row)), " ",
      why && make("span", { class: "why", title: why }, why)));
}

/** @type {(name: string, label: string) => HTMLElement} */
export const drawGone = (name, label) =>
  make("li", { "data-key": name, class: "gone" },
    make("a", { href: linkTo(name) }, make("b", {}, label), " ", faint("no longer in this list")));

/**
 * Gives a test of whether the user may be about to click in the element.
 * @type {(element: HTMLElement) => () => boolean}
 */
export function watchPointer(element) {
  let untilMs = 0;
  for (const type of ["pointermove", "pointerdown"]) {
    element.addEventListener(type, () => {
      untilMs = performance.now() + HOLD_STILL_MS;
    });
  }
  return () => performance.now() < untilMs;
}
