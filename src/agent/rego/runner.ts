import { backoffMs } from "../../runtime/waiting.js";
import { RegoCompiler, type Program } from "../../runtime/rego/compiler.js";
import { Lane } from "./lane.js";
import { failed, type Verdict } from "./protocol.js";
import { describeError } from "../../runtime/rego/remedies.js";

interface Entry {
  readonly id: number;
  readonly policy: string;
  program?: Program;
  verdict: Verdict;
  /** When the compilation or evaluation under way began. */
  busySinceMs?: number;
  /** Its last evaluation stayed within the limits. */
  proven: boolean;
  setbacks: number;
  notBeforeMs: number;
}

const DEADLINE_MS = 500;
/** For how long an answer stands while the next one is overdue. */
const MAX_WAIT_MS = 5000;
const FIRST_RETRY_MS = 5000;
const LAST_RETRY_MS = 300_000;
const PENDING: Verdict = { state: "pending" };

/**
 * Evaluates policies in the background. New ones and those that ran away are tried in a thread apart,
 * so the others neither wait for them nor lose their thread.
 */
export class RegoRunner {
  readonly #entries = new Map<string, Entry>();
  readonly #compiler: RegoCompiler;
  readonly #steady: Lane;
  readonly #trial: Lane;
  #nextId = 0;

  constructor({ compiler = new RegoCompiler(), deadlineMs = DEADLINE_MS } = {}) {
    this.#compiler = compiler;
    this.#steady = new Lane(deadlineMs);
    this.#trial = new Lane(deadlineMs);
  }

  /** The text of each current policy, by key. An unchanged one keeps its state; with none left, no thread remains. */
  setPolicies(policies: ReadonlyMap<string, string>): void {
    for (const [key, entry] of this.#entries) {
      if (policies.get(key) === entry.policy) continue;
      this.#entries.delete(key);
      this.#steady.forget(entry.id);
    }
    for (const [key, policy] of policies) {
      if (this.#entries.has(key)) continue;
      const entry = { id: this.#nextId++, policy, verdict: PENDING, proven: false, setbacks: 0, notBeforeMs: 0 };
      this.#entries.set(key, entry);
      void this.#compile(entry, Date.now());
    }
  }

  /** Starts an evaluation, and returns at once with the verdict of the one before. `input` may say why there is none. */
  ask(key: string, nowMs: number, input: () => object | string): Verdict {
    const entry = this.#entries.get(key);
    if (entry === undefined) return PENDING;
    if (entry.busySinceMs !== undefined) {
      const overdue = entry.proven && nowMs - entry.busySinceMs > MAX_WAIT_MS;
      return overdue ? failed(`no answer for ${MAX_WAIT_MS / 1000}s; give the agent more CPU`) : entry.verdict;
    }
    if (nowMs < entry.notBeforeMs) return entry.verdict;
    if (entry.program === undefined) {
      void this.#compile(entry, nowMs);
      return entry.verdict;
    }
    const given = input();
    if (typeof given === "string") entry.verdict = failed(given);
    else void this.#evaluate(entry, entry.program, JSON.stringify(given), nowMs);
    return entry.verdict;
  }

  async #compile(entry: Entry, nowMs: number): Promise<void> {
    entry.busySinceMs = nowMs;
    const compilation = await this.#compiler.compile(entry.policy);
    entry.busySinceMs = undefined;
    if (compilation.outcome === "compiled") {
      entry.program = compilation.program;
    } else if (compilation.outcome === "refused") {
      const errors = compilation.errors.slice(0, 3).map((error) => describeError(error, entry.policy));
      entry.verdict = failed(`the policy does not compile: ${errors.join(". ")}`);
      entry.notBeforeMs = Infinity;
    } else {
      entry.verdict = failed(`Rego is unavailable: ${compilation.cause}`);
      setBack(entry, nowMs);
    }
  }

  async #evaluate(entry: Entry, program: Program, inputJson: string, nowMs: number): Promise<void> {
    const { id, proven } = entry;
    entry.busySinceMs = nowMs;
    const answer = (proven ? this.#steady : this.#trial).evaluate({ id, program, inputJson, nowMs });
    if (!proven) this.#trial.forget(id);
    const { verdict, ranAway = false } = await answer;
    entry.busySinceMs = undefined;
    entry.verdict = verdict;
    entry.proven = !ranAway;
    if (!ranAway) entry.setbacks = 0;
    // A starved node can make any policy late once, and that is when it is needed: the first retry is at once.
    else if (proven) this.#steady.forget(id);
    else setBack(entry, nowMs);
  }
}

function setBack(entry: Entry, nowMs: number): void {
  entry.notBeforeMs = nowMs + backoffMs(++entry.setbacks, FIRST_RETRY_MS, LAST_RETRY_MS);
}
