import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import { DEFAULT_WINDOW_SECONDS, type PredictedMetric } from "../../api/prediction/prediction.js";
import type { Reason } from "../../api/reason.js";
import { formatDuration } from "../../units/duration.js";
import { forecastFloor } from "./forecast-floor.js";
import { forecastMetrics, perReplicaMillis, resourceOf } from "./metrics.js";
import { lacksData, peakAhead } from "./peak-ahead.js";
import type { PodRequests } from "./requests.js";

export interface DemandInput {
  readonly ehpa: Ehpa;
  readonly now: number;
  /** The status entries of the autoscaler's TimeSeriesPrediction. */
  readonly predicted?: readonly PredictedMetric[];
  /** That object has never been edited. If it lacks the samples behind an earlier floor, it replaces one that had them. */
  readonly unedited?: boolean;
  /** Of the workload's pods, or of its template. */
  readonly requests: readonly PodRequests[];
  /** The `forecastFloor` of the last plan. */
  readonly previousFloor?: number;
}

/** What the forecasts ask for. */
export interface Demand {
  /** Undefined without a usable forecast, unless an earlier floor is held. */
  readonly floor: number | undefined;
  readonly usable: readonly { readonly identifier: string; readonly perReplicaMillis: number }[];
  readonly reasons: readonly Reason[];
}

/** The floor outlasts the TimeSeriesPrediction that gave it, until the next one has data. */
export function forecastDemand(input: DemandInput): Demand {
  const { ehpa, predicted = [], unedited, previousFloor } = input;
  const demand = demandOfSamples(input);
  const lost = forecastMetrics(ehpa.spec).find(
    ({ identifier }) =>
      predicted.length === 0 ||
      (unedited && lacksData(predicted.find((each) => each.resourceIdentifier === identifier))),
  );
  if (lost === undefined || previousFloor === undefined || (demand.floor ?? 0) > previousFloor) return demand;
  const message = `the TimeSeriesPrediction is missing or has no samples of ${lost.identifier} yet, so ${previousFloor} replicas are held`;
  return { floor: previousFloor, usable: [], reasons: [{ code: "ForecastHeld", message }] };
}

function demandOfSamples({ ehpa, now, predicted = [], requests, previousFloor }: DemandInput): Demand {
  const windowSeconds = ehpa.spec.prediction?.predictionWindowSeconds ?? DEFAULT_WINDOW_SECONDS;
  const reasons: Reason[] = [];
  const usable = forecastMetrics(ehpa.spec).flatMap(({ identifier, metric }) => {
    const entry = predicted.find(({ resourceIdentifier }) => resourceIdentifier === identifier);
    const peak = peakAhead(entry, now, windowSeconds);
    const shareMillis = perReplicaMillis(metric, requests);
    if (peak !== undefined && shareMillis !== undefined) {
      return { identifier, perReplicaMillis: shareMillis, needed: (1000 * peak.value) / shareMillis, held: peak.held };
    }
    const series = entry?.prediction?.length ?? 0;
    if (series > 1) {
      reasons.push({
        code: "SeveralSeries",
        message: `the query of ${identifier} gives ${series} series; wrap it in sum()`,
      });
    } else if (shareMillis === undefined) {
      const message = `${identifier} is not used, since a container has no ${resourceOf(metric)?.name} request`;
      reasons.push({ code: "NoRequests", message });
    } else {
      reasons.push({ code: "NoForecast", message: `${identifier} has no forecast` });
    }
    return [];
  });
  const [leading] = usable.toSorted((a, b) => b.needed - a.needed);
  if (leading === undefined) return { floor: undefined, usable, reasons };
  const fresh = forecastFloor({ needed: leading.needed, previous: previousFloor });
  const stale = usable.find(({ held }) => held);
  const floor = stale ? Math.max(fresh, previousFloor ?? 0) : fresh;
  const reason = stale
    ? {
        code: "ForecastHeld",
        message: `the forecast of ${stale.identifier} is out of date, so ${floor} replicas are held`,
      }
    : {
        code: "Forecast",
        message: `the forecast of ${leading.identifier} asks for ${floor} replicas in the next ${formatDuration(windowSeconds)}`,
      };
  return { floor, usable, reasons: [reason, ...reasons] };
}
