import { stringify } from "yaml";
import { annotation, WHOLE_NUMBER } from "../../api/annotation.js";
import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import { EHPA_ANNOTATIONS } from "../../api/autoscaling/names.js";
import { EHPAS } from "../../api/resources.js";
import { ObjectCache } from "../../kube/cache.js";
import { hasStatus } from "../../kube/transport.js";
import { messageOf } from "../../units/errors.js";
import type { Context } from "../context.js";
import { statusOf, type Report } from "./status.js";

/** The metrics differ on nearly every pass of the HPA, and each copy is a write. */
const METRICS_COPY_SECONDS = 60;

export const FORECAST_FLOOR = annotation(EHPA_ANNOTATIONS.forecastFloor, WHOLE_NUMBER);

/** Writes the outcome of a pass to the autoscaler, if it says anything new. */
export class Reporter {
  readonly #copiedAt = new Map<string, number>();

  constructor(
    private readonly context: Context,
    ehpas: ObjectCache<Ehpa>,
  ) {
    ehpas.onChange(({ before, after }) => after === undefined && this.#copiedAt.delete(before?.metadata.uid ?? ""));
  }

  async report(ehpa: Ehpa, report: Report, signal: AbortSignal): Promise<void> {
    const { client, events, status } = this.context;
    if (report.problem) await events.record(ehpa, "Warning", report.problem);
    const annotations = this.#changedAnnotations(ehpa, report);
    try {
      const patch = { metadata: { uid: ehpa.metadata.uid, annotations } };
      const annotated =
        Object.keys(annotations).length > 0 && (await client.patch<Ehpa>(EHPAS, ehpa.metadata, patch, { signal }));
      // A spec that changed in the meantime is not the one that this report describes.
      const isSame = annotated && annotated.metadata.generation === ehpa.metadata.generation;
      await status.write(EHPAS, isSame ? annotated : ehpa, statusOf(ehpa, report), signal);
    } catch (error) {
      if (hasStatus(error, 404)) return;
      if (hasStatus(error, 409)) throw error;
      await events.record(ehpa, "Warning", { code: "FailedUpdateStatus", message: messageOf(error) });
      throw error;
    }
  }

  #changedAnnotations(ehpa: Ehpa, { found }: Report): Record<string, string | null> {
    if (found === undefined) return {};
    const { uid = "", annotations = {} } = ehpa.metadata;
    const { forecastFloor } = found.plan;
    const changed = forecastFloor === FORECAST_FLOOR.read(ehpa.metadata) ? {} : FORECAST_FLOOR.patch(forecastFloor);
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
