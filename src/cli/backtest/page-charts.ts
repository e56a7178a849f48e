import { daysOf, resourceFigures } from "../../decisions/recommend/backtest/figures.js";
import { METHODS, type Method } from "../../decisions/recommend/backtest/methods.js";
import type { Replayed } from "../../decisions/recommend/backtest/replay.js";
import type { ScoredDay } from "../../decisions/recommend/backtest/score.js";
import { groupBy } from "../../units/collections.js";
import { RESOURCES, type Resource } from "../../units/resources.js";
import { dailyChart } from "./chart.js";
import { markup, type Markup } from "./markup.js";
import { METHOD_NAMES, SHOWN_UNITS } from "./summary.js";

/** What a chart shows of one day's containers, in millicores or bytes. */
interface View {
  readonly subject: string;
  readonly usageLabel: string;
  usage(days: readonly ScoredDay[]): number | undefined;
  request(days: readonly ScoredDay[], method: Method): number | undefined;
}

export const ALL_PODS: View = {
  subject: "reserved by all pods",
  usageLabel: "mean usage",
  usage: (days) => resourceFigures(days, "balanced", 1)?.used,
  request: (days, method) => resourceFigures(days, method, 1)?.reserved,
};

export const ONE_CONTAINER: View = {
  subject: "request of one pod",
  usageLabel: "peak usage",
  usage: ([day]) => day?.peak,
  request: ([day], method) => day?.outcomes[method]?.request,
};

const RESOURCE_NAMES = { cpu: "CPU", memory: "Memory" } as const;

function chartOf(resource: Resource, containers: readonly Replayed[], starts: readonly number[], view: View) {
  const groups = groupBy(daysOf(containers, resource), ({ start }) => String(start));
  if (groups.length === 0) return "";
  const byStart = new Map(groups.map((days) => [days[0].start, days]));
  const { name, size } = SHOWN_UNITS[resource];
  const daily = (amountOf: (days: readonly ScoredDay[]) => number | undefined) =>
    starts.map((start) => amountOf(byStart.get(start) ?? [])).map((amount) => amount && amount / size);
  return dailyChart({
    title: `${RESOURCE_NAMES[resource]} ${view.subject}, in ${name}`,
    starts,
    usage: { style: "usage", label: view.usageLabel, values: daily((days) => view.usage(days)) },
    lines: METHODS.map((method) => {
      return { style: method, label: METHOD_NAMES[method], values: daily((days) => view.request(days, method)) };
    }),
  });
}

/** A chart for each resource that was scored. */
export function chartsOf(containers: readonly Replayed[], starts: readonly number[], view: View): Markup {
  return markup`<div class="charts">${RESOURCES.map((resource) => chartOf(resource, containers, starts, view))}</div>`;
}
