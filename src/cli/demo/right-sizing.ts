import { applyPatch, type PatchOperation } from "../../decisions/sizing/json-patch.js";
import { recordedReasons } from "../../decisions/sizing/record.js";
import type { Pod } from "../../api/kubernetes/objects.js";
import { describeMemory } from "../../units/quantity.js";
import { parseAmounts, type Resource } from "../../units/resources.js";
import { printComparison } from "../mutate.js";
import { printLines } from "../output.js";
import { podOf } from "./cluster.js";
import { HISTORY_DAYS, NAMESPACE, WORKLOADS } from "./workloads.js";

interface Admitted {
  readonly replicas: number;
  readonly before: Pod;
  readonly after: Pod;
}

/** What an API server sends when the pod is created. */
export const reviewOf = (pod: Pod): string =>
  JSON.stringify({
    apiVersion: "admission.k8s.io/v1",
    kind: "AdmissionReview",
    request: { uid: "demo", operation: "CREATE", namespace: NAMESPACE, object: pod },
  });

async function admit(url: string, pod: Pod): Promise<Pod> {
  const reply = await fetch(url, { method: "POST", body: reviewOf(pod) });
  const { response } = (await reply.json()) as { response?: { patch?: string } };
  if (response?.patch === undefined) throw new Error(`the webhook answered ${reply.status} without a patch`);
  return applyPatch(pod, JSON.parse(Buffer.from(response.patch, "base64").toString()) as PatchOperation[]);
}

function describeTotal(
  admitted: readonly Admitted[],
  resource: Resource,
  describe: (amount: number) => string,
): string {
  const total = (when: "before" | "after") =>
    admitted
      .flatMap((each) => each[when].spec?.containers?.map(({ resources }) => ({ resources, ...each })) ?? [])
      .reduce((sum, { resources, replicas }) => sum + replicas * (parseAmounts(resources?.requests)[resource] ?? 0), 0);
  return `${describe(total("after"))} instead of ${describe(total("before"))}`;
}

/** Sends one pod of each workload through the webhook at `url`, and prints what became of it. */
export async function showRightSizing(url: string): Promise<void> {
  printLines([
    "RIGHT-SIZING",
    "",
    `The cluster and its ${HISTORY_DAYS} days of usage are synthetic. The recommender and the webhook are the real ones.`,
    `Namespace ${NAMESPACE} is labelled davit.io/right-size=on-create, and each workload now creates a pod.`,
  ]);
  const admitted: Admitted[] = [];
  for (const workload of WORKLOADS) {
    const before = podOf(workload);
    const after = await admit(url, before);
    admitted.push({ replicas: workload.replicas, before, after });
    printLines(["", `== ${workload.name} ${workload.description}`, ""]);
    await printComparison(before, after, recordedReasons(after.metadata));
  }
  const pods = admitted.reduce((sum, { replicas }) => sum + replicas, 0);
  const cpu = describeTotal(admitted, "cpu", (cpuMillis) => `${(cpuMillis / 1000).toFixed(1)} cores`);
  printLines([
    "",
    `All ${pods} replicas would reserve ${cpu}, and ${describeTotal(admitted, "memory", describeMemory)}.`,
  ]);
}
