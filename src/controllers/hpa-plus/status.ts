import { isDeepStrictEqual } from "node:util";
import { withCondition } from "../../api/kubernetes/conditions.js";
import type { HpaStatus } from "../../api/kubernetes/hpa.js";
import { MINUTE } from "../../units/duration.js";

/** An autoscaler's published status. Metrics change on every pass, so they alone are published only once a minute. */
export class PublishedStatus {
  #status: HpaStatus;
  #publishedAt: number | undefined;

  /** `inherited` is what an earlier process or controller wrote. */
  constructor(inherited: HpaStatus | undefined) {
    this.#status = inherited ?? {};
  }

  /** Undefined until the first pass has ended. */
  get published(): HpaStatus | undefined {
    return this.#publishedAt === undefined ? undefined : this.#status;
  }

  get scaledToZero(): boolean {
    return this.#status.conditions?.some(({ type, status }) => type === "ScaledToZero" && status === "True") ?? false;
  }

  /** Returns whether the published status changed. Fields and conditions that `change` leaves out keep their values. */
  update(change: HpaStatus, now: number): boolean {
    const before = this.#status;
    const { currentMetrics: measured, conditions: set = [], ...counts } = change;
    const currentMetrics = measured ?? [];
    const conditions = set
      .filter((condition) => condition === set.findLast(({ type }) => type === condition.type))
      .reduce((all, condition) => withCondition(all, condition, now), before.conditions ?? []);
    const next = { currentReplicas: 0, desiredReplicas: 0, ...before, ...counts, conditions };
    const metricsDue =
      now - (this.#publishedAt ?? 0) >= MINUTE || currentMetrics.length !== before.currentMetrics?.length;
    const hasChanged =
      this.#publishedAt === undefined ||
      !isDeepStrictEqual(next, before) ||
      (metricsDue && !isDeepStrictEqual(currentMetrics, before.currentMetrics));
    if (!hasChanged) return false;
    this.#status = { ...next, currentMetrics };
    this.#publishedAt = now;
    return true;
  }
}
