import type { Pod } from "../src/api/kubernetes/objects.js";
import type { Reason } from "../src/api/reason.js";
import { PODS } from "../src/api/resources.js";
import { TOPOLOGY_RESULT, type ZoneShare } from "../src/api/topology/topology-request.js";
import { hasPinningMarker, PINNING_MARKER } from "../src/api/topology/topology.js";
import { pathOf, type KubeClient } from "../src/kube/client.js";
import type { EventRecorder } from "../src/kube/events.js";
import { hasStatus, type CallOptions } from "../src/kube/transport.js";
import { noRoomReason, NOT_PINNABLE } from "../src/decisions/placement/explain-zones.js";
import { backoffMs, pause } from "../src/runtime/waiting.js";
import { claimZones } from "./claims.js";
import type { LoadView } from "./load-view.js";
import type { BindArgs } from "./protocol.js";
import { pinnedPodOf } from "./zone-view.js";

const MAX_ATTEMPTS = 8;
const FIRST_RETRY_MS = 10;
const MAX_RETRY_MS = 500;
/** Less than the scheduler's timeout of 30 seconds, so that the scheduler receives the error. */
const DEADLINE_MS = 25_000;

/** Binds pinned pods, with their zones in the same write. */
export class Binder {
  readonly #view: LoadView;
  readonly #client: KubeClient;
  readonly #events: EventRecorder;
  readonly #signal: AbortSignal;
  /** By node: the last queued binding. A node's bindings run one at a time, or else their claims would conflict. */
  readonly #queues = new Map<string, Promise<unknown>>();

  constructor(view: LoadView, client: KubeClient, events: EventRecorder, signal: AbortSignal) {
    this.#view = view;
    this.#client = client;
    this.#events = events;
    this.#signal = signal;
  }

  /** Resolves to why the pod may not go to the node, or to undefined once it is bound there. */
  async bind(args: BindArgs): Promise<string | undefined> {
    const call = { signal: AbortSignal.any([this.#signal, AbortSignal.timeout(DEADLINE_MS)]), attempts: 1 };
    const result = Promise.resolve(this.#queues.get(args.node)).then(() => this.#bindWithRetries(args, call));
    const ended = result.catch(() => {});
    this.#queues.set(args.node, ended);
    await ended;
    if (this.#queues.get(args.node) === ended) this.#queues.delete(args.node);
    return result;
  }

  async #bindWithRetries(args: BindArgs, call: CallOptions): Promise<string | undefined> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#attempt(args, call);
      } catch (error) {
        // If the Binding was created after all, its claim reserves the CPUs until the watch shows the pod.
        this.#view.zones.forgetAssumed(args.uid);
        if (!hasStatus(error, 409) || attempt === MAX_ATTEMPTS) throw error;
        await pause(backoffMs(attempt, FIRST_RETRY_MS, MAX_RETRY_MS), call.signal);
      }
    }
  }

  async #attempt(args: BindArgs, call: CallOptions): Promise<string | undefined> {
    const { node, uid } = args;
    const pod = await this.#client.get<Pod>(PODS, args, call);
    if (pod?.metadata.uid !== uid || pod.metadata.deletionTimestamp) return "the pod is gone or being deleted";
    const boundTo = pod.spec?.nodeName;
    if (boundTo) return boundTo === node ? undefined : `the pod is already on node ${boundTo}`;
    const demand = pinnedPodOf(pod);
    if (demand === undefined) {
      if (hasPinningMarker(pod)) return this.#createBinding(pod, node, [], call);
      return `davit binds only pinned pods; limit the entry with bindVerb to the managed resource ${PINNING_MARKER}`;
    }

    const claim = await claimZones(this.#client, { pod, node, demand }, call);
    if (claim.outcome === "claimed") {
      const { shares } = claim;
      this.#view.zones.assume({ pod: uid, node, cpus: demand.cpus, aware: demand.aware, shares }, this.#view.now());
      return this.#createBinding(pod, node, shares, call);
    }
    const reason = claim.outcome === "full" ? noRoomReason(claim.room, demand) : NOT_PINNABLE;
    if (claim.outcome === "full" && !demand.exempt) return `on ${node}, ${reason.message}`;
    await this.#createBinding(pod, node, [], call);
    this.#warnOfNoZones(pod, node, reason);
    return undefined;
  }

  #warnOfNoZones(pod: Pod, node: string, { code, message }: Reason): void {
    void this.#events.record(pod, "Warning", { code, message: `bound to ${node} without zones: ${message}` });
  }

  /** Fails with 409 if the pod has changed since it was read. */
  async #createBinding(pod: Pod, node: string, shares: readonly ZoneShare[], call: CallOptions): Promise<undefined> {
    const { namespace = "", name = "", uid, resourceVersion } = pod.metadata;
    // A result that was copied from another pod is overwritten, even by an empty one.
    const setsResult = shares.length > 0 || pod.metadata.annotations?.[TOPOLOGY_RESULT.key] !== undefined;
    const annotations = setsResult ? TOPOLOGY_RESULT.patch(shares) : undefined;
    await this.#client.transport.json({
      ...call,
      method: "POST",
      path: pathOf(PODS, pod.metadata, "binding"),
      body: {
        apiVersion: "v1",
        kind: "Binding",
        metadata: { namespace, name, uid, resourceVersion, annotations },
        target: { kind: "Node", name: node },
      },
    });
    return undefined;
  }
}
