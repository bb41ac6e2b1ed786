// Numbers and times, as people read them.

const WHOLE = new Intl.NumberFormat("en");
const ROUGH = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium" });
const CALENDAR = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });
const SIZES = { GB: 1e9, MB: 1e6, kB: 1e3, B: 1 };
const DURATIONS = { h: 3_600_000, min: 60_000, s: 1000, ms: 1 };

/** @type {(amount: number, units: Record<string, number>) => string} */
function inUnits(amount, units) {
  const largestFirst = Object.entries(units);
  const [unit, worth] = largestFirst.find(([, worth]) => amount >= worth) ?? largestFirst.at(-1);
  return `${ROUGH.format(amount / worth)} ${unit}`;
}

/** @type {(number: number) => string} */
export const count = (number) => WHOLE.format(number);

/** @type {(number: number, noun: string) => string} */
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** @type {(bytes: number) => string} */
export const size = (bytes) => inUnits(bytes, SIZES);

/** @type {(ms: number) => string} */
export const duration = (ms) => inUnits(ms, DURATIONS);

/** @type {(part: number, whole: number) => string} */
export const share = (part, whole) => `${ROUGH.format((100 * part) / whole)}%`;

/**
 * With its date, unless that is today. A guest's timer may end later than any date.
 * @type {(ms: number) => string}
 */
export function moment(ms) {
  const date = new Date(ms);
  if (Number.isNaN(date.getTime())) {
    return "the end of time";
  }
  return (date.toDateString() === new Date().toDateString() ? CLOCK : CALENDAR).format(date);
}

/** @type {(message: string) => string} */
export const sentence = (message) => `${message.charAt(0).toUpperCase()}${message.slice(1).replace(/\.$/, "")}.`;

/** @type {(...facts: (string | false | null | undefined)[]) => string} */
export const joinFacts = (...facts) => facts.filter(Boolean).join(" · ");
