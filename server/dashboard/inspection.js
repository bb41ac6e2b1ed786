// What a component holds and does: the values of its state, and its kells with their threads.

/** @import { Child } from "./dom.js" */
/** @import { Description, Inspection, Kell, Thread } from "./types.js" */
import { faint, make, tag } from "./dom.js";
import { count, joinFacts, moment, plural, size } from "./words.js";

// The page shows only this much of a tree. `ozk inspect` shows more.
const MOST_KELLS = 300;
const DEEPEST = 12;
const MOST_OF_A_KELL = 20;

/** @type {(number: number, noun: string, element?: string) => Child} */
const andMore = (number, noun, element = "li") =>
  number > 0 && make(element, { class: "faint" }, `and ${plural(number, `more ${noun}`)}`);

/** @type {(inspection: Inspection) => Child[]} */
export function drawValues({ definitions, more_definitions: more }) {
  if (definitions.length === 0) {
    return [faint("It keeps no values at its top level.")];
  }
  const values = definitions.map(({ name, value }) => make("div", {}, make("dt", {}, name), make("dd", {}, value)));
  return [make("dl", { class: "pairs" }, ...values), andMore(more, "value", "p")];
}

/** @type {(thread: Thread) => string} */
function titleOf({ main, call, count: alike }) {
  const noun = call ? "call" : "thread";
  if (main) {
    return "the main thread";
  }
  return alike > 1 ? `each of ${plural(alike, noun)}` : `a ${noun}`;
}

/** @type {(thread: Thread, inspectedMs: number) => HTMLElement} */
function drawThread(thread, inspectedMs) {
  const { activity, state, stack, variables, time_left_ms: leftMs } = thread;
  const frame = stack.find(({ file }) => file);
  const until = leftMs === null ? "" : `, until ${moment(inspectedMs + leftMs)}`;
  return make("li", { class: ["held", "deadlocked"].includes(state) && "bad" },
    `${titleOf(thread)} ${activity}${until}`,
    frame && make("code", {}, `${frame.file}:${frame.line}  ${frame.source ?? frame.procedure}`),
    ...variables.filter((own) => own.length > 0).map((own) =>
      make("code", {}, `with ${own.map(({ name, value }) => `${name} = ${value}`).join(", ")}`)));
}

/** @type {(kell: Kell, inspectedMs: number) => HTMLElement} */
function drawKell(kell, inspectedMs) {
  const { name, parent, memory, fuel, limits, boundary, threads, ended } = kell;
  const gates = [
    boundary.all && tag("all gates", "open"),
    ...boundary.open.map((gate) => tag(gate, "open")),
    ...boundary.closed.map((gate) => tag(`${gate} closed`, "closed")),
    andMore(boundary.more, "gate", "span"),
  ].filter(Boolean);
  // The root's are among the settings.
  const bounds = parent === null ? [] : Object.entries(limits).map(([limit, bound]) => `${limit} limit ${count(bound)}`);
  const hiddenThreads = threads.slice(MOST_OF_A_KELL).reduce((sum, thread) => sum + thread.count, kell.more_threads);
  return make("div", { class: "kell" },
    make("b", {}, name), " ", faint(joinFacts(size(memory), `${count(fuel)} fuel`, ...bounds)),
    make("div", {}, faint(gates.length > 0 ? "Boundary: " : "No gate is open on its boundary"), ...gates.flatMap((gate) => [gate, " "])),
    make("ul", {},
      ...threads.slice(0, MOST_OF_A_KELL).map((thread) => drawThread(thread, inspectedMs)),
      andMore(hiddenThreads, "thread"),
      ...ended.slice(0, MOST_OF_A_KELL).map((child) => make("li", { class: "faint" }, `${child.name} has ended: ${child.status}`)),
      andMore(ended.slice(MOST_OF_A_KELL).length + kell.more_ended, "ended kell")));
}

/** @type {(description: Description) => Child[]} */
export function drawKells({ inspection: { kells, more_kells: more }, inspected_ms: inspectedMs }) {
  /** @type {Map<number, HTMLElement>} */
  const drawn = new Map();
  // Each kell comes after its parent.
  for (const kell of kells.filter(({ depth }) => depth <= DEEPEST).slice(0, MOST_KELLS)) {
    drawn.set(kell.id, drawKell(kell, inspectedMs));
    drawn.get(kell.parent)?.append(drawn.get(kell.id));
  }
  return [drawn.get(0), andMore(kells.length - drawn.size + more, "kell", "p")];
}
