import type { Span } from "../../decisions/promql/selectors.js";
import { MAX_SCRAPE_GAP_SECONDS } from "../catalogue/containers.js";
import { CONTAINER_SIGNALS, type ContainerSignalName } from "../catalogue/signals.js";
import type { ContainerSeries } from "../series.js";
import type { Series } from "./reply.js";

/** One signal over a span whose ends are multiples of the step. */
export interface StepSpan extends Span {
  readonly signalName: ContainerSignalName;
  readonly stepSeconds: number;
}

/** One container's values of a signal, each stamped with the end of its step. */
export type ContainerSteps = Omit<ContainerSeries, "namespace" | "resource">;

/** Takes a value for the step that ends at `end`. */
type OnStep = (end: number, value: number) => void;

/**
 * Turns scraped samples into at most one value per container and step, stamped with the step's end.
 * Of several series of one container (two scrape jobs, or a dead container beside its successor) the largest counts.
 * A step with no scrape has no value. The result does not depend on where a history is cut into spans.
 */
export function toSteps(scraped: readonly Series[], span: StepSpan): ContainerSteps[] {
  const { signalName, from, to, stepSeconds } = span;
  const reduce = CONTAINER_SIGNALS[signalName].type === "counter" ? meanRates : levels;
  const containers = new Map<string, { pod: string; container: string; steps: Map<number, number> }>();
  for (const series of scraped) {
    const { pod = "", container = "" } = series.labels;
    const key = `${pod}/${container}`;
    const entry = containers.get(key) ?? { pod, container, steps: new Map<number, number>() };
    containers.set(key, entry);
    reduce(series, stepSeconds, (end, value) => {
      if (end > from && end <= to && value >= (entry.steps.get(end) ?? 0)) entry.steps.set(end, value);
    });
  }
  return [...containers.values()]
    .filter(({ steps }) => steps.size > 0)
    .map(({ pod, container, steps }) => {
      const times = [...steps.keys()].sort((a, b) => a - b);
      return { pod, container, times, values: times.map((time) => steps.get(time) ?? 0) };
    });
}

const stepEnd = (time: number, stepSeconds: number): number => Math.ceil(time / stepSeconds) * stepSeconds;

function levels({ times, values }: Series, stepSeconds: number, onStep: OnStep): void {
  times.forEach((time, index) => onStep(stepEnd(time, stepSeconds), values[index] ?? 0));
}

/** Each rise of the counter belongs to the step of the scrape that saw it, so no burst falls between steps. */
function meanRates({ times, values }: Series, stepSeconds: number, onStep: OnStep): void {
  let used = 0;
  let elapsed = 0;
  for (let index = 1; index < times.length; index++) {
    const time = times[index] ?? 0;
    const seconds = time - (times[index - 1] ?? 0);
    const counter = values[index] ?? 0;
    const rise = counter - (values[index - 1] ?? 0);
    if (seconds <= MAX_SCRAPE_GAP_SECONDS) {
      used += rise < 0 ? counter : rise; // a counter that fell has restarted from zero
      elapsed += seconds;
    }
    const end = stepEnd(time, stepSeconds);
    if ((times[index + 1] ?? Infinity) <= end) continue;
    if (elapsed > 0) onStep(end, used / elapsed);
    used = elapsed = 0;
  }
}
