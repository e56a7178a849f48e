import { CronHpaSchema, type CronHpa } from "../../api/autoscaling/cron-hpa.js";
import { EhpaSchema, type Ehpa } from "../../api/autoscaling/ehpa.js";
import { cpuUtilizationMetric } from "../../api/kubernetes/hpa.js";
import type { KubeObject, Workload } from "../../api/kubernetes/objects.js";
import { CRON_HPAS, EHPAS, HPAS } from "../../api/resources.js";
import { requestsOf, type PodRequests } from "../../decisions/autoscale/requests.js";
import { Findings } from "../../decisions/validate/findings.js";
import { checkShape } from "../../decisions/validate/shape.js";
import { validateObject } from "../../decisions/validate/validate.js";
import { templateOf } from "../../decisions/workloads/kinds.js";
import { isRecord } from "../../units/collections.js";
import { InputError } from "../../units/errors.js";
import type { Warn } from "../output.js";

/** What a file says of one workload. At least one of `ehpa` and `cronHpa` is there. */
export interface SimulatedObjects {
  /** Of the autoscaler that is simulated. */
  readonly kind: string;
  readonly name: string;
  /** A plain HPA is held as the EffectiveHorizontalPodAutoscaler that does the same. */
  readonly ehpa: Ehpa | undefined;
  readonly cronHpa: CronHpa | undefined;
  readonly requests: PodRequests | undefined;
  readonly replicas: number | undefined;
}

type Document = Partial<KubeObject> & { readonly spec?: unknown };

function only(documents: readonly Document[], kind: string): Document | undefined {
  const found = documents.filter((document) => document.kind === kind);
  if (found.length > 1) throw new InputError(`it holds ${found.length} objects of kind ${kind}; give one`);
  return found[0];
}

function hpaAsEhpa({ metadata, spec }: Document): Document {
  const { targetCPUUtilizationPercentage: averageUtilization, ...others } = isRecord(spec) ? spec : {};
  // The schema checks the value afterwards.
  const metrics =
    averageUtilization === undefined ? {} : { metrics: [cpuUtilizationMetric(averageUtilization as number)] };
  return { apiVersion: EHPAS.apiVersion, kind: EHPAS.kind, metadata, spec: { ...others, ...metrics } };
}

/** Validates as `kubectl apply` would. The result has its defaults, and no nulls. */
function checked<S extends typeof EhpaSchema | typeof CronHpaSchema>(schema: S, document: Document, warn: Warn) {
  const { apiVersion, kind, metadata, spec } = document;
  const findings = validateObject({ apiVersion, kind, metadata, spec } as Document);
  if (findings === undefined) throw new InputError(`apiVersion: davit serves no ${kind} in ${apiVersion}`);
  const shaped = checkShape(schema, { spec }, new Findings());
  if (shaped === undefined || findings.errors.length > 0) throw new InputError(findings.errors.join("\n"));
  findings.warnings.forEach((message) => warn(message));
  return { ...shaped, metadata: metadata ?? {} };
}

/** Picks the autoscaler, and with it its workload and, for timed jobs, the workload's HPA. */
export function pickObjects(documents: readonly Document[], warn: Warn): SimulatedObjects {
  const [ehpaDocument, cron] = [only(documents, EHPAS.kind), only(documents, CRON_HPAS.kind)];
  if (ehpaDocument && cron) throw new InputError(`it holds both an ${EHPAS.kind} and a ${CRON_HPAS.kind}; give one`);
  const hpa = ehpaDocument ? undefined : only(documents, HPAS.kind);
  const scaler = ehpaDocument ?? (hpa && hpaAsEhpa(hpa));
  const ehpa = scaler && checked(EhpaSchema, scaler, warn);
  const cronHpa = cron && checked(CronHpaSchema, cron, warn);
  const target = (cronHpa ?? ehpa)?.spec.scaleTargetRef;
  const { kind, metadata } = ehpaDocument ?? cron ?? hpa ?? {};
  if (target === undefined || kind === undefined) {
    throw new InputError(`it holds no autoscaler; give an ${EHPAS.kind}, a ${CRON_HPAS.kind} or a ${HPAS.kind}`);
  }
  const isTarget = (kind?: string, name?: string) => kind === target.kind && name === target.name;
  if (ehpa && !isTarget(ehpa.spec.scaleTargetRef.kind, ehpa.spec.scaleTargetRef.name)) {
    throw new InputError(`the ${HPAS.kind} and the jobs scale different workloads; give the HPA of ${target.name}`);
  }
  const workload = documents.find((document) => isTarget(document.kind, document.metadata?.name));
  const replicas = isRecord(workload?.spec) ? workload.spec.replicas : undefined;
  return {
    kind,
    name: metadata?.name ?? "",
    ehpa,
    cronHpa,
    requests: workload && requestsOfWorkload(workload),
    replicas: typeof replicas === "number" && Number.isInteger(replicas) && replicas >= 0 ? replicas : undefined,
  };
}

function requestsOfWorkload(workload: Document): PodRequests {
  try {
    return requestsOf(templateOf(workload as Workload)?.spec);
  } catch (cause) {
    throw new InputError(`the pod template of the ${workload.kind} is malformed; check its containers`, { cause });
  }
}
