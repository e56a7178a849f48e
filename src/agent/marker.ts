import { isDeepStrictEqual } from "node:util";
import type { KubeClient } from "../kube/client.js";
import type { Informer } from "../kube/informer.js";
import { hasStatus } from "../kube/transport.js";
import type { Runtime } from "../service/runtime.js";
import { backoffMs } from "../service/waiting.js";
import { messageOf } from "../units/errors.js";
import { markPatches, patchNode, type MarkedNode, type Marks } from "./node-marks.js";

const FIRST_RETRY_MS = 500;
const MAX_RETRY_MS = 30_000;

/** Keeps the node's taint, condition and annotation as they are wanted, and never makes a tick wait. */
export class Marker {
  /** Why the last write failed, until one succeeds. */
  problem: string | undefined;
  #writing: Promise<void> | undefined;
  #settled: { readonly node: MarkedNode; readonly marks: Marks } | undefined;
  #failures = 0;
  #retryAtMs = 0;

  constructor(
    private readonly client: KubeClient,
    private readonly nodes: Pick<Informer<MarkedNode, unknown>, "anticipate">,
    private readonly runtime: Runtime,
  ) {}

  show(node: MarkedNode, marks: Marks, now: number): void {
    if (this.#writing !== undefined || performance.now() < this.#retryAtMs) return;
    if (this.#settled?.node === node && isDeepStrictEqual(this.#settled.marks, marks)) return;
    const patches = markPatches(node, marks, now);
    if (patches.length === 0) {
      this.#settled = { node, marks };
      this.problem = undefined;
      return;
    }
    this.#writing = patchNode(this.client, node, patches, this.runtime.signal)
      .then((written) => {
        this.nodes.anticipate(written);
        this.#failures = 0;
      })
      .catch((error: unknown) => this.#fail(error))
      .finally(() => (this.#writing = undefined));
  }

  async idle(): Promise<void> {
    await this.#writing;
  }

  #fail(err: unknown): void {
    // After a conflict the watch brings the newer node, and the next tick tries again.
    if (hasStatus(err, 409) || this.runtime.signal.aborted) return;
    if (messageOf(err) !== this.problem) this.runtime.log.warn({ err }, "cannot mark the node; trying again");
    this.problem = messageOf(err);
    this.#retryAtMs = performance.now() + backoffMs(++this.#failures, FIRST_RETRY_MS, MAX_RETRY_MS);
  }
}
