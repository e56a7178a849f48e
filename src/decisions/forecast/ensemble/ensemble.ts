import type { Reason } from "../../../api/reason.js";
import { formatDuration, HOUR } from "../../../units/duration.js";
import { percent } from "../../../units/text.js";
import { timesAhead, type ForecastAccuracy, type Forecast, type ForecastSpans, type TimeSeries } from "../series.js";
import { accuracyOf, upperBound } from "./bound.js";
import { runningMean, runningPeak, toGrid, type BinnedSeries } from "./grid.js";
import { blend, replay } from "./replay.js";
import { RULE_NAMES, ForecastRules } from "./rules.js";

/** Each block is a replay of its own, so a long horizon gets wider ones. */
const MAX_BLOCKS = 24;
const LEADING_RULES = 3;

/** A stretch of the horizon. */
interface Block {
  /** One per bin. */
  readonly values: readonly number[];
  /** What the block's peak stays under nine times in ten. Undefined if the history is too short to tell. */
  readonly peakBound: number | undefined;
  readonly weights: Float64Array;
  readonly accuracy: ForecastAccuracy | undefined;
}

/** The bins after `lead`, up to and including `reach`, counted from the end of the series. */
function forecastBlock(grid: BinnedSeries, rules: ForecastRules, lead: number, reach: number): Block {
  const width = reach - lead;
  const last = grid.means.length - 1;
  const peaks = replay(grid, rules, runningPeak(grid.peaks, width), reach);
  const { weights } = replay(grid, rules, runningMean(grid.means, width), reach);
  const predictions = new Float64Array(RULE_NAMES.length);
  const values = Array.from({ length: width }, (_, index) => {
    rules.predict(grid.means, last, last + lead + index + 1, predictions);
    return blend(predictions, weights);
  });
  return {
    values,
    peakBound: upperBound(peaks.forecasts),
    weights,
    accuracy: lead === 0 ? accuracyOf(peaks.forecasts) : undefined,
  };
}

/**
 * davit's forecaster. It blends simple rules by how well each has lately done on this very series. What an autoscaler
 * must cover is a peak, so the bound is set per hour: the hour's highest `upper` is the 90th percentile of its peak.
 */
export function forecastEnsemble(
  series: TimeSeries,
  { horizonSeconds, stepSeconds, historySeconds }: ForecastSpans,
): Forecast {
  const grid = toGrid(series, stepSeconds, historySeconds);
  const rules = new ForecastRules(grid);
  const times = timesAhead(grid.end, stepSeconds, horizonSeconds);
  const binOf = (time: number) => Math.max(0, Math.ceil((time - grid.end - stepSeconds / 2) / grid.binSeconds) - 1);
  const bins = binOf(times.at(-1) ?? grid.end) + 1;
  const width = Math.max(1, Math.round(HOUR / grid.binSeconds), Math.ceil(bins / MAX_BLOCKS));
  const blocks = Array.from({ length: Math.ceil(bins / width) }, (_, index) =>
    forecastBlock(grid, rules, index * width, Math.min(bins, (index + 1) * width)),
  );
  const highest = grid.peaks.reduce((most, peak) => (peak > most ? peak : most), -Infinity);
  // A rule that shifts a level can pass below zero, where a load never does.
  const floor = grid.means.some((mean) => mean < 0) ? -Infinity : 0;
  const byBin = blocks.flatMap(({ values, peakBound = highest }) => {
    const margin = Math.max(0, peakBound - Math.max(...values));
    return values.map((value) => ({ value: Math.max(floor, value), upper: Math.max(floor, value + margin) }));
  });
  const accuracy = blocks[0]?.accuracy;
  return {
    points: times.map((timestamp) => ({ timestamp, ...byBin[binOf(timestamp)]! })),
    ...(accuracy && { accuracy }),
    reasons: explain(blocks, grid),
  };
}

function explain(blocks: readonly Block[], grid: BinnedSeries): Reason[] {
  const [first] = blocks;
  const span = formatDuration(grid.means.length * grid.binSeconds);
  const reasons: Reason[] = [];
  const total = first?.weights.reduce((sum, weight) => sum + weight, 0) ?? 0;
  if (first !== undefined && total > 0) {
    const shares = RULE_NAMES.map((name, rule) => ({ name, share: first.weights[rule]! / total })).sort(
      (a, b) => b.share - a.share,
    );
    const leading = shares.slice(0, LEADING_RULES).map(({ name, share }) => `${name} (${percent(share)})`);
    reasons.push({ code: "Blend", message: `from ${span} of history, it starts mostly like ${leading.join("; ")}` });
  }
  if (first?.accuracy !== undefined) {
    const { checks, peakError, aboveUpper } = first.accuracy;
    const peak = `the peak of the next ${formatDuration(first.values.length * grid.binSeconds)}`;
    const message = `in the last ${checks} checks, ${peak} was missed by ${percent(peakError)} on average, and was above the upper bound in ${percent(aboveUpper)}`;
    reasons.push({ code: "Accuracy", message });
  }
  if (blocks.some(({ peakBound }) => peakBound === undefined)) {
    reasons.push({
      code: "ShortHistory",
      message: `${span} of history is too little to measure errors this far ahead, so the highest sample serves as the bound`,
    });
  }
  return reasons;
}
