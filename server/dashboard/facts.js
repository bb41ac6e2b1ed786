// What a description says of a component's use, its settings and its versions.

/** @import { Child } from "./dom.js" */
/** @import { Description } from "./types.js" */
import { make } from "./dom.js";
import { count, duration, moment, plural, share, size } from "./words.js";

/** @typedef {{title: string, value: string, note?: string, isBad?: boolean}} Fact */

/** @type {(facts: (Fact | false | null | undefined)[]) => HTMLElement[]} */
const drawFacts = (facts) => facts.filter((fact) => !!fact).map((/** @type {Fact} */ { title, value, note, isBad }) =>
  make("div", { "data-key": title, class: isBad && "bad" },
    make("dt", {}, title), make("dd", {}, value), note && make("dd", { class: "faint" }, note)));

/** @type {(description: Description) => HTMLElement[]} */
export function drawUsage({ usage, settings, instances, calls_under_way: underWay, saved_ms: savedMs }) {
  const failures = {
    title: "Failures",
    value: count(usage.failures),
    note: usage.failures > 0 && usage.failures <= usage.calls ? `${share(usage.failures, usage.calls)} of its calls` : "",
    isBad: usage.failures > 0,
  };
  if (instances) {
    return drawFacts([
      { title: "Instances", value: count(instances.count), note: `${count(instances.awake)} awake` },
      { title: "Failing instances", value: count(instances.failing), isBad: instances.failing > 0 },
      { title: "Calls", value: count(usage.calls), note: "since the server started" },
      failures,
    ]);
  }
  return drawFacts([
    { title: "Calls", value: count(usage.calls), note: `${count(underWay)} under way` },
    failures,
    { title: "Held threads", value: count(usage.held_threads), isBad: usage.held_threads > 0 },
    { title: "Memory", value: size(usage.memory), note: `of ${size(settings.memory)}` },
    { title: "Fuel used", value: count(usage.fuel) },
    { title: "Image", value: size(usage.image_bytes), note: `saved ${moment(savedMs)}` },
  ]);
}

/** @type {(description: Description) => HTMLElement[]} */
export function drawSettings({ settings, instances }) {
  /** @type {(names: string[] | undefined, none: string) => string} */
  const granted = (names, none) => names?.join(", ") || none;
  return drawFacts([
    { title: "May call", value: settings.allow_call.includes("*") ? "every component" : granted(settings.allow_call, "no component") },
    { title: "May reach", value: granted(settings.allow_net, "no host") },
    {
      title: "Each call",
      value: `${duration(settings.timeout_ms)}, ${count(settings.fuel)} fuel, ${size(settings.output)} of output`,
    },
    { title: instances ? "Each instance" : "In all", value: `${size(settings.memory)} of memory, ${plural(settings.kells, "kell")}` },
    instances && { title: "Instances", value: `at most ${count(settings.max_instances)}` },
    { title: "Weight", value: count(settings.weight) },
    { title: "Overlap", value: settings.overlap ? "on" : "off" },
    { title: "Saved", value: settings.every_ms ? `every ${duration(settings.every_ms)}` : "before each reply" },
  ]);
}

/** @type {(description: Description) => Child[]} */
export function drawHeld({ held, usage }) {
  const more = usage.held_threads - held.length;
  return [
    ...held.map(({ report }) => make("pre", {}, report)),
    more > 0 && make("p", { class: "faint" }, `and ${plural(more, "more held thread")}`),
  ];
}

/** @type {(description: Description) => HTMLElement[]} */
export const drawVersions = ({ versions }) => versions.toReversed().map(({ version, time_ms: timeMs, digest, note }) =>
  make("tr", { "data-key": `${version} ${timeMs}` },
    make("th", { scope: "row" }, String(version)),
    make("td", {}, moment(timeMs)),
    make("td", {}, make("code", {}, digest.slice(0, 8))),
    make("td", {}, note)));
