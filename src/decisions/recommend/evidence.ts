import type { Reason } from "../../api/reason.js";
import { DAY, formatDuration } from "../../units/duration.js";
import type { Resource } from "../../units/resources.js";
import { counted } from "../../units/text.js";
import { sampleCount, spanSeconds, type Slice } from "./history.js";
import { DEFAULT_MIN_HISTORY_SECONDS, type ResourceSettings, type Settings } from "./settings.js";

/** A few runs of a short job reach this; a few stray samples do not. */
const MIN_SAMPLES = 10;
/** The samples of one day span a step less than a day, and the step of a file may be as long as an hour. */
const SPAN_TOLERANCE = 0.05;

/** What the slices lack to make up `wantedSeconds` of history, if anything. */
function shortfall(slices: readonly Slice[], wantedSeconds: number, { historySeconds, stepSeconds }: ResourceSettings) {
  const neededSeconds = Math.min(wantedSeconds, historySeconds);
  const neededSamples = Math.min(MIN_SAMPLES, Math.floor(neededSeconds / stepSeconds));
  const [span, samples] = [spanSeconds(slices), sampleCount(slices)];
  if (samples === 0) return `no samples in the last ${formatDuration(historySeconds)}`;
  const seen = `${counted(samples, "sample")} over ${formatDuration(span)}`;
  if (span + Math.max(stepSeconds, SPAN_TOLERANCE * neededSeconds) < neededSeconds) {
    return `${seen}, less than ${formatDuration(neededSeconds)}`;
  }
  return samples < neededSamples ? `${seen}, fewer than ${neededSamples}` : undefined;
}

function missingDays(slices: readonly Slice[], { historySeconds }: ResourceSettings): string | undefined {
  const days = new Set<number>();
  for (const { firstTime, lastTime } of slices) {
    for (let day = Math.floor(firstTime / DAY); day <= lastTime / DAY; day++) days.add(day);
  }
  const neededDays = Math.floor(historySeconds / DAY) - 1;
  if (days.size >= neededDays) return undefined;
  return `samples on ${days.size} of the ${neededDays} days that history-completion-check needs`;
}

/** Whether the history supports a number, with a reason if it is too short for one or shorter than a day. */
export function weighEvidence(
  resource: Resource,
  slices: readonly Slice[],
  settings: Settings,
): { readonly isEnough: boolean; readonly reasons: readonly Reason[] } {
  const lack =
    shortfall(slices, settings.minHistorySeconds, settings[resource]) ??
    (settings.historyCompletionCheck ? missingDays(slices, settings[resource]) : undefined);
  if (lack !== undefined) {
    return {
      isEnough: false,
      reasons: [{ code: "NotEnoughData", message: `not enough data for ${resource}: ${lack}` }],
    };
  }
  const thin = shortfall(slices, DEFAULT_MIN_HISTORY_SECONDS, settings[resource]);
  if (thin === undefined) return { isEnough: true, reasons: [] };
  return { isEnough: true, reasons: [{ code: "ShortHistory", message: `${resource} rests on only ${thin}` }] };
}
