import type { MetricIdentifier, MetricSpec, TargetReference } from "../../api/kubernetes/hpa.js";
import { groupOf } from "../../api/kubernetes/objects.js";
import { formatLabelSelector } from "../../api/kubernetes/label-selector.js";
import type { PodMetricSample } from "../../decisions/autoscale/hpa/pod-proposal.js";
import { namedSource, type MetricReading } from "../../decisions/autoscale/hpa/propose.js";
import { servedReference } from "../../decisions/workloads/kinds.js";
import type { PodFacts } from "../../decisions/workloads/pod-record.js";
import { groupVersionPath, pathSegment } from "../../kube/client.js";
import { messageOf, quote } from "../../units/errors.js";
import { byPod, onlyValue, podSamples, resourceSample, sumOfValues } from "./replies.js";
import type { SharedReads } from "./shared-reads.js";

export interface ReadScope {
  readonly namespace: string;
  readonly selector: string;
  readonly pods: readonly PodFacts[];
  readonly periodMs: number;
  /** Whether one read of the namespace's pod metrics is cheaper than one for each autoscaler. */
  readonly wholeNamespace: boolean;
}

interface ResourceList {
  readonly resources?: readonly { readonly name: string; readonly kind: string }[];
}

const RESOURCE_API = "metrics.k8s.io";
const CUSTOM_API = "custom.metrics.k8s.io";
const EXTERNAL_API = "external.metrics.k8s.io";
const MAX_WAIT_MS = 12_000;
const DISCOVERY = { api: "discovery", timeoutMs: 3000, keepMs: 60_000 };
/** A namespace's pod metrics are at most this part of a period old. */
const SHARED_READS_PER_PERIOD = 3;
/** A request costs about as much as this many pods in a reply. */
const PODS_PER_REQUEST = 50;

export function isNamespaceReadCheaper(autoscalers: number, podsInNamespace: number): boolean {
  return autoscalers * PODS_PER_REQUEST > SHARED_READS_PER_PERIOD * (PODS_PER_REQUEST + podsInNamespace);
}

/** Reads any of an HPA's metrics through the API server. */
export class MetricReader {
  constructor(private readonly reads: SharedReads) {}

  /** It never throws, and a source has four fifths of the period to answer. */
  async read(metric: MetricSpec, scope: ReadScope): Promise<MetricReading> {
    const { resource, containerResource, pods, object, external } = namedSource(metric) ?? { type: "" };
    const usage: { name: string; container?: string } | undefined = resource ?? containerResource;
    try {
      if (usage) return { samples: await this.#usage(usage.name, usage.container, scope) };
      if (pods) return { samples: await this.#custom("pods/*", pods.metric, scope, podSamples, scope.selector) };
      if (object) return { totalMillis: await this.#object(object.describedObject, object.metric, scope) };
      if (external) return { totalMillis: await this.#external(external.metric, scope) };
      return { error: "the metric names no source" };
    } catch (error) {
      return { error: messageOf(error) };
    }
  }

  async #usage(resource: string, container: string | undefined, scope: ReadScope) {
    const { namespace, selector, wholeNamespace, periodMs } = scope;
    const measured = await this.reads.get({
      path: `/apis/${RESOURCE_API}/v1beta1/namespaces/${namespace}/pods${query({ labelSelector: wholeNamespace ? "" : selector })}`,
      api: RESOURCE_API,
      metric: namespace,
      timeoutMs: waitMs(scope),
      keepMs: wholeNamespace ? periodMs / SHARED_READS_PER_PERIOD : 0,
      digest: byPod,
    });
    const samples = new Map<string, PodMetricSample>();
    for (const { name } of scope.pods) {
      const metrics = measured.get(name);
      const sample = metrics && resourceSample(metrics, resource, container);
      if (sample !== undefined) samples.set(name, sample);
    }
    return samples;
  }

  #external({ name, selector }: MetricIdentifier, scope: ReadScope): Promise<number> {
    const labelSelector = formatLabelSelector(selector);
    const path = `/apis/${EXTERNAL_API}/v1beta1/namespaces/${scope.namespace}/${pathSegment(name)}${query({ labelSelector })}`;
    return this.reads.get({ path, api: EXTERNAL_API, metric: name, timeoutMs: waitMs(scope), digest: sumOfValues });
  }

  async #object(described: TargetReference, metric: MetricIdentifier, scope: ReadScope): Promise<number> {
    const { apiVersion, kind, name } = servedReference(described);
    const group = groupOf(apiVersion);
    // Whatever namespace it names, an autoscaler sees only its own.
    if (group === "" && kind === "Namespace") return this.#custom("metrics", metric, scope, onlyValue);
    const plural =
      (await this.#plural(group === "" ? "v1" : await this.#preferred(group), kind)) ??
      (await this.#plural(apiVersion || "v1", kind));
    if (plural === undefined) throw new Error(`the cluster serves no ${quote(kind)}; correct describedObject`);
    return this.#custom(`${plural}${group && `.${group}`}/${pathSegment(name)}`, metric, scope, onlyValue);
  }

  async #custom<Reply, T>(
    subject: string,
    { name, selector }: MetricIdentifier,
    scope: ReadScope,
    digest: (reply: Reply) => T,
    labelSelector = "",
  ): Promise<T> {
    const base = `${groupVersionPath(await this.#preferred(CUSTOM_API))}/namespaces/${scope.namespace}`;
    const search = query({ labelSelector, metricLabelSelector: formatLabelSelector(selector) });
    const path = `${base}/${subject}/${pathSegment(name)}${search}`;
    return this.reads.get({ path, api: CUSTOM_API, metric: name, timeoutMs: waitMs(scope), digest });
  }

  #preferred(group: string): Promise<string> {
    const digest = (reply: { preferredVersion: { groupVersion: string } }) => reply.preferredVersion.groupVersion;
    return this.reads.get({ ...DISCOVERY, path: `/apis/${pathSegment(group)}`, metric: group, digest });
  }

  async #plural(apiVersion: string, kind: string): Promise<string | undefined> {
    const digest = ({ resources = [] }: ResourceList) => resources.filter(({ name }) => !name.includes("/"));
    const resources = await this.reads.get({
      ...DISCOVERY,
      path: groupVersionPath(apiVersion),
      metric: apiVersion,
      digest,
    });
    return resources.find((resource) => resource.kind === kind)?.name;
  }
}

const waitMs = ({ periodMs }: ReadScope) => Math.min(0.8 * periodMs, MAX_WAIT_MS);

function query(parameters: Record<string, string>): string {
  const given = Object.entries(parameters).filter(([, value]) => value !== "");
  return given.length === 0 ? "" : `?${new URLSearchParams(given).toString()}`;
}
