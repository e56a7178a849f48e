import type { Reason } from "../../api/reason.js";
import { oneOf } from "../../decisions/promql/selectors.js";
import { ownerChain, ownerKey, type Owner, type OwnerLookup } from "../../decisions/workloads/ownership.js";
import { groupByEach } from "../../units/collections.js";
import { MINUTE } from "../../units/duration.js";
import { RESOURCES } from "../../units/resources.js";
import { floorToStep } from "../../units/time.js";
import type { TrackedWorkload, UsageHistory, WantedWorkload, WorkloadUsage } from "../history.js";
import type { PrometheusClient } from "./client.js";
import { Ledger } from "./ledger.js";
import { hasPodOwners, PastOwners, podOwnerSelector, type Ownership } from "./owners.js";
import { readUsage, usageSelector, windowsOf, type UsageRequest } from "./usage.js";

/** The newest samples wait for the next round, since a scrape or a remote write may still be on its way. */
export const INGESTION_LAG_SECONDS = 3 * MINUTE;
const PODS_NAMED_IN_A_REASON = 3;

/** Workloads that have come equally far share their queries. */
interface SharedRequest extends UsageRequest {
  readonly ledgers: readonly Ledger[];
  readonly ledgersOfPod: ReadonlyMap<string, readonly Ledger[]>;
}

type PodsByLedger = ReadonlyMap<Ledger, ReadonlySet<string>>;

const ledgerKey = (workload: WantedWorkload): string => `${ownerKey(workload)}/${workload.settings.modelKey}`;

/** Usage models that are filled from Prometheus once, and then given only the samples that are new. */
export class PrometheusHistory implements UsageHistory {
  readonly #client: PrometheusClient;
  readonly #namespaces = new Map<string, Map<string, Ledger>>();

  constructor(client: PrometheusClient) {
    this.#client = client;
  }

  async read(
    namespace: string,
    workloads: readonly TrackedWorkload[],
    ownerOf: OwnerLookup,
    now: number,
    signal: AbortSignal,
  ): Promise<WorkloadUsage[]> {
    if (workloads.length === 0) return [];
    const ledgers = workloads.map((workload) => this.#open(namespace, workload, now));
    const distinct = [...new Set(ledgers)];
    const examplePods = new Map<Ledger, string[]>();
    let ownersKnown = false;
    const from = Math.min(...distinct.map(({ oldestMark }) => oldestMark));
    for (const { to } of windowsOf({ from, to: now - INGESTION_LAG_SECONDS })) {
      const due = distinct.filter((ledger) => isDue(ledger, to));
      if (due.length === 0) continue;
      const span = { from: Math.min(...due.map(({ oldestMark }) => oldestMark)), to };
      const past = await new PastOwners(this.#client, namespace, span).below(knownOwners(due, ownerOf), signal);
      ownersKnown ||= past.length > 0;
      const pods = assignPods(due, past, ownerOf);
      for (const [ledger, names] of pods) {
        if (names.size > 0) examplePods.set(ledger, [...names].slice(0, PODS_NAMED_IN_A_REASON));
      }
      await this.#feed(shareRequests(namespace, pods, to), signal);
    }
    ownersKnown ||= await hasPodOwners(this.#client, namespace, now, signal);
    return ledgers.map((ledger) => {
      const { models } = ledger;
      ledger.hadOwners ||= ownersKnown;
      // Between two runs of a CronJob a namespace may have no pods to report, which is no fault.
      const idle = ledger.hadOwners && ledger.seenPods.length === 0;
      const reasons = ownersKnown || idle ? [] : [this.#noOwners(namespace)];
      if (models.size === 0) reasons.push(this.#noSeries(namespace, examplePods.get(ledger) ?? []));
      return { models, reasons };
    });
  }

  readAgain(namespace: string, workload: WantedWorkload): void {
    const ledgers = this.#namespaces.get(namespace);
    // Without kube-state-metrics, the samples of pods that have gone could not be found a second time.
    if (ledgers?.get(ledgerKey(workload))?.hadOwners) ledgers.delete(ledgerKey(workload));
  }

  retain(namespace: string, wanted: readonly WantedWorkload[]): void {
    const ledgers = this.#namespaces.get(namespace);
    if (ledgers === undefined) return;
    const keys = new Set(wanted.map(ledgerKey));
    for (const key of ledgers.keys()) if (!keys.has(key)) ledgers.delete(key);
    if (ledgers.size === 0) this.#namespaces.delete(namespace);
  }

  #open(namespace: string, workload: TrackedWorkload, now: number): Ledger {
    const ledgers = this.#namespaces.get(namespace) ?? new Map<string, Ledger>();
    const ledger = ledgers.get(ledgerKey(workload)) ?? new Ledger(workload);
    this.#namespaces.set(namespace, ledgers.set(ledgerKey(workload), ledger));
    ledger.open(workload.livePods, now);
    return ledger;
  }

  async #feed(requests: readonly SharedRequest[], signal: AbortSignal): Promise<void> {
    for await (const { request, series } of readUsage(this.#client, requests, signal)) {
      for (const [pod, ofPod] of groupByEach(series, ({ pod }) => [pod])) {
        for (const ledger of request.ledgersOfPod.get(pod) ?? []) ledger.feed(request.resource, pod, ofPod, request.to);
      }
    }
    for (const { ledgers, resource, to } of requests) for (const ledger of ledgers) ledger.advance(resource, to);
  }

  #noOwners(namespace: string): Reason {
    const selector = podOwnerSelector(this.#client, namespace);
    return {
      code: "NoPodOwners",
      message: `${selector} has no series, so only pods that davit has seen running count; have Prometheus scrape kube-state-metrics to include earlier ones`,
    };
  }

  #noSeries(namespace: string, pods: readonly string[]): Reason {
    const { address } = this.#client;
    if (pods.length === 0) {
      const selector = podOwnerSelector(this.#client, namespace);
      return { code: "NoUsageSeries", message: `it has no pods, and ${selector} at ${address} names no earlier ones` };
    }
    const selector = usageSelector(this.#client, "memory", [["namespace", "=", namespace], oneOf("pod", pods)]);
    return {
      code: "NoUsageSeries",
      message: `${selector} found nothing at ${address}; unless the pods have only just started, check that it scrapes the kubelets' /metrics/cadvisor, and check --extension-labels`,
    };
  }
}

function isDue(ledger: Ledger, until: number): boolean {
  return RESOURCES.some((resource) => floorToStep(until, ledger.stepSeconds(resource)) > ledger.readUntil(resource));
}

/** The workloads, and what stands between them and their live pods: an operator's StatefulSet, say. */
function knownOwners(ledgers: readonly Ledger[], ownerOf: OwnerLookup): Owner[] {
  return ledgers.flatMap(({ workload, seenPods }) => {
    const between = seenPods.flatMap((name) => {
      const chain = ownerChain({ kind: "Pod", name }, ownerOf);
      return chain.slice(0, chain.findIndex((owner) => ownerKey(owner) === ownerKey(workload)) + 1);
    });
    return [workload, ...between];
  });
}

/** A pod counts for every workload in its chain of owners. */
function assignPods(ledgers: readonly Ledger[], past: readonly Ownership[], ownerOf: OwnerLookup): PodsByLedger {
  const pods = new Map(ledgers.map((ledger) => [ledger, new Set(ledger.seenPods)]));
  const ledgersOf = groupByEach(ledgers, ({ workload }) => [ownerKey(workload)]);
  const pastOwners = new Map(past.map(({ object, owner }) => [ownerKey(object), owner]));
  const ownerThen: OwnerLookup = (object) => pastOwners.get(ownerKey(object)) ?? ownerOf(object);
  for (const { object, owner } of past) {
    if (object.kind !== "Pod" || owner === undefined) continue;
    for (const above of [owner, ...ownerChain(owner, ownerThen)]) {
      for (const ledger of ledgersOf.get(ownerKey(above)) ?? []) pods.get(ledger)?.add(object.name);
    }
  }
  return pods;
}

function shareRequests(namespace: string, pods: PodsByLedger, until: number): SharedRequest[] {
  return RESOURCES.flatMap((resource) => {
    const groups = groupByEach(pods.keys(), (ledger) => [
      `${ledger.stepSeconds(resource)}/${ledger.readUntil(resource)}`,
    ]);
    return [...groups.values()].map((ledgers) => {
      const stepSeconds = ledgers[0].stepSeconds(resource);
      const span = { from: ledgers[0].readUntil(resource), to: floorToStep(until, stepSeconds) };
      const ledgersOfPod = groupByEach(ledgers, (ledger) => pods.get(ledger) ?? []);
      return { namespace, resource, stepSeconds, ...span, pods: [...ledgersOfPod.keys()], ledgers, ledgersOfPod };
    });
  });
}
