import { isDeepStrictEqual } from "node:util";
import { stringify } from "yaml";
import { EHPA_ANNOTATIONS } from "../../api/autoscaling/names.js";
import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import { EHPAS } from "../../api/resources.js";
import type { Informer } from "../../kube/informer.js";
import { messageOf } from "../../units/errors.js";
import { hasStatus } from "../../kube/transport.js";
import type { Context } from "../context.js";
import { statusOf, type Report } from "./status.js";

/** The metrics differ on nearly every pass of the HPA, and each copy is a write. */
const METRICS_COPY_SECONDS = 60;

export function storedFloor({ metadata }: Ehpa): number | undefined {
  const text = metadata.annotations?.[EHPA_ANNOTATIONS.forecastFloor] ?? "";
  return /^\d{1,9}$/.test(text) ? Number(text) : undefined;
}

/** Writes the outcome of a pass to the autoscaler, if it says anything new. */
export class Reporter {
  readonly #copiedAt = new Map<string, number>();

  constructor(
    private readonly context: Context,
    private readonly ehpas: Informer<Ehpa, Ehpa>,
  ) {
    ehpas.onChange(({ before, after }) => after === undefined && this.#copiedAt.delete(before?.metadata.uid ?? ""));
  }

  async report(ehpa: Ehpa, report: Report, signal: AbortSignal): Promise<void> {
    const { cluster, events, clock } = this.context;
    if (report.problem) await events.record(ehpa, "Warning", report.problem);
    const status = statusOf(ehpa, report, clock());
    const annotations = this.#changedAnnotations(ehpa, report);
    const patch = async (body: object, subresource?: string) =>
      this.ehpas.anticipate(await cluster.client.patch(EHPAS, ehpa.metadata, body, { subresource, signal }));
    const { uid } = ehpa.metadata;
    try {
      if (Object.keys(annotations).length > 0) await patch({ metadata: { uid, annotations } });
      if (isDeepStrictEqual(JSON.parse(JSON.stringify(status)), ehpa.status)) return;
      await patch(
        { metadata: { uid }, status: { ...status, expectReplicas: status.expectReplicas ?? null } },
        "status",
      );
    } catch (error) {
      if (hasStatus(error, 404)) return;
      await events.record(ehpa, "Warning", { code: "FailedUpdateStatus", message: messageOf(error) });
      throw error;
    }
  }

  #changedAnnotations(ehpa: Ehpa, { found }: Report): Record<string, string | null> {
    if (found === undefined) return {};
    const { uid = "", annotations = {} } = ehpa.metadata;
    const changed: Record<string, string | null> = {};
    const { forecastFloor } = found.plan;
    if (forecastFloor !== storedFloor(ehpa))
      changed[EHPA_ANNOTATIONS.forecastFloor] = forecastFloor?.toString() ?? null;
    const now = this.context.clock();
    const metrics = found.scaling?.currentMetrics;
    if (metrics?.length && now - (this.#copiedAt.get(uid) ?? 0) >= METRICS_COPY_SECONDS) {
      const text = stringify(metrics);
      if (text === annotations[EHPA_ANNOTATIONS.currentMetrics]) return changed;
      changed[EHPA_ANNOTATIONS.currentMetrics] = text;
      this.#copiedAt.set(uid, now);
    }
    return changed;
  }
}
