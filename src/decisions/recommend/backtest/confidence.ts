import type {
  RecommendationBacktest,
  ConfidenceLevel,
  ContainerRecommendation,
} from "../../../api/analysis/container-recommendation.js";
import { counted, percent } from "../../../units/text.js";

/** What a backtest must show for each level above `low`. */
const NEEDED = [
  { level: "high", days: 5, cpuTimeOver: 0.05, memoryDaysOver: 0 },
  { level: "medium", days: 2, cpuTimeOver: 0.15, memoryDaysOver: 1 },
] as const;

type Confidence = Required<Pick<ContainerRecommendation, "confidenceLevel" | "confidenceReason">>;

const rated = (confidenceLevel: ConfidenceLevel, confidenceReason: string) => ({ confidenceLevel, confidenceReason });

/** How far a backtest supports the advice. */
export function rateConfidence({ cpu, memory }: RecommendationBacktest, wasOomKilled: boolean): Confidence {
  if (cpu === undefined || memory === undefined) {
    const lacking = cpu ? " for memory" : memory ? " for CPU" : "";
    return rated("low", `the history is too short to test the advice${lacking} on a past day`);
  }
  const [days, timeOver] = [Math.min(cpu.days, memory.days), cpu.timeOver ?? 0];
  const level = NEEDED.find(
    (needed) => days >= needed.days && timeOver <= needed.cpuTimeOver && memory.daysOver <= needed.memoryDaysOver,
  )?.level;
  const memoryOver = memory.daysOver === 0 ? "never" : `on ${counted(memory.daysOver, "day")}`;
  const record = `tested on ${counted(days, "day")}: CPU passed the advice ${percent(timeOver, 2)} of the time, and memory ${memoryOver}`;
  if (!wasOomKilled) return rated(level ?? "low", record);
  return rated(level ? "medium" : "low", `${record}; it was OOM-killed, so it may need more than the samples show`);
}
