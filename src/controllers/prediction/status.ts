// What a TimeSeriesPrediction's status should be, and whether that is worth a write.
import { isDeepStrictEqual } from "node:util";
import { conditionOf } from "../../api/kubernetes/conditions.js";
import type { Condition } from "../../api/kubernetes/schemas.js";
import { DEFAULT_WINDOW_SECONDS, type PredictedMetric, type PredictedSample, type Prediction } from "../../api/prediction/prediction.js";
import { MAX_STATUS_SAMPLES } from "../../decisions/forecast/limits.js";
import { lacksData, samplesOf } from "../../decisions/forecast/status-samples.js";
import type { StatusUpdate } from "../../runtime/status.js";
import { lacksHistory } from "./doubt.js";
import { describe } from "./message.js";
import type { Knowledge } from "./tracker.js";

export interface Observed {
  readonly identifier: string;
  readonly queryHash: string;
  readonly knowledge: Knowledge;
}

/** A forecast that has moved by less than this share of its peak is not written. */
const TOLERANCE = 0.02;
/** A status is written before its samples reach less than this many windows ahead. */
const MIN_WINDOWS_AHEAD = 1.5;

export const windowOf = ({ spec }: Prediction): number => spec?.predictionWindowSeconds ?? DEFAULT_WINDOW_SECONDS;

/** Undefined if the status that the object has will do. `refusal` is a problem of the whole object. */
export function nextStatus(
  object: Prediction,
  observed: readonly Observed[],
  now: number,
  refusal?: string,
): StatusUpdate<Prediction> | undefined {
  const { predictionMetrics: stored = [], conditions } = object.status ?? {};
  const windowSeconds = windowOf(object);
  const before = observed.map(({ identifier }) => stored.find((entry) => entry.resourceIdentifier === identifier));
  const span = { from: now, until: now + 2 * windowSeconds, maxSamples: MAX_STATUS_SAMPLES / observed.length };
  const entries = observed.map((each, index) => entryOf(each, before[index], span));
  const ready = entries.length > 0 && entries.every((entry) => entry.ready);
  const code = ready ? "PredictSucceed" : "PredictPartial";
  const readiness = { ready, code, message: refusal ?? describe(observed, entries) };
  const condition = { ...conditionOf("Ready", ready, readiness), observedGeneration: object.metadata.generation };
  const pending = observed.map(({ knowledge }) => knowledge.state === "pending");
  const needed =
    stored.some((entry) => !observed.some(({ identifier }) => identifier === entry.resourceIdentifier)) ||
    entries.some((entry, index) => {
      const old = before[index];
      return old === undefined ? !pending[index] : differs(old, entry, now + MIN_WINDOWS_AHEAD * windowSeconds);
    }) ||
    (!pending.includes(true) && isNews(conditions, condition));
  return needed ? { status: { predictionMetrics: entries, conditions }, readiness } : undefined;
}

/** Autoscalers hold the peak of samples that stay while `ready` is false, so an outage never looks like idleness. */
function entryOf(
  { identifier, queryHash, knowledge }: Observed,
  old: PredictedMetric | undefined,
  { from, until, maxSamples }: { from: number; until: number; maxSamples: number },
): PredictedMetric {
  const bare = { resourceIdentifier: identifier, ready: false, queryHash };
  if (knowledge.state !== "fitted" || knowledge.forecasts.every(lacksHistory)) {
    // Crane's entries have no hash.
    const kept = (old?.queryHash ?? queryHash) === queryHash ? old : undefined;
    const ready = knowledge.state === "pending" && kept?.ready === true;
    return { ...bare, ready, ...(kept?.prediction && { prediction: kept.prediction }) };
  }
  const { forecasts } = knowledge;
  if (forecasts.every(({ points }) => points.length === 0)) return { ...bare, prediction: [] };
  const prediction = forecasts.map(({ labels, points }) => ({
    labels: Object.entries(labels).map(([name, value]) => ({ name, value })),
    samples: samplesOf(points, from, until, Math.floor(maxSamples / forecasts.length)),
  }));
  return { ...bare, ready: prediction.every(({ samples }) => samples.length > 0), prediction };
}

function differs(old: PredictedMetric, next: PredictedMetric, mustReach: number): boolean {
  const [was, is] = [old.prediction ?? [], next.prediction ?? []];
  if (old.ready !== next.ready || (old.queryHash ?? next.queryHash) !== next.queryHash) return true;
  if (lacksData(old) !== lacksData(next)) return true;
  if (was === is) return false;
  return (
    was.length !== is.length ||
    is.some(
      ({ labels = [], samples = [] }, index) =>
        !isDeepStrictEqual(was[index]?.labels ?? [], labels) || moved(was[index]?.samples ?? [], samples, mustReach),
    )
  );
}

function moved(was: readonly PredictedSample[], is: readonly PredictedSample[], mustReach: number): boolean {
  if (was.length === 0 || is.length === 0) return was.length !== is.length;
  if ((was.at(-1)?.timestamp ?? 0) < mustReach) return true;
  const oldValues = new Map(was.map(({ timestamp, value }) => [timestamp, Number(value)]));
  const peak = is.reduce((most, { value }) => Math.max(most, Math.abs(Number(value))), 0);
  const shared = is.filter(({ timestamp }) => oldValues.has(timestamp));
  const isClose = ({ timestamp, value }: PredictedSample) =>
    Math.abs(Number(value) - oldValues.get(timestamp)!) <= TOLERANCE * peak;
  return shared.length === 0 || !shared.every(isClose);
}

/** The figures in the message of a ready forecast change with each fit, and wait for a write of its samples. */
function isNews(conditions: readonly Condition[] | undefined, next: Condition): boolean {
  const gist = ({ status, observedGeneration, message = "" }: Condition) =>
    [status, observedGeneration, status === "True" ? message.replace(/\d[\w.%]*/g, "") : message].join();
  return !conditions?.some((old) => old.type === next.type && gist(old) === gist(next));
}
