// The demo's synthetic workloads: what each asks for, and what it really uses.
import type { ResourceRequirements } from "../../api/kubernetes/objects.js";
import { GI, MI } from "../../units/quantity.js";

export const NAMESPACE = "shop";

export interface DemoContainer {
  readonly name: string;
  readonly resources: ResourceRequirements;
  /** At the busiest hour of the day. */
  readonly uses: { readonly cpuCores: number; readonly memoryBytes: number };
}

export interface DemoWorkload {
  readonly name: string;
  /** What its pod shows. */
  readonly story: string;
  readonly replicas: number;
  readonly containers: readonly DemoContainer[];
  readonly scalesOnCpu?: boolean;
}

export const WORKLOADS: readonly [DemoWorkload, ...DemoWorkload[]] = [
  {
    name: "storefront",
    story: "asks for far more than it uses, and its proxy for too little",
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
    story: "is Guaranteed and has whole cores, and must keep both",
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
    story: "is scaled by an HPA on CPU utilisation",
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
