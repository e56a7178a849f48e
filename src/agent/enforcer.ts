import { limitsOf, ownCpuLimitMillis, type PodCgroupLimits, type CpuCaps } from "../decisions/qos/cgroup-limits.js";
import type { QosPod } from "../decisions/qos/pod.js";
import type { PodThrottle } from "../decisions/qos/throttles.js";
import { formatTime, systemClock } from "../units/time.js";
import type { Host } from "./host.js";
import type { TellPod } from "./pod-events.js";
import type { State, StateFile } from "./state-file.js";

type Held = State["throttled"][string];

export interface EnforcerOptions {
  readonly host: Pick<Host, "enforce" | "presentLimits">;
  readonly file: StateFile;
  readonly tell: TellPod;
  /** Whether elastic pods are held to their limits. */
  readonly holdsElastic: boolean;
}

/** Writes throttles and elastic limits. A container is on file before it is throttled, and until it is released. */
export class Enforcer {
  readonly #elasticLimits = new WeakMap<QosPod, PodCgroupLimits>();
  /** The uids of pods whose files could not be written. */
  readonly #failing = new Set<string>();
  #throttles: ReadonlyMap<string, PodThrottle> = new Map();
  #unsure: boolean;

  constructor(private readonly options: EnforcerOptions) {
    this.#unsure = options.file.wasLost;
  }

  get failingPods(): number {
    return this.#failing.size;
  }

  get throttledPods(): number {
    return Object.keys(this.options.file.state.throttled).length;
  }

  /** Brings all of the node's pods to their limits. Without `throttles`, the last ones stand. */
  apply(pods: readonly QosPod[], throttles = this.#throttles): void {
    this.#throttles = throttles;
    const { file } = this.options;
    if (this.#unsure) this.#unsure = !file.save({ throttled: this.#suspects(pods) });
    this.#record(throttles);
    const { throttled } = file.state;
    const remaining: State["throttled"] = {};
    for (const pod of pods) {
      const held = throttled[pod.uid];
      if (held === undefined) this.#holdElastic(pod);
      else {
        const still = this.#throttle(pod, held, throttles.get(pod.uid)?.throttle);
        if (still !== undefined) remaining[pod.uid] = still;
      }
    }
    if (countContainers(remaining) < countContainers(throttled)) file.save({ throttled: remaining });
    for (const uid of this.#failing) if (!pods.some((pod) => pod.uid === uid)) this.#failing.delete(uid);
  }

  /** With the file lost, a quota below a container's own limit is taken for a throttle. */
  #suspects(pods: readonly QosPod[]): State["throttled"] {
    const suspects = pods.flatMap((pod) => {
      const present = pod.protection ? undefined : this.options.host.presentLimits(pod)?.containers;
      const quotaOf = (name: string) => present?.get(name)?.cpuQuotaMillis ?? Infinity;
      const low = pod.containers.filter((container) => quotaOf(container.name) < ownCpuLimitMillis(pod, container));
      const held = Object.fromEntries(low.map(({ name }) => [name, { wasUnlimited: false }]));
      return low.length > 0 ? [[pod.uid, held] as const] : [];
    });
    return Object.fromEntries(suspects);
  }

  #record(throttles: ReadonlyMap<string, PodThrottle>): void {
    const { file, host, tell } = this.options;
    const before = file.state.throttled;
    const isNew = ({ pod, throttle }: PodThrottle) => [...throttle.keys()].some((name) => !has(before[pod.uid], name));
    const news = [...throttles.values()].filter(isNew);
    if (news.length === 0) return;
    const throttled = { ...before };
    for (const { pod, throttle } of news) {
      const present = host.presentLimits(pod)?.containers;
      const entry = (name: string) =>
        [name, { wasUnlimited: present?.get(name)?.cpuQuotaMillis === Infinity }] as const;
      throttled[pod.uid] = { ...Object.fromEntries([...throttle.keys()].map(entry)), ...before[pod.uid] };
    }
    if (!file.save({ throttled })) return;
    for (const { pod, throttle, reason } of news) {
      const caps = [...throttle].map(([name, millis]) => `${name} to ${millis}m`).join(", ");
      void tell(pod, "Warning", { code: "Throttled", message: `Throttling the CPU of ${caps}. ${reason}` });
    }
  }

  /** Returns the containers that must stay on file. */
  #throttle(pod: QosPod, held: Held, throttle: CpuCaps | undefined): Held | undefined {
    const caps = new Map(Object.keys(held).map((name) => [name, throttle?.get(name) ?? Infinity]));
    const subject = this.options.holdsElastic ? pod : withoutElastic(pod);
    const limits = limitsOf(subject, caps);
    const containers = new Map(limits.containers);
    for (const { name, elastic } of subject.containers) {
      // A kubelet with cpuCFSQuota off sets no quota, whatever the spec says.
      if (caps.get(name) === Infinity && held[name]?.wasUnlimited && elastic?.cpuLimitMillis === undefined)
        containers.set(name, { ...containers.get(name), cpuQuotaMillis: Infinity });
    }
    if (!this.#write(pod, { pod: limits.pod, containers })) return held;
    const still = Object.entries(held).filter(([name]) => throttle?.has(name));
    if (still.length > 0) return Object.fromEntries(still);
    // The time keeps a later release from being dropped as a repeat.
    const message = `No rule holds its CPU back any more, as of ${formatTime(systemClock())}`;
    void this.options.tell(pod, "Normal", { code: "Unthrottled", message });
    return undefined;
  }

  #holdElastic(pod: QosPod): void {
    if (!pod.elastic || !this.options.holdsElastic) return;
    let limits = this.#elasticLimits.get(pod);
    if (limits === undefined) this.#elasticLimits.set(pod, (limits = limitsOf(pod)));
    this.#write(pod, limits);
  }

  #write(pod: QosPod, limits: PodCgroupLimits): boolean {
    const [message] = this.options.host.enforce(pod, limits);
    if (message === undefined) this.#failing.delete(pod.uid);
    else if (!this.#failing.has(pod.uid)) {
      this.#failing.add(pod.uid);
      void this.options.tell(pod, "Warning", { code: "LimitNotEnforced", message });
    }
    return message === undefined;
  }
}

const has = (held: Held | undefined, name: string) => held !== undefined && Object.hasOwn(held, name);

const countContainers = (throttled: State["throttled"]) =>
  Object.values(throttled).reduce((sum, held) => sum + Object.keys(held).length, 0);

const withoutElastic = (pod: QosPod): QosPod => ({
  ...pod,
  elastic: false,
  containers: pod.containers.map((container) => ({ ...container, elastic: undefined })),
});
