import { messageOf } from "../../units/errors.js";
import { RESOURCES, type Resource } from "../../units/resources.js";
import { inAmounts, NO_HISTORY, type HistorySource, type Subject } from "../usage/source.js";
import type { Answer, Steps, WorkloadDetail, WorkloadHistory, WorkloadRow } from "../wire.js";
import { applyOf, type Utilisation } from "./apply.js";
import type { Holding } from "./inventory.js";
import { requestsOf } from "./views.js";

const NOT_SELECTED = "no Recommendation of type Resource is about it; select it with a RecommendationRule";

export function detailOf(holding: Holding, row: WorkloadRow, utilisations: readonly Utilisation[]): WorkloadDetail {
  const { pods, template = [], advice: stored } = holding;
  const [newest] = pods.toSorted((a, b) => b.created - a.created);
  const present = newest?.containers ?? template.map((each) => ({ name: each.name, requests: requestsOf(each) }));
  const names = new Set([...present.map(({ name }) => name), ...(stored?.advice.keys() ?? [])]);
  return {
    ...row,
    containers: [...names].map((name) => ({
      name,
      requests: present.find((each) => each.name === name)?.requests ?? {},
      advice: stored?.advice.get(name),
    })),
    recommendation: stored && { name: `${stored.namespace}/${stored.name}`, updated: stored.updated },
    notes: stored?.notes ?? [NOT_SELECTED],
    apply: applyOf(holding, utilisations),
  };
}

export async function workloadHistory(
  source: HistorySource | undefined,
  subject: Subject,
  steps: Steps,
  signal: AbortSignal,
): Promise<Answer<WorkloadHistory>> {
  const without = (notice: string) => ({ data: { ...steps, series: [] }, notices: [notice] });
  if (source === undefined) return without(NO_HISTORY);
  const read = async (resource: Resource) => {
    const found = await source.containers(subject, resource, steps, signal);
    return [...found].map(([container, points]) => ({ container, resource, ...inAmounts(points, resource) }));
  };
  try {
    return { data: { ...steps, series: (await Promise.all(RESOURCES.map(read))).flat() }, notices: [] };
  } catch (error) {
    return without(`The history could not be read: ${messageOf(error)}`);
  }
}
