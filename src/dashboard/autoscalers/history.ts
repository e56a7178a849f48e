import type { Prediction } from "../../api/prediction/prediction.js";
import { forecastMetrics, resourceOf, type ForecastMetric } from "../../decisions/autoscale/metrics.js";
import { messageOf } from "../../units/errors.js";
import { RESOURCES } from "../../units/resources.js";
import { inAmounts, NO_HISTORY, noticesFor, type HistoryPoints, type HistorySource } from "../usage/source.js";
import type { PageData, AutoscalerHistory, MetricHistory, Points, Steps } from "../wire.js";
import { MAX_CHANGES, spansOf } from "./calendar.js";
import type { AutoscalerSummary } from "./views.js";

export interface HistoryRequest {
  readonly autoscaler: AutoscalerSummary;
  readonly prediction: Prediction | undefined;
  readonly steps: Steps;
}

const MAX_METRICS = 10;
/** The part of a chart's span that is added for what is to come. */
const AHEAD = 1 / 4;

/** Each part that cannot be had leaves a notice, and the others are still shown. */
export async function autoscalerHistory(
  source: HistorySource | undefined,
  { autoscaler, prediction, steps }: HistoryRequest,
  signal: AbortSignal,
): Promise<PageData<AutoscalerHistory>> {
  const notices = source === undefined ? [NO_HISTORY] : [];
  const attempt = async <T>(what: string, read: () => T | Promise<T>) => {
    try {
      return await read();
    } catch (error) {
      return void notices.push(`${what} cannot be shown: ${messageOf(error)}`);
    }
  };
  const { asEhpa } = autoscaler;
  const histories: (HistoryPoints | undefined)[] = [];
  const readMetric = async (metric: ForecastMetric): Promise<MetricHistory> => {
    const { identifier: name } = metric;
    const asked = prediction?.spec?.predictionMetrics?.find(({ resourceIdentifier }) => resourceIdentifier === name);
    const subject = { autoscaler: asEhpa, metric, expression: asked?.expressionQuery?.expression };
    const history = await attempt(`The history of ${name}`, () => source?.metric(subject, steps, signal));
    histories.push(history);
    const resource = RESOURCES.find((each) => each === resourceOf(metric.metric)?.name);
    const [past, expected, upper] = [
      history,
      forecastOf(prediction, name, "expected"),
      forecastOf(prediction, name, "value"),
    ].map((points) => points && inAmounts(points, resource));
    return { name, resource, history: past, expected, upper };
  };
  // Without crons, one that names no metric gets CPU, which shows the load that its calendar is meant for.
  const charted = forecastMetrics({ ...asEhpa.spec, crons: [], prediction: {} }).slice(0, MAX_METRICS);
  const until = steps.to + AHEAD * (steps.to - steps.from);
  const [metrics, replicas, spans = []] = await Promise.all([
    Promise.all(charted.map(readMetric)),
    attempt("The history of replicas", () => source?.replicas(autoscaler.row.target, steps, signal)),
    attempt("The calendar", () => {
      const found = spansOf(autoscaler.calendar(), steps.from, until);
      if (found === undefined) throw new Error(`it changes over ${MAX_CHANGES} times; choose a shorter range`);
      return found;
    }),
  ]);
  notices.push(...noticesFor([...histories, replicas]));
  return { data: { ...steps, until, metrics, replicas: replicas && inAmounts(replicas, undefined), spans }, notices };
}

function forecastOf(prediction: Prediction | undefined, name: string, field: "value" | "expected"): Points | undefined {
  const entry = prediction?.status?.predictionMetrics?.find(({ resourceIdentifier }) => resourceIdentifier === name);
  const series = entry?.prediction?.length === 1 ? entry.prediction[0] : undefined;
  const samples = (series?.samples ?? []).filter(
    (each) => each.timestamp && Number.isFinite(parseFloat(each[field] ?? "")),
  );
  if (samples.length === 0) return undefined;
  return {
    times: samples.map(({ timestamp = 0 }) => timestamp),
    values: samples.map((each) => parseFloat(each[field] ?? "")),
  };
}
