import { NODES } from "../api/resources.js";
import type { ObjectCache } from "../kube/cache.js";
import type { KubeClient } from "../kube/client.js";
import type { Logger } from "../runtime/log.js";
import { patchStatus } from "../runtime/status.js";
import { messageOf } from "../units/errors.js";
import type { AgentView, QosPolicyObject } from "./view.js";

type PolicyCache = ObjectCache<QosPolicyObject>;

/** Every agent receives each status update, so an incident on all nodes must not make all of them write. */
const MAX_LISTED_NODES = 20;
const RETRY_MS = 60_000;

const keyOf = ({ kind, metadata }: QosPolicyObject) =>
  [kind, metadata.namespace, metadata.name].filter(Boolean).join("/");

/** Keeps this node's entry in each policy's `status.firing`. */
export class PolicyStatusWriter {
  #writing: Promise<void> | undefined;
  #retryAtMs = 0;
  #problem: string | undefined;

  constructor(
    private readonly client: KubeClient,
    private readonly view: AgentView,
    private readonly log: Logger,
  ) {}

  /** `firing` has the firing rules by policy key. This writes in the background, and only what differs. */
  update(firing: ReadonlyMap<string, string>, signal: AbortSignal): void {
    if (this.#writing !== undefined || performance.now() < this.#retryAtMs) return;
    const writes = this.#writesFor(firing, signal);
    if (writes.length > 0) this.#writing = this.#awaitWrites(writes, signal).finally(() => (this.#writing = undefined));
  }

  async withdraw(signal: AbortSignal): Promise<void> {
    await this.#writing;
    await this.#awaitWrites(this.#writesFor(new Map(), signal), signal);
  }

  /** Removes the entries of deleted nodes, whose agents could not do so themselves. */
  async prune(signal: AbortSignal): Promise<void> {
    const writes = this.#policies().flatMap(({ cache, policy }) =>
      Object.keys(policy.status?.firing ?? {}).map(async (name) => {
        const node = await this.client.get(NODES, { name }, { signal });
        if (node === undefined) await this.#write(cache, policy, { [name]: null }, signal);
      }),
    );
    await this.#awaitWrites(writes, signal);
  }

  #policies() {
    return this.view.policyCaches.flatMap((cache) => [...cache.values()].map((policy) => ({ cache, policy })));
  }

  #writesFor(firing: ReadonlyMap<string, string>, signal: AbortSignal): Promise<void>[] {
    const { nodeName } = this.view;
    return this.#policies().flatMap(({ cache, policy }) => {
      const listed = policy.status?.firing ?? {};
      const current = Object.hasOwn(listed, nodeName) ? listed[nodeName] : undefined;
      const wanted = firing.size === 0 ? undefined : firing.get(keyOf(policy));
      if (wanted === current || (current === undefined && Object.keys(listed).length >= MAX_LISTED_NODES)) return [];
      return [this.#write(cache, policy, { [nodeName]: wanted ?? null }, signal)];
    });
  }

  async #write(cache: PolicyCache, { metadata }: QosPolicyObject, firing: object, signal: AbortSignal): Promise<void> {
    const written = await patchStatus(this.client, cache.resource, metadata, { status: { firing } }, signal);
    // A CRD without the status subresource also responds with 404, and that write must not be repeated on every tick.
    if (written === undefined) throw new Error(`the status of ${cache.resource.kind} ${metadata.name} was not found`);
  }

  async #awaitWrites(writes: readonly Promise<void>[], signal: AbortSignal): Promise<void> {
    const failure = (await Promise.allSettled(writes)).find((result) => result.status === "rejected");
    const problem = failure && messageOf(failure.reason);
    if (problem !== undefined) this.#retryAtMs = performance.now() + RETRY_MS;
    if (problem !== undefined && problem !== this.#problem && !signal.aborted) {
      this.log.warn({ cause: problem }, "cannot write a policy's status; if its CRD is Crane's, apply davit's");
    }
    this.#problem = problem;
  }
}
