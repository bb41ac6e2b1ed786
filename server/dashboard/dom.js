// Whatever a guest wrote reaches the page through here, as a text node or as an attribute's value.

/** @typedef {Node | string | null | undefined | false} Child What is not a node or text is left out. */
/** @typedef {Record<string, string | number | null | undefined | false>} Attributes */

const SVG = "http://www.w3.org/2000/svg";

/** @type {(children: Child[]) => Node[]} */
const nodesOf = (children) =>
  children.filter(Boolean).map((child) => (child instanceof Node ? child : new Text(String(child))));

/** @type {<E extends Element>(element: E, attributes: Attributes, children: Child[]) => E} */
function addContents(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value || value === 0) {
      element.setAttribute(name, String(value));
    }
  }
  element.append(...nodesOf(children));
  return element;
}

/** @type {(tag: string, attributes: Attributes, ...children: Child[]) => HTMLElement} */
export const make = (tag, attributes, ...children) => addContents(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes: Attributes, ...children: Child[]) => SVGElement} */
export const shape = (tag, attributes, ...children) => addContents(document.createElementNS(SVG, tag), attributes, children);

/** @type {(text: string, kind?: string) => HTMLElement} */
export const tag = (text, kind = "") => make("span", { class: `tag ${kind}` }, text);

/** @type {(text: string) => HTMLElement} */
export const faint = (text) => make("span", { class: "faint" }, text);

/** @type {(root: ParentNode, selector: string) => HTMLElement} */
export const find = (root, selector) => root.querySelector(selector);

/** @type {(id: string) => HTMLElement} */
export function copyOfTemplate(id) {
  const template = /** @type {HTMLTemplateElement} */ (document.getElementById(id));
  return /** @type {HTMLElement} */ (document.importNode(template.content.firstElementChild, true));
}

/** @type {(node: Node) => string | null} */
const keyOf = (node) => (node instanceof Element ? node.getAttribute("data-key") : null);

/**
 * Makes `target` hold what is like `children`, and keeps every node that it can, so that a click, a
 * focus and a selection all outlive a refresh. A child with a `data-key` only ever takes the place
 * of the one with that key.
 * @type {(target: Element, ...children: Child[]) => void}
 */
export function fill(target, ...children) {
  const wanted = nodesOf(children);
  const keys = new Set(wanted.map(keyOf));
  for (const old of [...target.childNodes].filter((node) => !keys.has(keyOf(node)))) {
    old.remove();
  }
  let next = target.firstChild;
  for (const node of wanted) {
    if (next?.nodeName === node.nodeName && keyOf(next) === keyOf(node)) {
      update(next, node);
      next = next.nextSibling;
    } else {
      target.insertBefore(node, next);
    }
  }
  while (next) {
    const surplus = next;
    next = next.nextSibling;
    surplus.remove();
  }
}

/** @type {(old: Node, model: Node) => void} */
function update(old, model) {
  if (old.isEqualNode(model)) {
    return;
  }
  if (!(old instanceof Element && model instanceof Element)) {
    old.nodeValue = model.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames().filter((name) => !model.hasAttribute(name))) {
    old.removeAttribute(name);
  }
  for (const { name, value } of [...model.attributes].filter(({ name, value }) => old.getAttribute(name) !== value)) {
    old.setAttribute(name, value);
  }
  fill(old, ...model.childNodes);
}
