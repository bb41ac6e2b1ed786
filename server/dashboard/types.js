// What the routes give, as docs/serve.md and docs/monitoring.md describe it. No browser loads this.

/**
 * @typedef {object} Row A damaged one has only `name`, `state` and `why`.
 * @property {string} name
 * @property {string} [key]
 * @property {"awake" | "asleep" | "failing" | "damaged"} state
 * @property {string | null} why
 * @property {boolean} is_awake
 * @property {string | null} node
 * @property {number} version
 * @property {number} saved_ms
 * @property {number | null} wake_ms
 * @property {Settings} settings
 * @property {Record<"calls" | "failures" | "held_threads" | "fuel" | "memory" | "image_bytes", number>} usage
 * @property {Record<"count" | "awake" | "failing", number>} [instances]
 */

/**
 * @typedef {object} Settings
 * @property {number} fuel
 * @property {number} memory
 * @property {number} output
 * @property {number} kells
 * @property {number} weight
 * @property {number} timeout_ms
 * @property {number | null} every_ms
 * @property {boolean} overlap
 * @property {string[]} allow_call
 * @property {string[]} [allow_net]
 * @property {number} [max_instances]
 */

/**
 * @typedef {Row & {
 *   calls_under_way: number,
 *   held: {report: string}[],
 *   inspection: Inspection | null,
 *   inspected_ms: number,
 *   versions: {version: number, time_ms: number, digest: string, note: string}[],
 * }} Description
 */

/** @typedef {{definitions: Variable[], more_definitions: number, kells: Kell[], more_kells: number}} Inspection */
/** @typedef {{name: string, value: string}} Variable */

/**
 * @typedef {object} Kell
 * @property {number} id
 * @property {number | null} parent
 * @property {number} depth
 * @property {string} name
 * @property {number} memory
 * @property {number} fuel
 * @property {Record<string, number>} limits
 * @property {{all: boolean, open: string[], closed: string[], more: number}} boundary
 * @property {Thread[]} threads
 * @property {number} more_threads
 * @property {{name: string, status: string}[]} ended
 * @property {number} more_ended
 */

/**
 * @typedef {object} Thread It stands for all those that are alike.
 * @property {number} count
 * @property {boolean} main
 * @property {boolean} call
 * @property {string} state
 * @property {string} activity
 * @property {number | null} time_left_ms
 * @property {{procedure: string, file: string, line: number, source: string | null}[]} stack
 * @property {Variable[][]} variables
 */

/** @typedef {{number: number, time_ms: number, from: "component" | "server", text: string}} Line */
/** @typedef {{time_ms: number, calls: number, errors: number, mean_ms: number | null, longest_ms: number | null}} Period */
/** @typedef {{period_ms: number, periods: Period[]}} Traffic */
/** @typedef {{name: string, address: string, is_this: boolean}} Member */

export {};
