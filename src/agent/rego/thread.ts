import { Worker } from "node:worker_threads";
import pLimit from "p-limit";
import { workerScript } from "../../runtime/runtime.js";
import { messageOf } from "../../units/errors.js";
import type { WasmProgram } from "../../runtime/rego/compiler.js";
import { failed, type WorkerReply, type WorkerRequest } from "./protocol.js";

interface EvaluationJob {
  readonly id: number;
  readonly program: WasmProgram;
  readonly inputJson: string;
  readonly nowMs: number;
}

const SCRIPT = workerScript("agent/rego/worker.js");
/** Starting a thread and loading a module do not count against the policy's deadline. */
const LOAD_DEADLINE_MS = 20_000;

/**
 * A worker thread that evaluates one policy at a time. It runs only while a policy is loaded, and is replaced after a
 * timeout.
 */
export class RegoThread {
  readonly #queue = pLimit(1);
  readonly #loaded = new Set<number>();
  #worker: Worker | undefined;
  #settle: ((reply: WorkerReply) => void) | undefined;

  constructor(private readonly deadlineMs: number) {}

  /** Never rejects. */
  evaluate({ id, program, inputJson, nowMs }: EvaluationJob): Promise<WorkerReply> {
    return this.#queue(async () => {
      if (!this.#loaded.has(id)) {
        const loading = await this.#send({ type: "load", id, program }, LOAD_DEADLINE_MS);
        if (loading.result.state === "failed") return loading;
        this.#loaded.add(id);
      }
      return this.#send({ type: "evaluate", id, inputJson, nowMs }, this.deadlineMs);
    });
  }

  /** Frees a policy's memory, after whatever is already queued. */
  unload(id: number): void {
    void this.#queue(() => {
      if (this.#loaded.delete(id)) this.#worker?.postMessage({ type: "unload", id } satisfies WorkerRequest);
      if (this.#loaded.size === 0 && this.#queue.pendingCount === 0) this.#stop();
    });
  }

  #send(request: WorkerRequest, deadlineMs: number): Promise<WorkerReply> {
    return new Promise((resolve) => {
      const onTimeout = () => {
        if (this.#settle !== settle) return;
        this.#stop();
        const cause = `the policy ran for more than ${deadlineMs} ms; aggregate in the query, or nest fewer loops`;
        settle({ result: failed(cause), exceededLimits: true });
      };
      // If the main thread was the slow one, the reply is already queued, and is delivered before setImmediate runs.
      const deadline = setTimeout(() => setImmediate(onTimeout), deadlineMs);
      const settle = (this.#settle = (reply: WorkerReply) => {
        clearTimeout(deadline);
        this.#settle = undefined;
        resolve(reply);
      });
      try {
        (this.#worker ??= this.#start()).postMessage(request);
      } catch (error) {
        settle({ result: failed(`cannot start a thread for the policy: ${messageOf(error)}`) });
      }
    });
  }

  #start(): Worker {
    const resourceLimits = { maxYoungGenerationSizeMb: 1, maxOldGenerationSizeMb: 64 };
    const worker = new Worker(SCRIPT, { resourceLimits, execArgv: [] });
    worker.on("message", (reply: WorkerReply) => this.#worker === worker && this.#settle?.(reply));
    worker.on("error", (error) => {
      if (this.#worker !== worker) return;
      this.#stop();
      this.#settle?.({ result: failed(`the policy's thread ended: ${messageOf(error)}`), exceededLimits: true });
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
