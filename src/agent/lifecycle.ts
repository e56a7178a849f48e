// An agent from its start to what it leaves behind.
import { NODES } from "../api/resources.js";
import type { Cluster } from "../kube/cluster.js";
import type { Connection } from "../kube/connection.js";
import { EventRecorder } from "../kube/events.js";
import type { CapacityReserves } from "../decisions/qos/reclaim.js";
import { createStopper, type Runtime } from "../runtime/runtime.js";
import { pause } from "../runtime/waiting.js";
import { formatDuration } from "../units/duration.js";
import { messageOf, quote } from "../units/errors.js";
import { Agent, type AgentParts, type AgentSettings } from "./agent.js";
import { Host, type HostOptions } from "./host.js";
import { Lender } from "./lending/lender.js";
import type { MarkedNode } from "./node-marks.js";
import { Pinning } from "./pinning/pinning.js";
import type { PinningOptions } from "./pinning/surveyor.js";
import { clearNode, hasSuccessor } from "./removal.js";
import { Reporter } from "./reporter.js";
import { StateFile } from "./state-file.js";
import { NodeView } from "./view.js";

export interface AgentOptions extends AgentSettings {
  readonly nodeName: string;
  readonly systemNamespace: string;
  readonly host: HostOptions;
  readonly stateDir: string;
  readonly intervalMs: number;
  readonly maxInactivityMs: number;
  /** Without them nothing is lent. */
  readonly reserves: CapacityReserves | undefined;
  readonly pinning: PinningOptions;
  /** The DaemonSet that runs the agent, if one does. */
  readonly daemonSet: string | undefined;
}

/** Well within a pod's usual 30 s of grace. */
const STOP_MS = 10_000;
/** Pods' changes within this time are taken together. */
const ADMIT_DELAY_MS = 20;

export class AgentProcess {
  readonly #parts: AgentParts;
  readonly #agent: Agent;
  /** Outlasts the process's own signal, so that the last events are still written. */
  readonly #lastWords = createStopper();
  #tickedAtMs = performance.now();
  #problem: string | undefined;

  constructor(
    cluster: Cluster,
    connection: Connection,
    private readonly options: AgentOptions,
    private readonly runtime: Runtime,
  ) {
    const { nodeName, reserves, systemNamespace: forecastNamespace } = options;
    const events = new EventRecorder(cluster.client, "crane-agent", { ...runtime, signal: this.#lastWords.signal });
    const view = new NodeView(cluster, nodeName, options.trustedNamespaces ?? []);
    const host = Host.open(options.host, runtime.log);
    this.#parts = {
      cluster,
      events,
      view,
      host,
      pinning: new Pinning({ cluster, connection, events, host }, { ...options, ...options.pinning }, runtime),
      file: new StateFile(options.stateDir, runtime.log),
      reporter: new Reporter(cluster.client, view, events, runtime),
      lender: reserves && new Lender(cluster, events, runtime, { nodeName, reserves, forecastNamespace }),
    };
    this.#agent = new Agent(this.#parts, options, runtime);
  }

  waitingFor(): string[] {
    const { cluster, view } = this.#parts;
    const missing = view.nodes.synced && view.node === undefined;
    const node = `the node ${quote(view.nodeName)}, which does not exist; set NODE_NAME or --hostname-override`;
    return [...cluster.unsynced(), ...(missing ? [node] : [])];
  }

  stalled(): string | undefined {
    const idleMs = performance.now() - this.#tickedAtMs;
    if (idleMs <= this.options.maxInactivityMs) return undefined;
    return `no tick has succeeded for ${formatDuration(idleMs / 1000)}: ${this.#problem ?? "the process is starved"}`;
  }

  /** Ends when the process is told to stop, with every throttle and the taint lifted. */
  async run(): Promise<void> {
    const { signal } = this.runtime;
    const { intervalMs } = this.options;
    void this.#settleLoan();
    this.#admitNewPods();
    while (!signal.aborted) {
      const startMs = performance.now();
      if (this.#attempt(() => this.#agent.tick(Date.now()))) this.#tickedAtMs = performance.now();
      // A late tick is not made up for: a rate over a short time is mostly noise.
      await pause(Math.max(intervalMs / 2, startMs + intervalMs - performance.now()), signal);
    }
    setTimeout(() => this.#lastWords.abort(), STOP_MS).unref();
    this.#agent.release();
    await this.#leave(this.#lastWords.signal).catch((err: unknown) => {
      this.runtime.log.warn({ err }, "cannot clear the node; the next agent will, or else run davit remove-agent");
    });
  }

  #attempt(work: () => void): boolean {
    try {
      work();
      return true;
    } catch (err) {
      if (messageOf(err) !== this.#problem) this.runtime.log.error({ err }, "a tick failed");
      this.#problem = messageOf(err);
      return false;
    }
  }

  #admitNewPods(): void {
    let timer: NodeJS.Timeout | undefined;
    const admit = () => {
      timer = undefined;
      if (!this.runtime.signal.aborted) this.#attempt(() => this.#agent.admit());
    };
    this.#parts.view.onPodChange(() => (timer ??= setTimeout(admit, ADMIT_DELAY_MS)));
  }

  /** After lending is switched off, nothing would keep the last amounts true. */
  async #settleLoan(): Promise<void> {
    const { file, lender } = this.#parts;
    const { log, signal } = this.runtime;
    try {
      if (file.state.lends && !lender) await this.#clearForGood(signal);
      if (file.state.lends !== Boolean(lender)) file.save({ lends: Boolean(lender) });
    } catch (err) {
      log.warn({ err }, "cannot withdraw the capacity that was lent; restart the agent to try again");
    }
  }

  /** Lent capacity stays through a rolling update, or each one would stall the batch queue. */
  async #leave(signal: AbortSignal): Promise<void> {
    const { cluster, reporter, lender, pinning } = this.#parts;
    const { daemonSet: name, systemNamespace: namespace } = this.options;
    await reporter.withdraw(signal);
    const node = await this.#fetchNode(signal);
    if (node === undefined) return;
    await clearNode(cluster.client, node, false, signal);
    if (name === undefined || (await hasSuccessor(cluster.client, { namespace, name }, node, signal))) return;
    await Promise.all([pinning.withdraw(signal), lender?.withdraw(signal)]);
    await this.#clearForGood(signal);
  }

  async #clearForGood(signal: AbortSignal): Promise<void> {
    const node = await this.#fetchNode(signal);
    if (node !== undefined) await clearNode(this.#parts.cluster.client, node, true, signal);
  }

  #fetchNode(signal: AbortSignal): Promise<MarkedNode | undefined> {
    return this.#parts.cluster.fetch<MarkedNode>(NODES, { name: this.options.nodeName }, { signal });
  }
}
