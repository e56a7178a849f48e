import { NODES } from "../api/resources.js";
import { ObjectCache } from "../kube/cache.js";
import type { KubeClient } from "../kube/client.js";
import type { Logger } from "../runtime/log.js";
import { messageOf } from "../units/errors.js";
import type { NodeView, RuleHolder } from "./view.js";

type Holders = ObjectCache<RuleHolder>;

/** Each write reaches every node's agent, so an incident on all nodes must not be written by all. */
const MAX_LISTED_NODES = 20;
const RETRY_MS = 60_000;

const keyOf = ({ kind, metadata }: RuleHolder) => [kind, metadata.namespace, metadata.name].filter(Boolean).join("/");

/** Keeps this node's entry in each policy's `status.firing`. */
export class PolicyStatus {
  #writing: Promise<void> | undefined;
  #retryAtMs = 0;
  #problem: string | undefined;

  constructor(
    private readonly client: KubeClient,
    private readonly view: NodeView,
    private readonly log: Logger,
  ) {}

  /** `firing` is by the policy's key. It never waits, and writes only what differs. */
  show(firing: ReadonlyMap<string, string>, signal: AbortSignal): void {
    if (this.#writing !== undefined || performance.now() < this.#retryAtMs) return;
    const writes = this.#writesFor(firing, signal);
    if (writes.length > 0) this.#writing = this.#settle(writes, signal).finally(() => (this.#writing = undefined));
  }

  async withdraw(signal: AbortSignal): Promise<void> {
    await this.#writing;
    await this.#settle(this.#writesFor(new Map(), signal), signal);
  }

  /** A node that vanished could not take its own entry away. */
  async prune(signal: AbortSignal): Promise<void> {
    const writes = this.#listed().flatMap(({ holders, policy }) =>
      Object.keys(policy.status?.firing ?? {}).map(async (name) => {
        const node = await this.client.get(NODES, { name }, { signal });
        if (node === undefined) await this.#write(holders, policy, { [name]: null }, signal);
      }),
    );
    await this.#settle(writes, signal);
  }

  #listed() {
    return this.view.ruleHolders.flatMap((holders) => [...holders.values()].map((policy) => ({ holders, policy })));
  }

  #writesFor(firing: ReadonlyMap<string, string>, signal: AbortSignal): Promise<void>[] {
    const { nodeName } = this.view;
    return this.#listed().flatMap(({ holders, policy }) => {
      const listed = policy.status?.firing ?? {};
      const present = Object.hasOwn(listed, nodeName) ? listed[nodeName] : undefined;
      const wanted = firing.size === 0 ? undefined : firing.get(keyOf(policy));
      if (wanted === present || (present === undefined && Object.keys(listed).length >= MAX_LISTED_NODES)) return [];
      return [this.#write(holders, policy, { [nodeName]: wanted ?? null }, signal)];
    });
  }

  async #write(holders: Holders, { metadata }: RuleHolder, firing: object, signal: AbortSignal): Promise<void> {
    const options = { subresource: "status", signal };
    await this.client.patch<RuleHolder>(holders.resource, metadata, { status: { firing } }, options);
  }

  async #settle(writes: readonly Promise<void>[], signal: AbortSignal): Promise<void> {
    const failure = (await Promise.allSettled(writes)).find((result) => result.status === "rejected");
    const problem = failure && messageOf(failure.reason);
    if (problem !== undefined) this.#retryAtMs = performance.now() + RETRY_MS;
    if (problem !== undefined && problem !== this.#problem && !signal.aborted) {
      this.log.warn({ cause: problem }, "cannot write a policy's status; if its CRD is Crane's, apply davit's");
    }
    this.#problem = problem;
  }
}
