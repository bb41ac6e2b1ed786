// Draws the views that ozk gives, and sends back signals. A catalogue chooses among fixed HTML tags
// and a few styles, and all its text goes into text nodes.

const SAME_IN_HTML = "h1 h2 h3 h4 b i u em strong small code pre span ul ol li p table tr td th br hr button input";
const HTML_TAGS = new Map([
  ...SAME_IN_HTML.split(" ").map((tag) => /** @type {const} */ ([tag, tag])),
  ["window", "section"], ["title", "h1"], ["heading", "h2"], ["font", "span"], ["label", "span"],
]);
const LENGTHS = { width: "width", height: "height", xpos: "left", ypos: "top" };
const CONTROLS = ["play", "pause", "stop", "rewind", "forward"];
const RETRY_MS = 1000;

const main = document.querySelector("main");
const notice = document.getElementById("notice");

// By id. Elements are kept from view to view, so that they keep the focus and a click under way.
let drawn = new Map();
/** @type {Promise<unknown>} */
let sent = Promise.resolve();

// One at a time, so that a click never overtakes the text that was typed before it.
function send(kind, id, text = "") {
  const body = JSON.stringify({ kind, id, text });
  sent = sent.then(() => fetch("signal", { method: "POST", body })).catch(() => {});
}

function make(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function makeControls(id) {
  const controls = make("div", "controls");
  controls.append(make("progress", ""));
  for (const kind of CONTROLS) {
    const button = controls.appendChild(make("button", kind, kind));
    button.addEventListener("click", (event) => {
      event.stopPropagation();
      send(kind, id);
    });
  }
  return controls;
}

function create({ id, tag, name, player }) {
  const element = make(HTML_TAGS.get(tag) ?? "div", tag);
  const part = { element, caption: make("div", "caption"), controls: player && makeControls(id) };
  if (name !== null) element.dataset.name = name;
  element.addEventListener("click", (event) => {
    if (tag === "input") event.stopPropagation();
    else if (part.node.acts) {
      event.stopPropagation();
      send("click", id);
    }
  });
  element.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target === element && tag !== "button" && part.node.acts) send("click", id);
  });
  if (tag === "input") {
    element.maxLength = 2000;
    element.addEventListener("input", () => {
      part.typed.push(element.value);
      send("input", id, element.value);
    });
    part.typed = [];
  }
  return part;
}

// A view may still have what was typed some keys ago, which must not undo the later ones.
function updateInput(part, value) {
  if (value === part.value) return;
  part.value = value;
  const echo = part.typed.indexOf(value);
  if (echo < 0) part.element.value = value;
  part.typed = echo < 0 ? [] : part.typed.slice(echo + 1);
}

// Gives the children that come before the element's content.
function update(part, node) {
  const { element, caption } = part;
  const attributes = new Map(node.attributes);
  if (JSON.stringify(part.node?.player) !== JSON.stringify(node.player)) part.since = performance.now();
  part.node = node;
  element.hidden = attributes.has("invisible");
  element.inert = node.status === "suspended" && !node.player;
  element.classList.toggle("acts", node.acts);
  if (node.acts) element.tabIndex = 0;
  if (node.player) element.dataset.state = node.player.state;
  for (const [attribute, property] of Object.entries(LENGTHS)) {
    const length = attributes.get(attribute) ?? "";
    element.style[property] = /^\d+$/.test(length) ? `${length}px` : length;
  }
  element.style.position = attributes.has("xpos") || attributes.has("ypos") ? "absolute" : "";
  element.style.color = attributes.get("color") ?? "";
  element.style.backgroundColor = attributes.get("background") ?? "";
  const title = ["title", "label", "alt", "src"].map((name) => attributes.get(name)).find(Boolean) ?? "";
  if (node.tag === "input") {
    element.placeholder = element.ariaLabel = title;
    updateInput(part, attributes.get("value") ?? "");
    return [];
  }
  if (caption.textContent !== title) caption.textContent = title;
  return title ? [caption] : [];
}

// Moves no element that is already in its place.
function arrange(parent, children) {
  const wanted = new Set(children);
  for (const child of [...parent.childNodes]) if (!wanted.has(child)) child.remove();
  let next = parent.firstChild;
  for (const child of children) {
    if (child === next) next = next.nextSibling;
    else parent.insertBefore(child, next);
  }
}

function draw(nodes) {
  const [parts, children] = [new Map(), new Map([[0, []]])];
  for (const node of nodes) {
    if ("text" in node) {
      children.get(node.parent).push(document.createTextNode(node.text));
      continue;
    }
    const part = drawn.get(node.id) ?? create(node);
    parts.set(node.id, part);
    children.set(node.id, update(part, node));
    children.get(node.parent).push(part.element);
  }
  for (const [id, { element, controls }] of parts) arrange(element, children.get(id).concat(controls ?? []));
  arrange(main, children.get(0));
  drawn = parts;
  document.title = main.querySelector(".title, .window > .caption")?.textContent ?? "Catalogue";
}

function showProgress() {
  for (const { node: { player }, controls, since } of drawn.values()) {
    if (!player) continue;
    const played = player.state === "playing" && !main.inert ? performance.now() - since : 0;
    controls.firstChild.value = player.duration ? (player.position + played) / player.duration : 0;
  }
}

function tell(message) {
  notice.textContent = message;
  main.inert = message !== "";
}

// A run that was saved may be resumed at this address, so a lost one is asked for again.
async function follow() {
  for (let seen = 0; ;) {
    const view = await fetch(`view/${seen}`).then((reply) => reply.json()).catch(() => null);
    if (view === null) {
      tell("The catalogue has stopped.");
      seen = 0;
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      continue;
    }
    if (seen === 0) drawn.clear();
    seen = view.version;
    draw(view.nodes);
    tell(view.ended ? "The catalogue has ended." : "");
    if (view.ended) return;
  }
}

setInterval(showProgress, 50);
follow();
