// Whatever a guest wrote reaches the page as a text node, by `make`, and in no other way.

const REFRESH_MS = 1000;
const LISTED = 200;
// A larger or deeper tree is for `ozk inspect`.
const MOST_KELLS = 300;
const MOST_THREADS = 20;
const DEEPEST = 12;

const byId = (id) => document.getElementById(id);
const typedIn = (id) => /** @type {HTMLInputElement} */ (byId(id)).value.trim();
const chosen = () => location.hash.slice(1);

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children.filter((child) => child !== null));
  return element;
}

// Leaves what has not changed alone, so that a selection or a focus survives a refresh.
function fill(id, children) {
  const [target, old] = [byId(id), [...byId(id).childNodes]];
  if (old.length !== children.length || old.some((node, at) => !node.isEqualNode(children[at]))) {
    target.replaceChildren(...children);
  }
}

const count = (number) => number.toLocaleString("en");
const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const tag = (text, kind = "") => make("span", `tag ${kind}`, text);
const faint = (text) => make("span", "faint", text);
const seconds = (ms) => (ms < 1000 ? `${ms} ms` : `${count(Math.round(ms / 100) / 10)} s`);

function size(bytes) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${count(Number((bytes / 1000 ** power).toPrecision(3)))} ${["B", "kB", "MB", "GB"][power]}`;
}

class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

async function get(path) {
  const token = sessionStorage.getItem("token");
  const response = await fetch(path, { headers: token ? { Authorization: `Bearer ${token}` } : {} });
  const body = await response.json();
  if (!response.ok) {
    throw new Refusal(response.status, body.error);
  }
  return body;
}

function showList(components) {
  fill("components", components.map(({ name, state, node, version, usage }) => {
    const facts = usage ? [`version ${version}`, plural(usage.calls, "call"), node && `on ${node}`] : [];
    const link = make("a", "", make("b", "", name), tag(state, state), faint(facts.filter(Boolean).join(" · ")));
    link.href = `#${name}`;
    link.ariaCurrent = name === chosen() ? "true" : null;
    return make("li", "", link);
  }));
  const none = typedIn("prefix") ? "No name starts so." : "No components yet. Make one with: ozk deploy FILE";
  byId("more").textContent = { 0: none, [LISTED]: `These are the first ${LISTED}.` }[components.length] ?? "";
}

function showUsage({ usage, settings, calls_under_way: underWay, wake_ms: wakeMs, is_awake: isAwake }) {
  const facts = [
    ["Calls", count(usage.calls), `${count(underWay)} under way`],
    ["Memory", size(usage.memory), `of ${size(settings.memory)}`],
    ["Fuel", count(usage.fuel), `a call has ${count(settings.fuel)}, and ${seconds(settings.timeout_ms)}`],
    ["Image", size(usage.image_bytes), `saved ${settings.every_ms ? `every ${seconds(settings.every_ms)}` : "before each reply"}`],
    ["Failures", count(usage.failures), "calls that raised, crossed a limit or were late"],
    usage.held_threads > 0 && ["Held threads", count(usage.held_threads), "until the next upgrade"],
    settings.overlap && ["Overlap", "on", "calls get in while one waits for another component"],
    settings.allow_call.length > 0 && ["May call", settings.allow_call.join(", "), "through Host.call"],
    !isAwake && wakeMs && ["Wakes", new Date(wakeMs).toLocaleString(), "or when it is called"],
  ];
  fill("usage", facts.filter(Boolean).map(([title, value, note]) =>
    make("div", "", make("dt", "", title), make("dd", "", value, make("div", "faint", note)))));
}

function drawThread({ count: alike, call, main, activity, stack }) {
  const who = main ? "the main thread" : `${alike > 1 ? `each of ${count(alike)}` : "a"} ${call ? "call" : "thread"}${alike > 1 ? "s" : ""}`;
  const frame = stack.find(({ file }) => file);
  const place = frame ? make("code", "", `${frame.file}:${frame.line}  ${frame.source ?? frame.procedure}`) : null;
  return make("li", "", `${who} ${activity}`, place);
}

function drawKell({ name, parent, memory, fuel, limits, boundary, threads, ended }) {
  const gates = [
    ...(boundary.all ? [tag("all gates", "open")] : []),
    ...boundary.open.map((gate) => tag(gate, "open")),
    ...boundary.closed.map((gate) => tag(`${gate} closed`, "closed")),
  ];
  const bounds = parent === null ? [] : Object.entries(limits).map(([limit, bound]) => `${limit} limit ${count(bound)}`);
  const hidden = threads.length - MOST_THREADS;
  return make("div", "kell",
    make("b", "", name), " ", faint([size(memory), `${count(fuel)} fuel`, ...bounds].join(" · ")),
    make("div", "gates", faint(gates.length > 0 ? "Boundary: " : "No gate is open on its boundary"), ...gates.flatMap((gate) => [gate, " "])),
    make("ul", "",
      ...threads.slice(0, MOST_THREADS).map(drawThread),
      hidden > 0 ? make("li", "faint", `and ${count(hidden)} more kinds of thread`) : null,
      ...ended.slice(0, MOST_THREADS).map((child) => make("li", "faint", `${child.name} has ended: ${child.status}`))));
}

// Each kell comes after its parent.
function showKells(inspection) {
  const kells = inspection?.kells ?? [];
  const drawn = new Map();
  for (const kell of kells.filter(({ depth }) => depth <= DEEPEST).slice(0, MOST_KELLS)) {
    drawn.set(kell.id, drawKell(kell));
    drawn.get(kell.parent)?.append(drawn.get(kell.id));
  }
  const rest = kells.length > drawn.size ? [faint(`and ${plural(kells.length - drawn.size, "more kell")}`)] : [];
  fill("kells", drawn.size > 0 ? [drawn.get(0), ...rest] : [faint("Its state cannot be read just now.")]);
}

function showLog(lines) {
  const log = byId("log");
  const follows = log.scrollTop + log.clientHeight >= log.scrollHeight - 4;
  fill("log", lines.map(({ time_ms: timeMs, from, text }) =>
    make("p", from, make("time", "", new Date(timeMs).toLocaleTimeString()), make("span", "", text))));
  if (follows) {
    log.scrollTop = log.scrollHeight;
  }
}

function showDetail(component, lines) {
  const { name, state, node, version, versions, inspection } = component;
  byId("detail").hidden = false;
  fill("title", [make("span", "", name, " ", tag(state, state), " ", faint(`version ${version}${node ? ` on ${node}` : ""}`))]);
  showUsage(component);
  fill("held", component.held.map(({ report }) => make("pre", "", report)));
  showKells(inspection);
  showLog(lines);
  fill("versions", versions.toReversed().map(({ version: number, time_ms: timeMs, digest, note }) =>
    make("tr", "", ...[make("b", "", number), new Date(timeMs).toLocaleString(), make("code", "", digest.slice(0, 8)), note]
      .map((cell) => make("td", "", cell)))));
}

function setSignedIn(isSignedIn) {
  document.querySelector("main").hidden = !isSignedIn;
  byId("sign-in").hidden = isSignedIn;
}

let latest = 0;
let timer;

async function refresh() {
  const turn = ++latest;
  clearTimeout(timer);
  let trouble = "";
  try {
    const prefix = encodeURIComponent(typedIn("prefix"));
    const [components, nodes] = await Promise.all([get(`components?limit=${LISTED}&prefix=${prefix}`), get("nodes")]);
    if (turn !== latest) {
      return;
    }
    if (!chosen() && components.length > 0) {
      history.replaceState(null, "", `#${components[0].name}`);
    }
    setSignedIn(true);
    showList(components);
    fill("nodes", nodes.map(({ name, is_this: isThis }) => make("li", "", tag(`node ${name}`, isThis ? "this" : ""))));
    const path = `components/${encodeURIComponent(chosen())}`;
    const detail = chosen() && await Promise.all([get(path), get(`${path}/logs`)]);
    if (detail && turn === latest) {
      showDetail(...detail);
    }
  } catch (error) {
    if (error.status === 401) {
      setSignedIn(false);
      byId("trouble").textContent = "That is not the token.";
      return;
    }
    byId("detail").hidden ||= error.status === 404;
    trouble = error instanceof Refusal ? error.message : "The server does not answer.";
  }
  if (turn === latest) {
    byId("trouble").textContent = trouble;
    timer = setTimeout(refresh, REFRESH_MS);
  }
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", typedIn("token"));
  refresh();
});
byId("prefix").addEventListener("input", refresh);
window.addEventListener("hashchange", refresh);

// The token does not stay in the address bar.
const given = new URLSearchParams(location.search).get("token");
if (given) {
  sessionStorage.setItem("token", given);
  history.replaceState(null, "", location.pathname + location.hash);
}
const first = JSON.parse(byId("first").textContent);
setSignedIn(first !== null);
showList(first ?? []);
if (first !== null || sessionStorage.getItem("token")) {
  refresh();
}
