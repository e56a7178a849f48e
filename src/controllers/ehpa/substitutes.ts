import type { Ehpa, Substitute } from "../../api/autoscaling/ehpa.js";
import { SUBSTITUTES } from "../../api/resources.js";
import { servedReference } from "../../decisions/workloads/kinds.js";
import { ownerKey } from "../../decisions/workloads/ownership.js";
import { ObjectCache } from "../../kube/cache.js";
import { wholeObject } from "../../kube/records.js";
import type { Scale } from "../autoscaling/scales.js";
import type { Context } from "../context.js";
import { Children } from "./children.js";

/** Keeps the objects that HPAs scale in Preview. */
export class Substitutes {
  readonly cache: ObjectCache<Substitute>;
  readonly #children: Children<Substitute>;

  constructor(private readonly context: Context) {
    this.cache = context.cache.watch(SUBSTITUTES, wholeObject<Substitute>);
    this.#children = new Children(context, this.cache, "Substitute");
  }

  /**
   * Its count jumps to each new `expectReplicas`, and is otherwise left to the HPA. On its own the HPA would go on
   * showing a past peak, because the real pods never follow and so seem to be within tolerance.
   */
  async sync(ehpa: Ehpa, scale: Scale, expectReplicas: number | undefined, signal: AbortSignal): Promise<void> {
    const hasChanged = expectReplicas !== ehpa.status?.expectReplicas;
    const replicas =
      (hasChanged ? expectReplicas : undefined) ?? this.#children.of(ehpa)?.spec.replicas ?? scale.replicas;
    const spec = { substituteTargetRef: servedReference(ehpa.spec.scaleTargetRef), replicas };
    const substitute = await this.#children.sync(ehpa, { spec }, signal);
    if (substitute === undefined) return;
    const status = { replicas, labelSelector: scale.selector };
    const message = `it stands in for ${ownerKey(spec.substituteTargetRef)}`;
    await this.context.status.write(
      SUBSTITUTES,
      substitute,
      { status, readiness: { ready: true, code: "SubstituteReady", message } },
      signal,
    );
  }

  async remove(ehpa: Ehpa, signal: AbortSignal): Promise<void> {
    await this.#children.sync(ehpa, undefined, signal);
  }
}
