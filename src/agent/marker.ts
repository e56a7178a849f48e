import { isDeepStrictEqual } from "node:util";
import type { KubeClient } from "../kube/client.js";
import { hasStatus } from "../kube/transport.js";
import type { Runtime } from "../runtime/runtime.js";
import { Errand } from "./errand.js";
import { markPatches, patchNode, type MarkedNode, type Marks, type NodePatch } from "./node-marks.js";

/** Keeps the node's taint, condition and annotation as they are wanted, and never makes a tick wait. */
export class Marker {
  readonly #errand: Errand;
  #settled: { readonly node: MarkedNode; readonly marks: Marks } | undefined;

  constructor(
    private readonly client: KubeClient,
    runtime: Runtime,
  ) {
    this.#errand = new Errand("cannot mark the node; trying again", 0, runtime);
  }

  /** Why the last write failed, until the node is as it should be. */
  get problem(): string | undefined {
    return this.#errand.problem;
  }

  show(node: MarkedNode, marks: Marks, now: number): void {
    if (!this.#errand.mayStart) return;
    if (this.#settled?.node === node && isDeepStrictEqual(this.#settled.marks, marks)) return;
    const patches = markPatches(node, marks, now);
    if (patches.length > 0) return this.#errand.start((signal) => this.#write(node, patches, signal));
    this.#settled = { node, marks };
    this.#errand.problem = undefined;
  }

  idle(): Promise<void> {
    return this.#errand.finished();
  }

  async #write(node: MarkedNode, patches: readonly NodePatch[], signal: AbortSignal): Promise<void> {
    try {
      await patchNode(this.client, node, patches, signal);
    } catch (error) {
      // After a conflict the watch brings the newer node, and the next tick tries again.
      if (!hasStatus(error, 409)) throw error;
    }
  }
}
