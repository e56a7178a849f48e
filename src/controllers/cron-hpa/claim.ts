import type { CronHpa } from "../../api/autoscaling/cron-hpa.js";
import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import type { Hpa } from "../../api/kubernetes/hpa.js";
import { controllerOf, type KubeObject } from "../../api/kubernetes/objects.js";
import type { JobMode } from "../../decisions/autoscale/cron/jobs.js";
import { quote } from "../../units/errors.js";

/** The autoscalers that name one workload. */
export interface Claimants {
  readonly ehpas: readonly Ehpa[];
  readonly cronHpas: readonly CronHpa[];
  readonly hpas: readonly Hpa[];
}

const nameOf = ({ metadata }: KubeObject) => quote(metadata.name);
const seniority = ({ metadata }: KubeObject) => `${metadata.creationTimestamp}/${metadata.name}`;

/** Why the object's jobs must leave the workload alone, with the remedy. Undefined if they may act. */
export function obstacleTo(object: CronHpa, mode: JobMode, { ehpas, cronHpas, hpas }: Claimants): string | undefined {
  const { kind, name } = object.spec.scaleTargetRef;
  const target = `${kind} ${quote(name)}`;
  const ehpa = ehpas.find(({ spec }) => spec.scaleStrategy !== "Preview" || spec.specificReplicas !== undefined);
  if (ehpa !== undefined) {
    return `EffectiveHorizontalPodAutoscaler ${nameOf(ehpa)} scales ${target}; move the schedule to its spec.crons`;
  }
  const senior = cronHpas.find((other) => seniority(other) < seniority(object) && !other.metadata.deletionTimestamp);
  if (senior !== undefined) {
    return `the older CronHorizontalPodAutoscaler ${nameOf(senior)} scales ${target}; move the jobs there`;
  }
  const [hpa, ...others] = hpas;
  if (hpa === undefined) {
    return mode === "minReplicas" ? `no HPA scales ${target}; create one, or have the jobs set replicas` : undefined;
  }
  if (others.length > 0) return `the HPAs ${hpas.map(nameOf).sort().join(", ")} all scale ${target}; keep one`;
  const owner = controllerOf(hpa.metadata);
  return (
    owner &&
    `HPA ${nameOf(hpa)} belongs to ${owner.kind} ${quote(owner.name)}, which would undo a job; schedule it there`
  );
}
