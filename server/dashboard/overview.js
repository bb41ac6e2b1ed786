// How the server fares as a whole: whether it answers, its nodes, and what is failing.

/** @import { Scope } from "./feed.js" */
/** @import { Member, Row } from "./types.js" */
import { Refusal } from "./api.js";
import { fill, find, make, tag } from "./dom.js";
import { SLOW_POLL_MS, Feed } from "./feed.js";
import { drawRow, watchPointer } from "./rows.js";
import { count } from "./words.js";

const MOST_COUNTED = 1000;
const MOST_SHOWN = 100;
const FAILING_MS = 2000;

/** @type {(scope: Scope, screen: HTMLElement) => void} */
export function watchServer(scope, screen) {
  let failing = "";
  let isOut = false;
  const isPointedAt = watchPointer(find(screen, "#failing"));
  // A tab that is not in front shows only this.
  const showTitle = () => {
    document.title = [isOut ? "Outage" : failing, "ozk"].filter(Boolean).join(" · ");
  };

  new Feed(scope, {
    ask: (get) => get("readyz"),
    show: () => {},
    report: (trouble) => {
      isOut = trouble !== null;
      const isSilent = isOut && !(trouble.error instanceof Refusal);
      const rest = isSilent ? "What is shown is out of date." : "Calls that change anything fail.";
      fill(find(screen, "#outage"), trouble && `${trouble.words} ${rest}`);
      screen.classList.toggle("silent", isSilent);
      showTitle();
    },
    neverBacksOff: true,
    runsWhileHidden: true,
  });

  new Feed(scope, {
    ask: (get) => get(`components?state=failing&limit=${MOST_COUNTED + 1}`),
    show: (/** @type {Row[]} */ rows) => {
      const number = rows.length > MOST_COUNTED ? `Over ${count(MOST_COUNTED)}` : count(rows.length);
      failing = rows.length > 0 ? `${number} failing` : "";
      fill(find(screen, "#failing-count"), failing || "Nothing is failing");
      find(screen, "#failing-count").className = failing ? "bad" : "good";
      fill(find(screen, "#overview h2"), failing || "Nothing is failing");
      if (!isPointedAt()) {
        fill(find(screen, "#failing"), ...rows.slice(0, MOST_SHOWN).map((row) => drawRow(row, row.name)));
      }
      fill(find(screen, "#failing-note"),
        rows.length === 0 && "That is, of the components that this token may read. Choose one to see its calls, its log and its state.",
        rows.length > MOST_SHOWN && `These are the first ${MOST_SHOWN}. The list's filter has them all.`);
      showTitle();
    },
    report: (trouble) => {
      fill(find(screen, "#overview .problem"), trouble?.words);
      if (trouble) {
        fill(find(screen, "#failing-count"), failing || "Not known");
        find(screen, "#failing-count").className = "";
      }
    },
    pauseMs: () => (document.hidden ? SLOW_POLL_MS : FAILING_MS),
    runsWhileHidden: true,
  });

  new Feed(scope, {
    ask: (get) => get("nodes"),
    show: (/** @type {Member[]} */ nodes) => fill(find(screen, "#nodes"), ...nodes.map(({ name, is_this: isThis }) =>
      make("li", {}, isThis ? tag(`this node: ${name}`, "this") : tag(`node ${name}`)))),
    pauseMs: () => SLOW_POLL_MS,
  });
}
