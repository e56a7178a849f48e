import type { LoadView } from "../../../extender/load-view.js";
import { previewPlacement } from "../../../extender/preview.js";
import type { Node, Pod } from "../../api/kubernetes/objects.js";
import { NODES } from "../../api/resources.js";
import { formatLoad } from "../../decisions/placement/annotations.js";
import { DEFAULT_LOAD_POLICY } from "../../decisions/placement/policy.js";
import { TimeZone } from "../../units/zone.js";
import { printLines } from "../output.js";
import { printPlacement } from "../place.js";
import { podOf, typeOf } from "./cluster.js";
import { WORKLOADS } from "./workloads.js";

const BURST_SIZE = 5;
const LOADS = [
  { name: "node-busy", cpu: 0.82, memory: 0.4 },
  { name: "node-warm", cpu: 0.35, memory: 0.3 },
  { name: "node-calm", cpu: 0.25, memory: 0.25 },
  { name: "node-idle", cpu: 0.04, memory: 0.1 },
];

/** Synthetic nodes, annotated as the controller would have done. */
export function demoNodes(now: number): Node[] {
  return LOADS.map((load) => {
    const loadAnnotations = DEFAULT_LOAD_POLICY.metrics.flatMap(({ name, meaning }) =>
      meaning ? [[name, formatLoad(load[meaning.resource], now, TimeZone.UTC)] as const] : [],
    );
    const metadata = { name: load.name, annotations: Object.fromEntries(loadAnnotations) };
    return { ...typeOf(NODES), metadata, status: { capacity: { cpu: "4", memory: "16Gi" } } };
  });
}

/** Calls the extender as a scheduler does, and takes the node with the highest score. */
async function schedule(url: string, pod: Pod): Promise<string> {
  const call = async <T>(verb: string, NodeNames: readonly string[]) => {
    const reply = await fetch(`${url}/${verb}`, { method: "POST", body: JSON.stringify({ Pod: pod, NodeNames }) });
    return (await reply.json()) as T;
  };
  const { NodeNames } = await call<{ NodeNames: string[] }>(
    "filter",
    LOADS.map(({ name }) => name),
  );
  const scores = await call<{ Host: string; Score: number }[]>("prioritize", NodeNames);
  return scores.sort((a, b) => b.Score - a.Score)[0]?.Host ?? "no node";
}

export async function showPlacement(url: string, view: LoadView): Promise<void> {
  const [workload] = WORKLOADS;
  const pod = podOf(workload);
  printLines(["", "PLACEMENT", "", "The nodes and their load are synthetic. The extender is the real one."]);
  printLines(["", `== where ${workload.name}'s next pod should go`, ""]);
  await printPlacement(previewPlacement(pod, view));
  const chosen: string[] = [];
  for (let index = 0; index < BURST_SIZE; index++) {
    chosen.push(await schedule(url, { ...pod, metadata: { ...pod.metadata, uid: `burst-${index}` } }));
  }
  printLines([
    "",
    `== a burst of ${BURST_SIZE} such pods, faster than any measurement`,
    "",
    `They go to ${chosen.join(", ")}.`,
    "",
  ]);
  await printPlacement(previewPlacement(pod, view));
}
