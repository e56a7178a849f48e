import type { LabelSelector } from "../../api/kubernetes/schemas.js";
import type { QualityProbe } from "../../api/ensurance/qos.js";
import {
  fieldReader,
  fillQuery,
  parseIntervalSeconds,
  PROBE_LIMITS,
  type ProbeSubject,
} from "../../decisions/qos/probe-query.js";
import { probeMetric, type MetricSample } from "../../decisions/qos/samples.js";
import type { Logger } from "../../runtime/log.js";
import { InputError, messageOf } from "../../units/errors.js";
import type { PrometheusClient } from "../../usage/prometheus/client.js";
import type { SampleStore } from "../store/sample-store.js";
import { queryWithFailover, type ProbeServers } from "./servers.js";

export interface ProbeSpec {
  readonly policyKey: string;
  readonly probe: QualityProbe;
  /** For a namespaced policy, whose variables stand for the pods that it selects. */
  readonly pods?: { readonly namespace: string; readonly selector?: LabelSelector | undefined } | undefined;
}

export interface ProbeContext {
  readonly store: SampleStore;
  readonly servers: ProbeServers;
  /** The namespaces whose queries may read every namespace's series. `*` stands for all. */
  readonly trustedNamespaces: readonly string[];
  readonly log: Logger;
}

interface QuerySettings {
  readonly intervalSeconds: number;
  readonly timeoutSeconds: number;
  readonly clients: readonly PrometheusClient[];
}

const DEFAULT_TIMEOUT_SECONDS = 10;
/** A result stays valid through one failed query, but not two. */
const INTERVALS_KEPT = 2.5;

/** One policy's queries. */
export class Probe {
  readonly metrics: readonly { readonly name: string; readonly query: string }[];
  readonly #stop = new AbortController();
  readonly #validUntilMs = new Map<string, number>();
  readonly #failures = new Map<string, string>();
  readonly #settings: QuerySettings | undefined;
  #dueMs = 0;
  #round: Promise<void> | undefined;

  constructor(
    readonly spec: ProbeSpec,
    private readonly context: ProbeContext,
  ) {
    this.metrics = spec.probe.prometheus?.metrics ?? [];
    try {
      this.#settings = this.#parseSettings();
    } catch (error) {
      for (const { name } of this.metrics) this.#fail(name, error);
    }
  }

  /** Starts a round of queries if one is due. Returns the promise of the round in progress, which never rejects. */
  poll(nowMs: number, nodeName: string, subjects: () => readonly ProbeSubject[]): Promise<void> | undefined {
    if (this.#settings === undefined || this.#round !== undefined || nowMs < this.#dueMs) return this.#round;
    this.#dueMs = nowMs + this.#settings.intervalSeconds * 1000;
    this.#round = this.#queryAll(this.#settings, nowMs, nodeName, subjects()).finally(() => (this.#round = undefined));
    return this.#round;
  }

  /** Why a metric has no current result. An empty result counts as a result. */
  whyMissing(name: string, nowMs: number): string | undefined {
    if (nowMs < (this.#validUntilMs.get(name) ?? -Infinity)) return undefined;
    if (!this.metrics.some((metric) => metric.name === name)) return "the probe has no such metric";
    return this.#failures.get(name) ?? "its query has not been answered yet";
  }

  /** Ends its queries, and removes their results. */
  close(): void {
    this.#stop.abort();
    for (const name of this.#validUntilMs.keys()) {
      this.context.store.remove(probeMetric(this.spec.policyKey, name));
    }
  }

  #parseSettings(): QuerySettings {
    const { policyKey, probe, pods } = this.spec;
    const { targets = [], queryInterval } = probe.prometheus ?? {};
    if (this.metrics.length > PROBE_LIMITS.metrics || targets.length > PROBE_LIMITS.targets) {
      throw new InputError(`a probe may have ${PROBE_LIMITS.metrics} metrics and ${PROBE_LIMITS.targets} targets`);
    }
    const intervalSeconds = parseIntervalSeconds(queryInterval);
    const { clients, refused } = this.context.servers.choose(targets, pods !== undefined);
    if (refused.length > 0) {
      const fields = { policy: policyKey, refused, using: clients.map(({ address }) => address) };
      this.context.log.warn(fields, "a namespaced policy may use only the targets that --probe-targets allows");
    }
    const timeoutSeconds = Math.max(probe.timeoutSeconds ?? 0, 0) || DEFAULT_TIMEOUT_SECONDS;
    return { intervalSeconds, clients, timeoutSeconds: Math.min(timeoutSeconds, 60) };
  }

  async #queryAll(
    settings: QuerySettings,
    nowMs: number,
    nodeName: string,
    subjects: readonly ProbeSubject[],
  ): Promise<void> {
    const ttlSeconds =
      settings.intervalSeconds * INTERVALS_KEPT + settings.timeoutSeconds * (settings.clients.length - 1);
    for (const { name, query } of this.metrics) {
      try {
        // With no pod, the pattern would be empty and match every series that lacks the label.
        const promql = subjects.length === 0 ? undefined : await this.#render(query, nodeName, subjects);
        const series = promql === undefined ? [] : await this.#query(settings, promql, nowMs);
        this.#stop.signal.throwIfAborted();
        const problem = this.context.store.replace(probeMetric(this.spec.policyKey, name), series, nowMs, ttlSeconds);
        if (problem !== undefined) {
          this.#validUntilMs.delete(name);
          throw new InputError(problem);
        }
        this.#validUntilMs.set(name, nowMs + ttlSeconds * 1000);
        if (this.#failures.delete(name)) {
          this.context.log.info({ policy: this.spec.policyKey, metric: name }, "a probe works again");
        }
      } catch (error) {
        if (this.#stop.signal.aborted) return;
        this.#fail(name, error);
      }
    }
  }

  async #render(query: string, nodeName: string, subjects: readonly ProbeSubject[]): Promise<string> {
    const variables = (this.spec.probe.prometheus?.variables ?? []).map(({ name, valueFrom }) => {
      const read = fieldReader(valueFrom.fieldRef.fieldPath);
      return [name, [...new Set(subjects.map((subject) => read(subject, nodeName)))].sort()] as const;
    });
    const promql = fillQuery(query, new Map(variables));
    if (this.spec.pods === undefined) return promql;
    const { QueryScope } = await import("../../decisions/promql/confine.js");
    return new QueryScope(this.context.trustedNamespaces).apply(promql, this.spec.pods.namespace);
  }

  async #query({ clients, timeoutSeconds }: QuerySettings, promql: string, nowMs: number): Promise<MetricSample[]> {
    const series = await queryWithFailover(clients, { promql, nowMs, timeoutSeconds }, this.#stop.signal);
    if (series.length > PROBE_LIMITS.series) {
      throw new InputError(`the query gives over ${PROBE_LIMITS.series} series; aggregate them, or select this node's`);
    }
    return series.map(({ labels, values }) => ({ labels, value: values.at(-1) ?? NaN }));
  }

  #fail(name: string, error: unknown): void {
    const cause = messageOf(error);
    if (!this.#failures.has(name)) {
      this.context.log.warn({ policy: this.spec.policyKey, metric: name, cause }, "a probe failed");
    }
    this.#failures.set(name, cause);
  }
}
