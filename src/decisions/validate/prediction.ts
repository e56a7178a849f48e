import type { Prediction, PredictionAlgorithm, PredictionMetric } from "../../api/prediction/prediction.js";
import { formatDuration, parseDuration } from "../../units/duration.js";
import { quote } from "../../units/errors.js";
import { HISTORY_SECONDS, type ForecastSettings } from "../forecast/forecast.js";
import {
  MAX_FORECAST_POINTS,
  MAX_IDENTIFIER_LENGTH,
  MAX_METRICS,
  MAX_WINDOW_SECONDS,
  MIN_WINDOW_SECONDS,
} from "../forecast/limits.js";
import { parseForecastSettings } from "../forecast/settings.js";
import { isNode, parseSource, QUERY_FIELDS } from "../forecast/source.js";
import { attemptParse, type Findings } from "./findings.js";

export function checkPrediction({ spec = {} }: Prediction, findings: Findings): void {
  const { targetRef = {}, predictionWindowSeconds = 0, predictionMetrics: metrics = [] } = spec;
  if (!targetRef.name) findings.error("spec.targetRef.name", "is required; name the workload or the Node");
  if (!targetRef.kind && metrics.some(({ resourceQuery }) => resourceQuery))
    findings.error("spec.targetRef.kind", "is required for a resourceQuery; give one such as Deployment or Node");
  if (isNode(targetRef) && targetRef.namespace) findings.warn("spec.targetRef.namespace", "has no effect on a Node");
  if (predictionWindowSeconds < MIN_WINDOW_SECONDS || predictionWindowSeconds > MAX_WINDOW_SECONDS) {
    const range = `give ${MIN_WINDOW_SECONDS} to ${MAX_WINDOW_SECONDS}, such as 3600`;
    findings.error("spec.predictionWindowSeconds", `${predictionWindowSeconds} is out of range; ${range}`);
  }
  if (metrics.length === 0 || metrics.length > MAX_METRICS)
    return findings.error("spec.predictionMetrics", `has ${metrics.length} entries; give 1 to ${MAX_METRICS}`);
  for (const [index, metric] of metrics.entries()) {
    const field = `spec.predictionMetrics[${index}]`;
    checkIdentifier(metric, metrics.slice(0, index), `${field}.resourceIdentifier`, findings);
    checkSource(metric, field, findings);
    checkAlgorithm(metric.algorithm, predictionWindowSeconds, `${field}.algorithm`, findings);
  }
}

function checkIdentifier(
  { resourceIdentifier: name }: PredictionMetric,
  earlier: readonly PredictionMetric[],
  field: string,
  findings: Findings,
): void {
  if (!name) findings.error(field, "is required; give a name such as cpu, by which the status is read");
  else if (name.length > MAX_IDENTIFIER_LENGTH)
    findings.error(field, `has ${name.length} characters; use at most ${MAX_IDENTIFIER_LENGTH}`);
  else if (earlier.some(({ resourceIdentifier }) => resourceIdentifier === name))
    findings.error(field, `${quote(name)} is used twice; give each metric a name of its own`);
}

function checkSource(metric: PredictionMetric, field: string, findings: Findings): void {
  const named = Object.entries(QUERY_FIELDS).find(([type]) => type === metric.type)?.[1];
  if (metric.type && named === undefined)
    findings.error(`${field}.type`, `${quote(metric.type)} is unknown; use ${Object.keys(QUERY_FIELDS).join(", ")}`);
  if (named !== undefined && !metric[named])
    return findings.error(`${field}.${named}`, `is required for type ${metric.type}; add it, or change the type`);
  const [used, ...unused] = Object.values(QUERY_FIELDS).filter((name) => metric[name]);
  for (const name of unused) findings.warn(`${field}.${name}`, `has no effect beside ${used}; remove one of them`);
  if (used === undefined)
    return findings.error(field, "has no query; give resourceQuery, expressionQuery or metricQuery");
  attemptParse(findings, () => parseSource(metric), `${field}.`);
}

export function checkAlgorithm(
  algorithm: PredictionAlgorithm | undefined,
  windowSeconds: number,
  field: string,
  findings: Findings,
): void {
  const settings = attemptParse(findings, () => parseForecastSettings(algorithm), `${field}.`);
  if (settings === undefined) return;
  if (algorithm !== undefined) warnOfIgnoredSettings(algorithm, settings, field, findings);
  const { stepSeconds } = settings;
  if (2 * Math.min(windowSeconds, MAX_WINDOW_SECONDS) > MAX_FORECAST_POINTS * stepSeconds) {
    const problem = `two windows are over ${MAX_FORECAST_POINTS} steps of ${formatDuration(stepSeconds)}`;
    findings.error(field, `${problem}; raise sampleInterval, or shorten the window`);
  }
}

function warnOfIgnoredSettings(
  algorithm: PredictionAlgorithm,
  settings: ForecastSettings,
  field: string,
  findings: Findings,
): void {
  const unused = settings.algorithm === "percentile" ? "dsp" : "percentile";
  if (Object.keys(algorithm[unused] ?? {}).length > 0)
    findings.warn(`${field}.${unused}`, `has no effect; remove it, or set algorithmType: ${unused}`);
  if (settings.algorithm !== "davit") return;
  const { dsp = {} } = algorithm;
  const history = formatDuration(settings.historySeconds);
  if (dsp.estimators?.fft?.length || dsp.estimators?.maxValue?.length)
    findings.warn(`${field}.dsp.estimators`, "has no effect; remove it, or set algorithmType: dsp");
  if (settings.historySeconds < HISTORY_SECONDS)
    findings.warn(`${field}.dsp.sampleInterval`, `leaves room for only ${history} of history; use 10s or more`);
  else if (dsp.historyLength && parseDuration(dsp.historyLength) !== settings.historySeconds)
    findings.warn(`${field}.dsp.historyLength`, `the davit algorithm reads ${history}, not ${dsp.historyLength}`);
}
