// The server's routes, and the names of what it serves.

/** The server has answered, with an error. */
export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** @type {(error: unknown, ...statuses: number[]) => boolean} */
export const isRefusal = (error, ...statuses) => error instanceof Refusal && statuses.includes(error.status);

/**
 * A header has bytes, and the server reads them as UTF-8.
 * @type {(token: string) => Headers}
 */
function headersFor(token) {
  try {
    const bytes = String.fromCharCode(...new TextEncoder().encode(token));
    return new Headers(token ? { Authorization: `Bearer ${bytes}` } : {});
  } catch {
    throw new Refusal(401, "that cannot be a token");
  }
}

/**
 * Anything that it throws but a `Refusal` means that the server has not answered.
 * @type {(token: string, path: string, signal: AbortSignal) => Promise<any>}
 */
export async function get(token, path, signal) {
  const response = await fetch(path, { headers: headersFor(token), signal });
  const body = await response.json();
  if (response.ok) {
    return body;
  }
  // A proxy's error is not the server's.
  throw typeof body?.code === "string" ? new Refusal(response.status, String(body.error)) : new Error(response.statusText);
}

/**
 * An instance's name is `COMPONENT/KEY`.
 * @type {(name: string) => [component: string, key: string | undefined]}
 */
export function partsOf(name) {
  const slash = name.indexOf("/");
  return slash < 0 ? [name, undefined] : [name.slice(0, slash), name.slice(slash + 1)];
}

/** @type {(part: string) => string} */
function segment(part) {
  // A browser would take these out of the path, and so ask for something else.
  if (["", ".", ".."].includes(part)) {
    throw new Refusal(404, "nothing can have that name");
  }
  return encodeURIComponent(part);
}

/** @type {(name: string) => string} */
export function pathOf(name) {
  const [component, key] = partsOf(name);
  return `components/${segment(component)}${key === undefined ? "" : `/instances/${segment(key)}`}`;
}

/**
 * Without the slash, a component named `log` would lead to the element with that id.
 * @type {(name: string) => string}
 */
export const linkTo = (name) => `#/${name.split("/").map(encodeURIComponent).join("/")}`;

/**
 * The name in the page's address, or "".
 * @type {() => string}
 */
export function chosenName() {
  const name = location.hash.replace(/^#\/?/, "");
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}
