import { backoffMs } from "../../runtime/waiting.js";
import { RegoCompiler, type WasmProgram } from "../../runtime/rego/compiler.js";
import { RegoThread } from "./thread.js";
import { failed, type RegoResult } from "./protocol.js";
import { describeError } from "../../runtime/rego/compile-errors.js";

interface PolicyState {
  readonly id: number;
  readonly policy: string;
  program?: WasmProgram;
  result: RegoResult;
  /** When the compilation or evaluation under way began. */
  busySinceMs?: number;
  /** Its last evaluation stayed within the limits. */
  withinLimits: boolean;
  failures: number;
  notBeforeMs: number;
}

const DEADLINE_MS = 500;
/** How long a result stays valid while the next one is overdue. */
const MAX_WAIT_MS = 5000;
const FIRST_RETRY_MS = 5000;
const MAX_RETRY_MS = 300_000;
const PENDING: RegoResult = { state: "pending" };

/**
 * Evaluates policies in the background. New policies, and those that exceeded a limit, run in a separate thread, so
 * that the others neither wait for them nor lose their thread.
 */
export class RegoRunner {
  readonly #entries = new Map<string, PolicyState>();
  readonly #compiler: RegoCompiler;
  readonly #sharedThread: RegoThread;
  readonly #isolatedThread: RegoThread;
  #nextId = 0;

  constructor({ compiler = new RegoCompiler(), deadlineMs = DEADLINE_MS } = {}) {
    this.#compiler = compiler;
    this.#sharedThread = new RegoThread(deadlineMs);
    this.#isolatedThread = new RegoThread(deadlineMs);
  }

  /** The text of each current policy, by key. An unchanged one keeps its state; with none left, no thread remains. */
  setPolicies(policies: ReadonlyMap<string, string>): void {
    for (const [key, entry] of this.#entries) {
      if (policies.get(key) === entry.policy) continue;
      this.#entries.delete(key);
      this.#sharedThread.unload(entry.id);
    }
    for (const [key, policy] of policies) {
      if (this.#entries.has(key)) continue;
      const entry = { id: this.#nextId++, policy, result: PENDING, withinLimits: false, failures: 0, notBeforeMs: 0 };
      this.#entries.set(key, entry);
      void this.#compile(entry, Date.now());
    }
  }

  /**
   * Starts an evaluation, and returns the previous one's result at once. `input` returns a string to say why there is
   * no input.
   */
  evaluate(key: string, nowMs: number, input: () => object | string): RegoResult {
    const entry = this.#entries.get(key);
    if (entry === undefined) return PENDING;
    if (entry.busySinceMs !== undefined) {
      const overdue = entry.withinLimits && nowMs - entry.busySinceMs > MAX_WAIT_MS;
      return overdue ? failed(`no answer for ${MAX_WAIT_MS / 1000}s; give the agent more CPU`) : entry.result;
    }
    if (nowMs < entry.notBeforeMs) return entry.result;
    if (entry.program === undefined) {
      void this.#compile(entry, nowMs);
      return entry.result;
    }
    const given = input();
    if (typeof given === "string") entry.result = failed(given);
    else void this.#evaluate(entry, entry.program, JSON.stringify(given), nowMs);
    return entry.result;
  }

  async #compile(entry: PolicyState, nowMs: number): Promise<void> {
    entry.busySinceMs = nowMs;
    const compilation = await this.#compiler.compile(entry.policy);
    entry.busySinceMs = undefined;
    if (compilation.outcome === "compiled") {
      entry.program = compilation.program;
    } else if (compilation.outcome === "refused") {
      const errors = compilation.errors.slice(0, 3).map((error) => describeError(error, entry.policy));
      entry.result = failed(`the policy does not compile: ${errors.join(". ")}`);
      entry.notBeforeMs = Infinity;
    } else {
      entry.result = failed(`Rego is unavailable: ${compilation.cause}`);
      backOff(entry, nowMs);
    }
  }

  async #evaluate(entry: PolicyState, program: WasmProgram, inputJson: string, nowMs: number): Promise<void> {
    const { id, withinLimits } = entry;
    entry.busySinceMs = nowMs;
    const reply = (withinLimits ? this.#sharedThread : this.#isolatedThread).evaluate({
      id,
      program,
      inputJson,
      nowMs,
    });
    if (!withinLimits) this.#isolatedThread.unload(id);
    const { result, exceededLimits = false } = await reply;
    entry.busySinceMs = undefined;
    entry.result = result;
    entry.withinLimits = !exceededLimits;
    if (!exceededLimits) entry.failures = 0;
    // CPU starvation can make any policy time out once, just when it is needed, so the first retry has no backoff.
    else if (withinLimits) this.#sharedThread.unload(id);
    else backOff(entry, nowMs);
  }
}

function backOff(entry: PolicyState, nowMs: number): void {
  entry.notBeforeMs = nowMs + backoffMs(++entry.failures, FIRST_RETRY_MS, MAX_RETRY_MS);
}
