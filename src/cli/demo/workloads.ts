// The demo's synthetic workloads: what each asks for, and what it really uses.
import type { ContainerRecommendation } from "../../api/analysis/container-recommendation.js";
import type { ResourceRequirements } from "../../api/kubernetes/objects.js";
import { backtestRecent, rateConfidence } from "../../decisions/recommend/backtest/recent.js";
import { createModel, modelBefore } from "../../decisions/recommend/model.js";
import { recommendContainer } from "../../decisions/recommend/recommend.js";
import { parseSettings } from "../../decisions/recommend/settings.js";
import { DAY, MINUTE } from "../../units/duration.js";
import { GI, MI } from "../../units/quantity.js";
import { RESOURCES, type Resource } from "../../units/resources.js";

export const NAMESPACE = "shop";

export interface DemoContainer {
  readonly name: string;
  readonly resources: ResourceRequirements;
  /** At the busiest hour of the day. */
  readonly uses: { readonly cpuCores: number; readonly memoryBytes: number };
}

export interface DemoWorkload {
  readonly name: string;
  /** What the workload demonstrates. */
  readonly description: string;
  readonly replicas: number;
  readonly containers: readonly DemoContainer[];
  readonly scalesOnCpu?: boolean;
}

export const WORKLOADS: readonly [DemoWorkload, ...DemoWorkload[]] = [
  {
    name: "storefront",
    description: "asks for far more than it uses, and its proxy for too little",
    replicas: 6,
    containers: [
      {
        name: "web",
        resources: { requests: { cpu: "2", memory: "4Gi" }, limits: { memory: "4Gi" } },
        uses: { cpuCores: 0.42, memoryBytes: 700 * MI },
      },
      {
        name: "proxy",
        resources: { requests: { cpu: "10m", memory: "32Mi" } },
        uses: { cpuCores: 0.06, memoryBytes: 55 * MI },
      },
    ],
  },
  {
    name: "orders",
    description: "is Guaranteed, so it shrinks only if its owner lets its limits fall",
    replicas: 2,
    containers: [
      {
        name: "database",
        resources: { requests: { cpu: "4", memory: "8Gi" }, limits: { cpu: "4", memory: "8Gi" } },
        uses: { cpuCores: 1.2, memoryBytes: 2.5 * GI },
      },
    ],
  },
  {
    name: "search",
    description: "is scaled by an HPA on CPU utilisation",
    replicas: 4,
    scalesOnCpu: true,
    containers: [
      {
        name: "indexer",
        resources: { requests: { cpu: "1", memory: "3Gi" } },
        uses: { cpuCores: 0.6, memoryBytes: 900 * MI },
      },
    ],
  },
];

export const HISTORY_DAYS = 7;
/** A fixed end and seed, so that every run prints the same. */
const END = 20_000 * DAY;

/** Park and Miller's generator: numbers between 0 and 1. */
function randomNumbers(): () => number {
  let state = 1;
  return () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
}

/** Cores or bytes: a daily wave, moved by `noise`, which lies between 0 and 1. */
export function syntheticUsage({ uses }: DemoContainer, resource: Resource, time: number, noise: number): number {
  const busyness = (1 - Math.cos((2 * Math.PI * time) / DAY)) / 2;
  return resource === "cpu"
    ? uses.cpuCores * (0.3 + 0.7 * busyness) * (0.85 + 0.3 * noise)
    : uses.memoryBytes * (0.8 + 0.2 * busyness) * (0.98 + 0.04 * noise);
}

/** The real recommender's result for synthetic usage that is sampled every minute, with its backtest. */
export function recommendFromSyntheticUsage(container: DemoContainer, days = HISTORY_DAYS): ContainerRecommendation {
  const settings = parseSettings({});
  const model = createModel(settings);
  const random = randomNumbers();
  for (let time = END - days * DAY; time < END; time += MINUTE) {
    for (const resource of RESOURCES)
      model.add(resource, "pod", time, syntheticUsage(container, resource, time, random()));
  }
  const targetAt = (now: number) =>
    recommendContainer({ model: modelBefore(settings, model, now), settings, now }).target;
  const backtest = backtestRecent(model, settings, END, targetAt);
  return { ...recommendContainer({ model, settings, now: END }), backtest, ...rateConfidence(backtest, false) };
}
