import type { PredictedMetric } from "../../api/prediction/prediction.js";
import { MATCHED_BY_NAME } from "../../usage/prometheus/workload-querier.js";
import { lacksHistory } from "./doubt.js";
import type { Observed } from "./status.js";
import type { Knowledge, LabelledForecast } from "./tracker.js";

/** The message of the Ready condition: why each metric has no forecast, or if all have one, how accurate it is. */
export function describe(observed: readonly Observed[], entries: readonly PredictedMetric[]): string {
  const allReady = entries.every(({ ready }) => ready);
  const lines = observed.flatMap(({ identifier, knowledge }, index) => {
    const entry = entries[index]!;
    return entry.ready && !allReady ? [] : `${identifier}: ${explain(knowledge, entry)}`;
  });
  return lines.join(". ");
}

function explain(knowledge: Knowledge, entry: PredictedMetric): string {
  const kept = entry.prediction?.length ? "; the last samples are kept" : "";
  if (knowledge.state === "pending") return "its history is being read";
  if (knowledge.state === "failed") {
    const { code, message } = knowledge.problem;
    return `${code}: ${message}${kept}`;
  }
  const { algorithm, forecasts } = knowledge;
  const which = ({ labels }: LabelledForecast) =>
    forecasts.length > 1 ? ` (of ${forecasts.length} series, ${JSON.stringify(labels)})` : "";
  const refused = forecasts.find(({ points }) => points.length === 0);
  if (refused !== undefined)
    return (
      refused.reasons.map(({ code, message }) => `${code}: ${message}`).join("; ") +
      which(refused) +
      (forecasts.every(lacksHistory) ? kept : "")
    );
  const errorOf = ({ accuracy }: LabelledForecast) => accuracy?.peakError ?? Infinity;
  const worst = forecasts.reduce((a, b) => (errorOf(b) > errorOf(a) ? b : a));
  const measured = worst.reasons.filter(({ code }) => code === "Accuracy" || code === "ShortHistory");
  const accuracy = measured.map(({ message }) => message).join("; ") || "too little history to measure its accuracy";
  const caveat = knowledge.byName ? `; ${MATCHED_BY_NAME.code}: ${MATCHED_BY_NAME.message}` : "";
  return `${algorithm} algorithm; ${accuracy}${which(worst)}${caveat}`;
}
