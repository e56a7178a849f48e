// Seeded synthetic cases. Windows and policies are either off or longer than the test, so time plays no part.
import fc from "fast-check";
import type { MetricsSource } from "../harness/metrics-source.js";
import { ago, running, type Stage } from "./stage.js";

const LONG_SECONDS = 900;
const int = (min: number, max: number) => fc.integer({ min, max });
const maybe = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined, freq: 2 });
const rarely = fc.constantFrom(true, ...Array<boolean>(24).fill(false));

const POD_STATES = {
  ready: () => running(),
  unsampled: () => running(),
  deleting: () => running(),
  pending: () => undefined,
  failed: () => ({ phase: "Failed" }),
  starting: () => running("False", 40, 40),
  /** Its sample is older than its readiness. */
  justReady: () => running("True", 60, 20),
  neverReady: () => running("False", 3600, 3590),
  onceReady: () => running("False", 3600, 600),
  noCondition: () => ({ phase: "Running" }),
};
type PodState = keyof typeof POD_STATES;

const pod = fc.record({
  state: fc.constantFrom(...(Object.keys(POD_STATES) as PodState[]), "unsampled", ...Array<PodState>(14).fill("ready")),
  share: int(85, 115),
  sidecarUnmeasured: rarely,
});
const metric = fc.record({
  kind: fc.constantFrom("cpu", "cpu", "memory", "container", "pods", "object", "external"),
  average: fc.boolean(),
  percent: int(30, 130),
  subject: fc.constantFrom("services/front", "deployments.apps/front", "metrics"),
  absent: rarely,
});
const policy = fc.oneof(
  fc.record({ type: fc.constant("Pods"), value: int(1, 5), periodSeconds: fc.constant(LONG_SECONDS) }),
  fc.record({ type: fc.constant("Percent"), value: int(10, 100), periodSeconds: fc.constant(LONG_SECONDS) }),
);
const policies = fc.array(policy, { minLength: 1, maxLength: 2 });
const rules = (given: fc.Arbitrary<object[] | undefined>) =>
  fc.record({
    stabilizationWindowSeconds: fc.constantFrom(0, 0, 0, 0, LONG_SECONDS, undefined),
    selectPolicy: fc.constantFrom(undefined, "Max", "Max", "Min", "Min", "Disabled"),
    tolerance: maybe(fc.constantFrom("0", "50m", "250m")),
    policies: given,
  });
const plan = fc.record({
  pods: fc.array(pod, { minLength: 2, maxLength: 7 }),
  /** Replicas beyond the pods. */
  extra: fc.constantFrom(0, 0, 0, 1, 3, -1),
  min: fc.constantFrom(1, 1, 1, 2, 4),
  room: int(2, 12),
  loadPercent: fc.oneof(int(10, 70), int(85, 115), int(130, 400)),
  metrics: fc.array(metric, { minLength: 1, maxLength: 2 }),
  behavior: fc.option(fc.record({ scaleUp: rules(policies), scaleDown: rules(maybe(policies)) }), {
    nil: undefined,
    freq: 4,
  }),
  noRequest: rarely,
  off: rarely,
});

export const generateCases = (seed: number, count: number) =>
  fc.sample(plan, { seed, numRuns: count, unbiased: true }).map((given, index) => {
    const replicas = given.off ? 0 : given.pods.length + given.extra;
    return { ...given, name: `case-${index}`, replicas, max: given.min + given.room };
  });
export type Case = ReturnType<typeof generateCases>[number];
type Metric = Case["metrics"][number];

export function specOf(given: Case) {
  const metrics = given.metrics.map((each, index) => metricSpec(each, `${given.name}-${index}`));
  return { minReplicas: given.min, maxReplicas: given.max, behavior: given.behavior, metrics };
}

const DESCRIBED = {
  "services/front": { apiVersion: "v1", kind: "Service", name: "front" },
  "deployments.apps/front": { apiVersion: "apps/v1", kind: "Deployment", name: "front" },
  metrics: { apiVersion: "v1", kind: "Namespace", name: "ignored" },
};

function metricSpec({ kind, average, percent, subject }: Metric, name: string) {
  const mean = { type: "AverageValue", averageValue: kind === "memory" ? `${2 * percent}Mi` : `${5 * percent}m` };
  const perPod = average ? mean : { type: "Utilization", averageUtilization: percent };
  const target = average ? mean : { type: "Value", value: mean.averageValue };
  const selector = { matchLabels: { queue: "orders" } };
  if (kind === "container") {
    return { type: "ContainerResource", containerResource: { name: "cpu", container: "app", target: perPod } };
  }
  if (kind === "pods") return { type: "Pods", pods: { metric: { name }, target: mean } };
  if (kind === "object")
    return { type: "Object", object: { describedObject: DESCRIBED[subject], metric: { name }, target } };
  if (kind === "external") return { type: "External", external: { metric: { name, selector }, target } };
  return { type: "Resource", resource: { name: kind, target: perPod } };
}

/** Creates the pods, and gives the source every value. */
export async function setUp(given: Case, namespace: string, stage: Stage, source: MetricsSource) {
  const { name, loadPercent, metrics, noRequest } = given;
  const labels = { app: name };
  const requests = { cpu: "100m", memory: "50Mi" };
  const spec = {
    containers: [{ name: "app", image: "app", resources: { requests: { cpu: "400m", memory: "150Mi" } } }],
    initContainers: [
      { name: "once", image: "once" },
      { name: "proxy", image: "proxy", restartPolicy: "Always", resources: noRequest ? {} : { requests } },
    ],
  };
  const level = (loadPercent * metrics[0].percent) / 100;
  for (const [index, { state, share, sidecarUnmeasured }] of given.pods.entries()) {
    const used = (cpuMillis: number, memoryMi: number) => ({
      cpu: `${Math.round(cpuMillis * level * share * 100.01)}n`,
      memory: `${Math.round((memoryMi * 1024 * level * share) / 10_000)}Ki`,
    });
    const containers = { app: used(400, 150), proxy: sidecarUnmeasured ? {} : used(100, 50) };
    const custom = metrics.flatMap(({ absent }, at) => (absent ? [] : [[`${name}-${at}`, used(500, 0).cpu]]));
    const values = { labels, containers, metrics: Object.fromEntries(custom), timestamp: ago(15) };
    if (state !== "unsampled") source.setPod(namespace, `${name}-${index}`, values);
    const status = POD_STATES[state]();
    await stage.addPod(namespace, { name: `${name}-${index}`, labels, spec, status, deleting: state === "deleting" });
  }
  for (const [index, each] of metrics.entries()) {
    if (each.absent) continue;
    const total = totalMillis(given, each);
    const part = (queue: string, millis: number) => ({ labels: { queue }, value: `${millis}m` });
    source.setObject(namespace, each.subject, `${name}-${index}`, `${total}m`);
    source.setExternal(namespace, `${name}-${index}`, [
      part("orders", total - 7),
      part("orders", 7),
      part("mail", 9999),
    ]);
  }
}

/** Avoids the one intended difference: an AverageValue within tolerance while the count is not `status.replicas`. */
function totalMillis({ loadPercent, replicas, metrics, min, max }: Case, { average, percent }: Metric) {
  const mayMove = metrics.length > 1 || replicas < min || replicas > max;
  const load = average && mayMove && Math.abs(loadPercent - 100) < 30 ? 60 : loadPercent;
  return Math.round((5 * percent * load * (average ? Math.max(replicas, 1) : 1)) / 100);
}
