import { isDeepStrictEqual } from "node:util";
import { TUNING_NAMES } from "../../api/autoscaling/names.js";
import type { Hpa, HpaStatus } from "../../api/kubernetes/hpa.js";
import type { KubeObject } from "../../api/kubernetes/objects.js";
import { untilSynced } from "../../kube/cache.js";
import type { Watch } from "../../runtime/controller.js";
import { GroupedMap } from "../../units/collections.js";
import { AutoscalingState, scaledBy } from "../autoscaling/state.js";
import type { Context } from "../context.js";
import { Autoscaler } from "./autoscaler.js";
import { ConflictDetector } from "./conflicts.js";
import { MetricReader } from "./metric-reader.js";
import { engineMetrics } from "./metrics.js";
import type { EngineServices } from "./observe.js";
import { SharedReads } from "./shared-reads.js";
import { StartStagger } from "./sync-timer.js";

const engines = new WeakMap<Context, HpaEngine>();
const namespaceOf = ({ metadata }: Hpa) => metadata.namespace ?? "";

/** Runs the HPA algorithm for many autoscalers at once, each at its own period, until the leadership term ends. */
export class HpaEngine {
  readonly #services: EngineServices;
  readonly #autoscalers = new Map<string, Autoscaler>();
  readonly #byNamespace = new GroupedMap<Autoscaler>();
  readonly #listeners: ((key: string) => void)[] = [];
  readonly #stagger = new StartStagger();
  #ready = false;

  static of(context: Context): HpaEngine {
    const engine = engines.get(context) ?? new HpaEngine(context);
    engines.set(context, engine);
    return engine;
  }

  private constructor(context: Context) {
    const { client, registry, signal } = context;
    const state = new AutoscalingState(context);
    this.#services = {
      context,
      state,
      reader: new MetricReader(new SharedReads(client.transport, signal)),
      conflicts: new ConflictDetector(state),
      metrics: engineMetrics(registry),
      autoscalersIn: (namespace) => this.#byNamespace.group(namespace).size,
    };
    signal.addEventListener("abort", () => this.#autoscalers.forEach((_, key) => this.stop(key)), { once: true });
    void this.#startWhenReady();
  }

  /**
   * Starts an autoscaler, or brings it up to date. Keys are shared by all callers. A new owner, target or `dryRun`
   * starts afresh, from `hpa.status` if there is one; any other change keeps the history.
   */
  run(key: string, hpa: Hpa, { owner, dryRun }: { owner: KubeObject; dryRun: boolean }): void {
    if (this.#services.context.signal.aborted) return;
    const running = this.#autoscalers.get(key);
    const continues =
      running?.dryRun === dryRun &&
      running.owner.metadata.uid === owner.metadata.uid &&
      scaledBy(running.hpa) === scaledBy(hpa);
    if (!continues) return this.#start(key, hpa, owner, dryRun);
    const edited = !hasSameSettings(running.hpa, hpa);
    running.hpa = hpa;
    running.owner = owner;
    if (edited) this.#restart(running);
  }

  stop(key: string): void {
    const autoscaler = this.#autoscalers.get(key);
    if (autoscaler === undefined) return;
    autoscaler.timer.stop();
    this.#index(key, autoscaler, undefined);
    if (!autoscaler.dryRun) this.#services.conflicts.remove(autoscaler);
  }

  /** The status at the last `onStatus` call. A caller may write it whenever it differs from the stored one. */
  statusOf(key: string): HpaStatus | undefined {
    return this.#autoscalers.get(key)?.status.published;
  }

  /** The listener is called at once when counts or conditions change, and at most once a minute for `currentMetrics` alone. */
  onStatus(listener: (key: string) => void): void {
    this.#listeners.push(listener);
  }

  /** Enqueues the autoscalers whose status has changed, among those whose key has the prefix, by the rest of the key. */
  statusChanges(prefix: string): Watch {
    return { start: (queue) => this.onStatus((key) => key.startsWith(prefix) && queue.add(key.slice(prefix.length))) };
  }

  #start(key: string, hpa: Hpa, owner: KubeObject, dryRun: boolean): void {
    this.stop(key);
    const announce = () => this.#listeners.forEach((listener) => listener(key));
    const autoscaler = new Autoscaler(this.#services, hpa, owner, dryRun, announce);
    this.#index(key, autoscaler, autoscaler);
    if (!dryRun) this.#services.conflicts.add(autoscaler);
    this.#restart(autoscaler);
  }

  #restart(autoscaler: Autoscaler): void {
    if (this.#ready) autoscaler.restart(this.#stagger.next());
  }

  async #startWhenReady(): Promise<void> {
    await untilSynced(this.#services.state.caches, this.#services.context.signal);
    this.#ready = true;
    for (const autoscaler of this.#autoscalers.values()) this.#restart(autoscaler);
  }

  #index(key: string, { hpa }: Autoscaler, value: Autoscaler | undefined): void {
    if (value === undefined) this.#autoscalers.delete(key);
    else this.#autoscalers.set(key, value);
    this.#byNamespace.set(namespaceOf(hpa), key, value);
    this.#services.metrics.autoscalers.set(this.#autoscalers.size);
  }
}

/** Only the spec and the tuning annotations count, since another annotation changes with every pass. */
function hasSameSettings(a: Hpa, b: Hpa): boolean {
  const same = (name: string) => a.metadata.annotations?.[name] === b.metadata.annotations?.[name];
  return Object.values(TUNING_NAMES).every(same) && isDeepStrictEqual(a.spec, b.spec);
}
