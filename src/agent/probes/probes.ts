import { isDeepStrictEqual } from "node:util";
import { matchesLabels } from "../../api/kubernetes/label-selector.js";
import type { QosPod } from "../../decisions/qos/pod.js";
import type { ProbeSubject } from "../../decisions/qos/probe-query.js";
import { hasEnded } from "../../decisions/workloads/pod-record.js";
import { Probe, type ProbeContext, type ProbeSpec } from "./probe.js";
import { ProbeServers, type ProbeServerOptions } from "./servers.js";

export type { ProbeSpec };
export type ProbesOptions = ProbeServerOptions &
  Pick<ProbeContext, "store" | "log"> &
  Partial<Pick<ProbeContext, "trustedNamespaces">>;

/** Keeps the results of the node's Prometheus probes in the store, each under `probeMetric(policyKey, name)`. */
export class Probes {
  readonly #probes = new Map<string, Probe>();
  readonly #context: ProbeContext;
  #nowMs = 0;

  constructor({ store, log, trustedNamespaces = [], ...servers }: ProbesOptions) {
    this.#context = { store, log, trustedNamespaces, servers: new ProbeServers(servers) };
  }

  /** Call it when the policies change, and with an empty list to stop. An unchanged probe keeps its results. */
  set(specs: readonly ProbeSpec[]): void {
    const wanted = new Map(specs.filter(({ probe }) => probe.prometheus).map((spec) => [spec.policyKey, spec]));
    for (const [key, probe] of this.#probes) {
      if (isDeepStrictEqual(wanted.get(key), probe.spec)) continue;
      probe.close();
      this.#probes.delete(key);
    }
    for (const [key, spec] of wanted) {
      if (!this.#probes.has(key)) this.#probes.set(key, new Probe(spec, this.#context));
    }
  }

  /** Call it on each tick. It starts the queries that are due, and the caller need not await them. */
  async poll(nowMs: number, node: ProbeSubject, pods: readonly QosPod[]): Promise<void> {
    this.#nowMs = nowMs;
    const rounds = [...this.#probes.values()].flatMap((probe) => {
      return probe.poll(nowMs, node.name, () => subjectsOf(probe.spec, node, pods)) ?? [];
    });
    await Promise.all(rounds);
  }

  metricsOf(policyKey: string): string[] {
    return this.#probes.get(policyKey)?.metrics.map(({ name }) => name) ?? [];
  }

  /** Why a metric has no current result, or undefined if it has one, even an empty one. */
  whyMissing(policyKey: string, name: string): string | undefined {
    const probe = this.#probes.get(policyKey);
    return probe === undefined ? "the policy has no Prometheus probe" : probe.whyMissing(name, this.#nowMs);
  }
}

function subjectsOf({ pods: wanted }: ProbeSpec, node: ProbeSubject, pods: readonly QosPod[]): readonly ProbeSubject[] {
  if (wanted === undefined) return [node];
  return pods.filter(({ namespace, labels, phase }) => {
    return namespace === wanted.namespace && !hasEnded(phase) && matchesLabels(wanted.selector, labels);
  });
}
