import type { Counter, Histogram } from "prom-client";
import { isAscii } from "node:buffer";
import type { IncomingMessage, ServerResponse } from "node:http";
import { InputError, messageOf } from "../units/errors.js";
import type { BodyBudget, Reservation } from "./body-budget.js";
import { lengthOf, send, sendError, type ReplyBody } from "./http.js";
import { BYTES_PER_VALUE, CHECKED_FROM_BYTES, countValues } from "./json-limits.js";
import type { Logger } from "./log.js";

export interface JsonRoute {
  readonly maxBodyBytes: number;
  /** Removes what the route does not read, before the body is parsed. */
  readonly trim?: (body: Buffer) => Buffer;
  /** Takes the parsed body and gives the reply, already as JSON. An InputError becomes a 400. */
  handle(body: unknown): ReplyBody | Promise<ReplyBody>;
}

export interface RouteResult {
  /** The label under which the call is counted. */
  readonly outcome: string;
  readonly json: ReplyBody;
}

export interface CallMetrics {
  /** Has the label `outcome`, beside those of `duration`. */
  readonly calls: Counter;
  readonly duration: Histogram;
}

/** A route's `handle` that counts and times each call. A call for which `answer` throws counts as malformed. */
export function instrumented(
  { calls, duration }: CallMetrics,
  labels: Readonly<Record<string, string>>,
  answer: (body: unknown) => RouteResult | Promise<RouteResult>,
): JsonRoute["handle"] {
  // An alert on the rate of errors needs the series before the first one.
  calls.inc({ ...labels, outcome: "error" }, 0);
  return (body) => {
    const startMs = performance.now();
    const record = (outcome: string) => {
      calls.inc({ ...labels, outcome });
      duration.observe(labels, (performance.now() - startMs) / 1000);
    };
    const succeed = ({ outcome, json }: RouteResult) => {
      record(outcome);
      return json;
    };
    const fail = (error: unknown) => {
      record("malformed");
      throw error;
    };
    try {
      const result = answer(body);
      return result instanceof Promise ? result.then(succeed, fail) : succeed(result);
    } catch (error) {
      return fail(error);
    }
  };
}

const NOTHING = Buffer.alloc(0);

/**
 * Serves one POST of JSON. `express.json` limits only the bytes of each body: it would parse a 6 MiB body of empty
 * objects into 120 MiB, and any number of them at once.
 */
export function serveJson(
  route: JsonRoute,
  request: IncomingMessage,
  response: ServerResponse,
  budget: BodyBudget,
  log: Logger,
): void {
  const exchange = new JsonRequest(route, response, budget, log, Number(request.headers["content-length"] ?? 0));
  // After a rejection the rest is read and dropped. A client that is cut off while it writes never sees the response.
  request.on("data", (chunk: Buffer) => exchange.receive(chunk)).on("end", () => exchange.answer());
  response.on("close", () => exchange.close());
}

class JsonRequest implements Reservation {
  bytes = 0;
  waitingSinceMs: number | undefined = performance.now();
  older: Reservation | undefined;
  newer: Reservation | undefined;
  #body: Buffer = NOTHING;
  #length = 0;
  #closed = false;
  readonly #maxBytes: number;

  constructor(
    private readonly route: JsonRoute,
    private readonly response: ServerResponse,
    private readonly budget: BodyBudget,
    private readonly log: Logger,
    private readonly declaredBytes: number,
  ) {
    this.#maxBytes = Math.min(route.maxBodyBytes, budget.largestBytes);
    if (declaredBytes > this.#maxBytes) this.#rejectTooLarge();
  }

  /** Copies into one buffer, since a list of tiny chunks would take a hundred times their bytes. */
  receive(chunk: Buffer): void {
    if (this.#closed || this.response.headersSent) return;
    const length = this.#length + chunk.length;
    if (length > this.#maxBytes) return this.#rejectTooLarge();
    if (length > this.#body.length) {
      const capacity = this.declaredBytes || Math.min(2 * length, this.#maxBytes);
      if (!this.#reserve(capacity)) return;
      const before = this.#body;
      this.#body = chunk.length === this.declaredBytes ? chunk : Buffer.allocUnsafe(capacity);
      if (this.#length > 0) before.copy(this.#body, 0, 0, this.#length);
    }
    if (this.#body !== chunk) chunk.copy(this.#body, this.#length);
    this.#length = length;
  }

  answer(): void {
    if (this.#closed || this.response.headersSent) return;
    const body = this.#length === this.#body.length ? this.#body : this.#body.subarray(0, this.#length);
    this.#body = NOTHING;
    this.waitingSinceMs = undefined;
    try {
      if (!this.#reserveValues(body)) return;
      const reply = this.route.handle(parseBody(this.route.trim?.(body) ?? body));
      if (reply instanceof Promise)
        reply.then((json) => this.#reply(json)).catch((error: unknown) => this.#fail(error));
      else this.#reply(reply);
    } catch (error) {
      this.#fail(error);
    }
  }

  /** A client that hangs up frees nothing while its request is still being handled. */
  close(): void {
    this.#closed = true;
    if (this.waitingSinceMs !== undefined) this.budget.release(this);
  }

  evict(): void {
    if (this.response.headersSent) this.response.destroy();
    else this.#reject(408, "the body was still arriving when other requests needed its memory; send it at once");
  }

  /** Many small bodies can take as much memory as a large one, so their values are counted too once enough are in flight. */
  #reserveValues(body: Buffer): boolean {
    if (this.budget.heldBytes < CHECKED_FROM_BYTES) return true;
    const bytes = BYTES_PER_VALUE * countValues(body, Math.floor(this.#maxBytes / BYTES_PER_VALUE), "the body");
    return bytes <= this.bytes || this.#reserve(bytes);
  }

  #reserve(bytes: number): boolean {
    if (this.budget.reserve(this, bytes, performance.now())) return true;
    this.response.setHeader("retry-after", "1");
    this.#reject(503, "too many bytes of requests are in flight; try again, or raise the pod's memory limit");
    return false;
  }

  /** What the client has yet to read stays in memory. */
  #reply(json: ReplyBody): void {
    this.waitingSinceMs = performance.now();
    if (this.#closed) return this.budget.release(this);
    this.budget.charge(this, Math.max(0, lengthOf(json) - this.bytes));
    send(this.response, 200, json);
  }

  #fail(err: unknown): void {
    if (err instanceof InputError) return this.#reject(400, err.message);
    this.log.error({ err }, "request failed");
    this.#reject(500, "internal error; the log has the cause");
  }

  #rejectTooLarge(): void {
    const remedy = this.#maxBytes < this.route.maxBodyBytes ? ", which rises with the pod's memory limit" : "";
    this.#reject(413, `the body is larger than the limit of ${this.#maxBytes} bytes${remedy}`);
  }

  #reject(status: number, message: string): void {
    this.#body = NOTHING;
    this.budget.release(this);
    sendError(this.response, status, message);
  }
}

function parseBody(body: Buffer): unknown {
  try {
    return JSON.parse(body.toString(isAscii(body) ? "latin1" : "utf8"));
  } catch (cause) {
    throw new InputError(`the body is not JSON: ${messageOf(cause)}`, { cause });
  }
}
