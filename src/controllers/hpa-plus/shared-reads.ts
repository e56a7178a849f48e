import { hasStatus, type Transport } from "../../kube/transport.js";
import { formatDuration } from "../../units/duration.js";
import { messageOf } from "../../units/errors.js";
import { MI } from "../../units/quantity.js";

export interface MetricsRequest<Reply, T> {
  readonly path: string;
  /** The API group that answers, and the metric asked of it. */
  readonly api: string;
  readonly metric: string;
  readonly timeoutMs: number;
  /** How long after it was asked for the answer may be used again. It is always shared while in flight. */
  readonly keepMs?: number;
  readonly digest: (reply: Reply) => T;
}

// The API server lets service accounts have about 245 requests in flight, and a read holds its seat for as long
// as the source hangs. These limits keep seats free for other sources, for scaling and for the lease.
const MAX_PER_METRIC = 40;
const MAX_PER_API = 120;
/** A request outlives its deadline: hanging up closes the connection, and a new one costs as much as many passes. */
const HANG_UP_MS = 15_000;
const MAX_REPLY_BYTES = 64 * MI;
/** The API server's own words; a source that lacks a metric has others. */
const NOT_REGISTERED = /page not found|could not find the requested resource/;

/** Reads of the metrics APIs: each has a deadline, equal ones are made once, and no source can crowd out the rest. */
export class SharedReads {
  readonly #answers = new Map<string, Promise<unknown>>();
  readonly #metrics = new ConcurrencyLimit(MAX_PER_METRIC);
  readonly #apis = new ConcurrencyLimit(MAX_PER_API);

  constructor(
    private readonly transport: Pick<Transport, "json">,
    private readonly signal: AbortSignal,
  ) {}

  get<Reply, T>(read: MetricsRequest<Reply, T>): Promise<T> {
    const key = `${read.timeoutMs} ${read.path}`;
    const known = this.#answers.get(key);
    if (known !== undefined) return known as Promise<T>;
    const askedMs = performance.now();
    const answer = this.#fetch(read, askedMs);
    this.#answers.set(key, answer);
    const forget = () => void this.#answers.delete(key);
    const keep = () => {
      const leftMs = askedMs + (read.keepMs ?? 0) - performance.now();
      if (leftMs > 0) setTimeout(forget, leftMs).unref();
      else forget();
    };
    answer.then(keep, forget);
    return answer;
  }

  #fetch<Reply, T>({ path, api, metric, timeoutMs, digest }: MetricsRequest<Reply, T>, askedMs: number): Promise<T> {
    // A read that has queued for long would only take a seat in order to miss its deadline.
    const startByMs = askedMs + timeoutMs / 2;
    const request = { method: "GET", path, timeoutMs: HANG_UP_MS, attempts: 1, signal: this.signal } as const;
    const send = () =>
      this.#apis.run(api, startByMs, () => this.transport.json<Reply>({ ...request, maxReplyBytes: MAX_REPLY_BYTES }));
    return new Promise((resolve, reject) => {
      // One text for a late answer and for an overloaded source, since every new message is a write of the status.
      const giveUp = () => reject(new Error(`${api} gave no answer within ${formatDuration(timeoutMs / 1000)}`));
      const deadline = setTimeout(giveUp, timeoutMs);
      void this.#metrics
        .run(`${api}/${metric}`, startByMs, send)
        .then(digest)
        .then(resolve, (error: unknown) => (error instanceof NoFreeSlot ? giveUp() : reject(explained(error, path))))
        .finally(() => clearTimeout(deadline));
    });
  }
}

function explained(cause: unknown, path: string): unknown {
  if (!hasStatus(cause, 404) || !NOT_REGISTERED.test(messageOf(cause))) return cause;
  return new Error(`nothing serves ${path.split("?", 1)[0]}; check \`kubectl get apiservices\``, { cause });
}

class NoFreeSlot extends Error {}

/** Limits the concurrent requests for each key. p-limit cannot remove one waiting task when its deadline passes. */
class ConcurrencyLimit {
  readonly #slots = new Map<string, { busy: number; readonly waiting: Set<() => void> }>();

  constructor(private readonly limit: number) {}

  /** Throws NoFreeSlot if the work cannot start in time. */
  async run<T>(name: string, startByMs: number, work: () => Promise<T>): Promise<T> {
    const slots = this.#slots.get(name) ?? { busy: 0, waiting: new Set() };
    this.#slots.set(name, slots);
    if (slots.busy < this.limit) slots.busy++;
    else await waitForSlot(slots.waiting, startByMs);
    try {
      return await work();
    } finally {
      const [next] = slots.waiting;
      if (next !== undefined) next();
      else if (--slots.busy === 0) this.#slots.delete(name);
    }
  }
}

function waitForSlot(waiting: Set<() => void>, startByMs: number): Promise<void> {
  return new Promise((resolve, reject) => {
    const leave = (settle: () => void) => {
      waiting.delete(start);
      clearTimeout(timer);
      settle();
    };
    const start = () => leave(resolve);
    const timer = setTimeout(() => leave(() => reject(new NoFreeSlot())), Math.max(0, startByMs - performance.now()));
    waiting.add(start);
  });
}
