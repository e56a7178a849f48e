import { Worker } from "node:worker_threads";
import type { Program } from "../../runtime/rego/compiler.js";
import { workerScript } from "../../runtime/runtime.js";
import { messageOf } from "../../units/errors.js";
import { failed, type Answer, type Request } from "./protocol.js";
import pLimit from "p-limit";

export interface Job {
  readonly id: number;
  readonly program: Program;
  readonly inputJson: string;
  readonly nowMs: number;
}

const SCRIPT = workerScript("agent/rego/worker.js");
/** Starting a thread and loading a module are not the policy's time. */
const LOAD_DEADLINE_MS = 20_000;

/** One thread that evaluates policies in turn. It exists only while it holds one, and is replaced if one overruns. */
export class Lane {
  readonly #turn = pLimit(1);
  readonly #loaded = new Set<number>();
  #worker: Worker | undefined;
  #settle: ((answer: Answer) => void) | undefined;

  constructor(private readonly deadlineMs: number) {}

  /** Never rejects. */
  evaluate({ id, program, inputJson, nowMs }: Job): Promise<Answer> {
    return this.#turn(async () => {
      if (!this.#loaded.has(id)) {
        const loading = await this.#ask({ type: "load", id, program }, LOAD_DEADLINE_MS);
        if (loading.verdict.state === "failed") return loading;
        this.#loaded.add(id);
      }
      return this.#ask({ type: "evaluate", id, inputJson, nowMs }, this.deadlineMs);
    });
  }

  /** Frees a policy's memory, after whatever is already queued. */
  forget(id: number): void {
    void this.#turn(() => {
      if (this.#loaded.delete(id)) this.#worker?.postMessage({ type: "forget", id } satisfies Request);
      if (this.#loaded.size === 0 && this.#turn.pendingCount === 0) this.#stop();
    });
  }

  #ask(request: Request, deadlineMs: number): Promise<Answer> {
    return new Promise((resolve) => {
      const overrun = () => {
        if (this.#settle !== settle) return;
        this.#stop();
        const cause = `the policy ran for more than ${deadlineMs} ms; aggregate in the query, or nest fewer loops`;
        settle({ verdict: failed(cause), ranAway: true });
      };
      // If this thread was the late one, the answer is waiting, and is delivered before an immediate.
      const deadline = setTimeout(() => setImmediate(overrun), deadlineMs);
      const settle = (this.#settle = (answer: Answer) => {
        clearTimeout(deadline);
        this.#settle = undefined;
        resolve(answer);
      });
      try {
        (this.#worker ??= this.#start()).postMessage(request);
      } catch (error) {
        settle({ verdict: failed(`cannot start a thread for the policy: ${messageOf(error)}`) });
      }
    });
  }

  #start(): Worker {
    const resourceLimits = { maxYoungGenerationSizeMb: 1, maxOldGenerationSizeMb: 64 };
    const worker = new Worker(SCRIPT, { resourceLimits, execArgv: [] });
    worker.on("message", (answer: Answer) => this.#worker === worker && this.#settle?.(answer));
    worker.on("error", (error) => {
      if (this.#worker !== worker) return;
      this.#stop();
      this.#settle?.({ verdict: failed(`the policy's thread ended: ${messageOf(error)}`), ranAway: true });
    });
    worker.unref();
    return worker;
  }

  #stop(): void {
    void this.#worker?.terminate();
    this.#worker = undefined;
    this.#loaded.clear();
  }
}
