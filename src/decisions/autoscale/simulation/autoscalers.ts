import type { CronHpa } from "../../../api/autoscaling/cron-hpa.js";
import type { Ehpa } from "../../../api/autoscaling/ehpa.js";
import type { HpaSpec } from "../../../api/kubernetes/hpa.js";
import { DEFAULT_WINDOW_SECONDS, type PredictedMetric } from "../../../api/prediction/prediction.js";
import { stepOf, type TimeSeries } from "../../forecast/series.js";
import { parseForecastSettings, REFIT_SECONDS, statusSamples } from "../../forecast/settings.js";
import { boundsDuring, compileJobs } from "../cron/jobs.js";
import { forecastMetrics } from "../metrics.js";
import { planAutoscaler } from "../plan.js";
import { podRequests, samplesUntil, type SimulatedAutoscaler, type SimulationScenario } from "./scenario.js";

/** An EffectiveHorizontalPodAutoscaler in Auto, on the floor route. */
export function simulatedEhpa(ehpa: Ehpa, scenario: SimulationScenario, forecasts: ForecastsAt): SimulatedAutoscaler {
  const requests = [podRequests(scenario)];
  const { scaleTargetRef } = ehpa.spec;
  let previousFloor: number | undefined;
  return (now, current) => {
    const plan = planAutoscaler({ ehpa, now, current, predicted: forecasts(now), requests, previousFloor });
    const { minReplicas, maxReplicas, metrics, behavior, directReplicas, reasons } = plan;
    previousFloor = plan.forecastFloor;
    const hpa = { scaleTargetRef, minReplicas, maxReplicas, metrics, behavior };
    return { hpa, replicas: directReplicas, reason: reasons[0]?.message };
  };
}

/**
 * A CronHorizontalPodAutoscaler and the workload's HPA, if it has one. It starts with the latest job in force, as one
 * that has been there all along. Only jobs that run once count from the start of the scenario.
 */
export function simulatedCronHpa(
  cronHpa: CronHpa,
  own: HpaSpec | undefined,
  { from }: SimulationScenario,
): SimulatedAutoscaler {
  const runsOnce = (jobName: string) => cronHpa.spec.jobs.some(({ name, runOnce }) => name === jobName && runOnce);
  const calendar = compileJobs(cronHpa, (name) => (runsOnce(name) ? from : undefined));
  let lastRun: number | undefined;
  return (now) => {
    const { job } = calendar.at(now);
    if (job === undefined) return { hpa: own };
    const sets = calendar.mode === "replicas" && job.time !== lastRun;
    lastRun = job.time;
    return {
      hpa: own && { ...own, ...boundsDuring(job, calendar.mode, { ...own, minReplicas: own.minReplicas ?? 1 }) },
      replicas: sets ? job.targetSize : undefined,
      reason: `job ${JSON.stringify(job.name)} asks for ${job.targetSize} replicas`,
    };
  };
}

/** The status of an autoscaler's TimeSeriesPrediction at a moment. Asked in time order. */
export type ForecastsAt = (now: number) => readonly PredictedMetric[];

/** The first sample of each step, as a query at that step would leave out the others. */
function thinned({ times, values }: TimeSeries, stepSeconds: number) {
  const stepAt = (index: number) => Math.floor(times[index]! / stepSeconds);
  const kept = Array.from(times, (_, index) => index).filter((index) => stepAt(index) !== stepAt(index - 1));
  return { times: Float64Array.from(kept, (at) => times[at]!), values: Float64Array.from(kept, (at) => values[at]!) };
}

/** Fits the autoscaler's first metric as often as the controller does, each time to the samples before that moment. */
export function replayForecasts({ spec }: Ehpa, load: TimeSeries | undefined): ForecastsAt {
  const [metric] = forecastMetrics(spec);
  if (metric === undefined || load === undefined) return () => [];
  const { predictionAlgorithm, predictionWindowSeconds = DEFAULT_WINDOW_SECONDS } = spec.prediction ?? {};
  const asked = parseForecastSettings(predictionAlgorithm);
  const ownStep = stepOf(load);
  const series = ownStep < asked.stepSeconds ? thinned(load, asked.stepSeconds) : load;
  const [times, values] = [Float64Array.from(series.times), Float64Array.from(series.values)];
  const settings = { ...asked, stepSeconds: Math.max(asked.stepSeconds, ownStep) };
  const entry = { resourceIdentifier: metric.identifier };
  let fit = { time: -Infinity, count: 0, status: [] as readonly PredictedMetric[] };
  return (now) => {
    if (now < fit.time + REFIT_SECONDS) return fit.status;
    const count = samplesUntil(series, now, false);
    if (count === fit.count) return fit.status;
    const first = samplesUntil(series, now - settings.historySeconds, false);
    const history = { times: times.subarray(first, count), values: values.subarray(first, count) };
    // The fit must last until the next sample, which in a coarse series is further off than the next refit.
    const samples = statusSamples(history, settings, now, Math.max(predictionWindowSeconds, settings.stepSeconds));
    const renewed = [{ ...entry, ready: true, prediction: [{ samples }] }];
    const status = samples.length > 0 ? renewed : fit.status.map((last) => ({ ...last, ready: false }));
    fit = { time: now, count, status };
    return status;
  };
}
