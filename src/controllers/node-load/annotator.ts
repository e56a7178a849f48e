import { readNodeLoad } from "../../decisions/placement/annotations.js";
import type { LoadPolicy } from "../../decisions/placement/policy.js";
import { bindingOf, hotValueOf, RecentPlacements } from "../../decisions/placement/recent-placements.js";
import type { PodRecord } from "../../decisions/workloads/pod-record.js";
import type { ObjectCache } from "../../kube/cache.js";
import { watchNodes, watchPods } from "../../kube/records.js";
import { reads, type Controller } from "../../runtime/controller.js";
import type { Reloading } from "../../runtime/reloading.js";
import { every } from "../../runtime/waiting.js";
import type { TimeZone } from "../../units/zone.js";
import { MetricsApiLoad } from "../../usage/node-load/metrics-api.js";
import { PrometheusLoad } from "../../usage/node-load/prometheus.js";
import type { KnownNode } from "../../usage/node-load/source.js";
import type { PrometheusClient } from "../../usage/prometheus/client.js";
import type { Context } from "../context.js";
import { InputHealth } from "./health.js";
import { LoadRounds } from "./rounds.js";
import { AnnotationWriter } from "./writer.js";

export interface AnnotatorOptions {
  /** Without it, load comes from the metrics API. */
  readonly prometheus: PrometheusClient | undefined;
  readonly policy: Reloading<LoadPolicy>;
  readonly zone: TimeZone;
}

const PRUNE_MS = 60_000;
const SAMPLE_MS = 30_000;

/** The controllers that keep Crane's load annotations on every node. */
export function annotatorControllers(context: Context, { prometheus, policy, zone }: AnnotatorOptions): Controller[] {
  const { cache, clock, signal } = context;
  const nodes = watchNodes(cache).view((node): KnownNode => ({
    ...readNodeLoad(node, zone, clock()),
    uid: node.metadata.uid,
    addresses: node.status?.addresses?.map(({ address }) => address) ?? [],
  }));
  const { pods, ledger } = followBindings(context, policy);
  const writer = new AnnotationWriter(context, zone, (node) => hotValueOf(ledger.on(node), policy.current, clock()));
  const source = prometheus ? new PrometheusLoad(prometheus) : sampleMetricsApi(context, nodes, policy);
  const rounds = new LoadRounds({ nodes, policy, source, writer, health: new InputHealth(context, nodes), clock });
  policy.onChange(() => rounds.followPolicy(), signal);
  return [rounds, writer].map((controller) => Object.assign(controller, { watches: [reads(nodes, pods)] }));
}

function followBindings({ cache, clock, signal }: Context, policy: Reloading<LoadPolicy>) {
  const horizonSeconds = () => Math.max(0, ...policy.current.hotWindows.map(({ seconds }) => seconds));
  const ledger = new RecentPlacements();
  const pods = watchPods(cache);
  const binding = (pod: PodRecord | undefined) => pod && bindingOf(pod, clock() - horizonSeconds());
  pods.onChange(({ before, after }) => ledger.applyChange({ before: binding(before), after: binding(after) }));
  void every(PRUNE_MS, signal, () => ledger.prune(clock(), horizonSeconds()));
  return { pods, ledger };
}

function sampleMetricsApi(
  { client, clock, signal, log }: Context,
  nodes: ObjectCache<KnownNode>,
  policy: Reloading<LoadPolicy>,
): MetricsApiLoad {
  const source = new MetricsApiLoad(client, () => policy.current.metrics);
  // A failure that lasts is reported by the next round, which samples too.
  const sample = () =>
    source.sample(nodes.inNamespace(""), clock(), signal).catch((err: unknown) => log.debug({ err }, "no sample"));
  void every(SAMPLE_MS, signal, sample);
  return source;
}
