import type { Node, Pod } from "../src/api/kubernetes/objects.js";
import { NODES, PODS } from "../src/api/resources.js";
import { readNodeLoad, type NodeLoad } from "../src/decisions/placement/annotations.js";
import { assessNode, type NodeAssessment } from "../src/decisions/placement/assess.js";
import { isDaemonSetPod, type IncomingPod } from "../src/decisions/placement/estimate.js";
import type { LoadPolicy } from "../src/decisions/placement/policy.js";
import { bindingOf, RecentPlacements, type Placement } from "../src/decisions/placement/recent-placements.js";
import { pinnedAllocationOf, type PinnedAllocation } from "../src/decisions/placement/zones.js";
import { asPod, podRecord, type PodRecord } from "../src/decisions/workloads/pod-record.js";
import { untilSynced, type ObjectCache } from "../src/kube/cache.js";
import type { ObjectSource } from "../src/kube/object-source.js";
import type { Reloading } from "../src/runtime/reloading.js";
import type { Clock } from "../src/units/time.js";
import type { TimeZone } from "../src/units/zone.js";
import { NodeTable, type Offered } from "./node-table.js";
import { PodSizes } from "./sizes.js";
import { ZoneView } from "./zone-view.js";

export interface LoadViewOptions {
  readonly policy: Reloading<LoadPolicy>;
  readonly zone: TimeZone;
  readonly systemNamespace: string;
  readonly clock: Clock;
}

/** A node, with what is worth keeping between calls. */
export interface KnownNode {
  readonly load: NodeLoad;
  assessment: NodeAssessment | undefined;
}

/** What is kept of a bound pod. Few are pinned, so the others are not wrapped. */
type Bound = Placement | { readonly placement: Placement | undefined; readonly holding: PinnedAllocation };

const placementIn = (bound: Bound | undefined) => (bound && "holding" in bound ? bound.placement : bound);
const holdingIn = (bound: Bound | undefined) => (bound && "holding" in bound ? bound.holding : undefined);

/** Bindings queue behind the scheduler's rate limit, so a choice may take this long to show in the pod. */
const CHOICE_SECONDS = 60;
/** Pods are sized as they are read, so advice comes first; but they do not wait for ever. */
const ADVICE_WAIT_MS = 10_000;

const known = (load: NodeLoad): KnownNode => ({ load, assessment: undefined });

/** The nodes' load and the pods placed on them lately, over a cluster or a snapshot. */
export class LoadView {
  readonly sizes: PodSizes;
  readonly zones: ZoneView;
  readonly ledger = new RecentPlacements((name) => this.#reassess(name));
  /** Resolves once pods are being watched. */
  readonly started: Promise<void>;
  readonly #options: LoadViewOptions;
  readonly #cache: ObjectCache<KnownNode>;
  #bound: ObjectCache<Bound> | undefined;
  #lastExpected = "";
  readonly #table = new NodeTable(
    (name, now) => this.assess(this.#named(name), now),
    (name) => this.zones.room(name),
  );

  constructor(source: ObjectSource, options: LoadViewOptions) {
    this.#options = options;
    this.sizes = new PodSizes(source, options.systemNamespace, options.clock);
    const sizeCaches = [...source.caches];
    this.zones = new ZoneView(source, (name) => this.#table.invalidateZones(name));
    this.#cache = source.watch(NODES, (node: Node) => this.#read(node));
    this.#cache.onChange(({ name, after }) => (after === undefined ? this.#table.remove(name) : this.#table.add(name)));
    options.policy.onChange(() => [...this.nodes.keys()].forEach((name) => this.#reassess(name)));
    this.started = untilSynced(sizeCaches, AbortSignal.timeout(ADVICE_WAIT_MS)).then(() => {
      this.#bound = source.watch(PODS, (pod: Pod) => this.#readBound(podRecord(pod)), {
        fieldSelector: "spec.nodeName!=",
      });
      this.#bound.onChange(({ before, after }) => {
        this.ledger.applyChange({ before: placementIn(before), after: placementIn(after) });
        this.zones.follow(holdingIn(before), holdingIn(after));
      });
    });
  }

  get policy(): LoadPolicy {
    return this.#options.policy.current;
  }

  /** By name. */
  get nodes(): ReadonlyMap<string, KnownNode> {
    return this.#cache.inNamespace("");
  }

  /** The kinds that have not been read yet. Until then it answers from what it has, and turns fewer pods away. */
  waitingFor(): string[] {
    return [...(this.#cache.synced ? [] : [NODES.plural]), ...(this.#bound?.synced ? [] : [PODS.plural])];
  }

  now(): number {
    return this.#options.clock();
  }

  /** A whole node in the request is at least as new as the one in the cache. */
  offer(names: readonly string[], whole: readonly Node[] | undefined, now: number): Offered {
    const offered = whole === undefined ? this.#table.offer(names, now) : undefined;
    if (offered !== undefined) return offered;
    const nodes = whole?.map((node) => this.#read(node)) ?? names.map((name) => this.#named(name));
    const assessment = (index: number) => this.assess(nodes[index]!, now);
    const zones = (index: number) => this.zones.room(names[index]!);
    return { summary: assessment, assessment, zones, plain: false };
  }

  assess(node: KnownNode, now: number): NodeAssessment {
    if (node.assessment !== undefined && now < node.assessment.validUntil) return node.assessment;
    return (node.assessment = assessNode(node.load, this.ledger.on(node.load.name), this.policy, now));
  }

  incoming(pod: Pod): IncomingPod {
    const { cpu, memory } = this.sizes.estimate(pod, this.policy);
    return { cpu, memory, exempt: isDaemonSetPod(pod) };
  }

  /**
   * Counts a pod on the node that it will most likely get. The scheduler tells no extender its choice, and has placed
   * several more pods by the time a binding shows. The binding then confirms the guess, or moves it.
   */
  expect({ metadata: { uid } }: Pod, { cpu, memory }: IncomingPod, node: string, now: number): void {
    if (uid === undefined || this.#isBound(uid) || this.policy.estimate === undefined) return;
    this.ledger.record({ pod: uid, node, time: now, ended: false, cpu, memory, expires: now + CHOICE_SECONDS });
    this.#lastExpected = uid;
  }

  /** True while the pod before this one still counts by a guess. */
  isGuessing(now: number): boolean {
    return now < (this.ledger.of(this.#lastExpected)?.expires ?? 0);
  }

  /** A pod that is tried again did not get the node that was expected, and must not stand in its own way. */
  withdraw({ metadata: { uid } }: Pod): void {
    if (uid === undefined) return;
    if (!this.#isBound(uid)) this.ledger.remove(uid);
    this.zones.release(uid);
  }

  #read(node: Node): KnownNode {
    return known(readNodeLoad(node, this.#options.zone, this.now()));
  }

  /** A node that the cache has not seen is one without data. */
  #named(name: string): KnownNode {
    return this.nodes.get(name) ?? known({ name, capacity: {}, readings: new Map() });
  }

  #isBound(uid: string): boolean {
    const placement = this.ledger.of(uid);
    return placement !== undefined && placement.expires === undefined;
  }

  #readBound(pod: PodRecord): Bound | undefined {
    const placement = this.#placementOf(pod);
    const holding = pinnedAllocationOf(pod);
    return holding === undefined ? placement : { placement, holding };
  }

  #placementOf(pod: PodRecord): Placement | undefined {
    const binding = bindingOf(pod, this.now() - this.policy.horizonSeconds);
    if (binding === undefined) return undefined;
    const { cpu, memory } = this.sizes.estimate(asPod(pod), this.policy);
    // The node's own name is used, so that its pods share one string.
    const node = this.nodes.get(binding.node)?.load.name ?? binding.node;
    return { pod: binding.pod, node, time: binding.time, ended: binding.ended, cpu, memory, expires: undefined };
  }

  #reassess(name: string): void {
    const node = this.nodes.get(name);
    if (node !== undefined) node.assessment = undefined;
    this.#table.invalidate(name);
  }
}
