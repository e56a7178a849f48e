import { isDeepStrictEqual } from "node:util";
import type { Node } from "../../api/kubernetes/objects.js";
import type { Reason } from "../../api/reason.js";
import { parseAwareness, TOPOLOGY_AWARENESS } from "../../api/topology/topology-request.js";
import type { MachineTopology } from "../../decisions/qos/cpus/machine.js";
import { reserveInZones, topologyReport, type TopologyReport } from "../../decisions/qos/cpus/topology.js";
import type { Connection } from "../../kube/transport.js";
import type { Runtime } from "../../runtime/runtime.js";
import { messageOf, quote } from "../../units/errors.js";
import { BackgroundTask } from "../background-task.js";
import type { HostOptions } from "../host.js";
import type { Cpusets } from "./cpusets.js";
import { fetchKubeletSettings, reservationOn, type KubeletSettings } from "./kubelet.js";
import type { PinnableCpus } from "./pinner.js";
import { onlineCpus, readMachine } from "./sysfs.js";

export interface PinningOptions {
  readonly pins: boolean;
  readonly publishes: boolean;
  /** The kubelet's settings as flags give them, for clusters where the agent cannot reach the kubelet. */
  readonly kubelet: { readonly cpuManagerPolicy: string; readonly reservedCpus: readonly number[] } | undefined;
}

export interface DiscoveredTopology extends PinnableCpus {
  /** Undefined if the machine cannot be read. */
  readonly report: TopologyReport | undefined;
  readonly disabledReason: PinningDisabledReason | undefined;
}

interface PinningDisabledReason extends Reason {
  readonly code: "PinningOff" | "KubeletPinsCpus" | "PinningUnavailable";
}

const INTERVAL_MS = 60_000;
const RETRY_MS = 5000;

const unavailable = (problem: string): PinningDisabledReason => ({
  code: "PinningUnavailable",
  message: `No CPUs are pinned: ${problem}.`,
});

/** Reads the machine's topology and the kubelet's settings, and decides whether the agent may pin CPUs. */
export class TopologyDiscovery {
  readonly #kubeletTask: BackgroundTask;
  #kubeletSettings: KubeletSettings | undefined;
  #machine: MachineTopology = [];
  #problem: string | undefined;
  #online = "";
  #dueAtMs = 0;
  #inputs: readonly unknown[] = [];
  #discovered: DiscoveredTopology | undefined;

  constructor(
    private readonly options: PinningOptions & { readonly host: HostOptions },
    private readonly cpusets: Cpusets,
    private readonly connection: Connection,
    runtime: Pick<Runtime, "log" | "signal">,
  ) {
    this.#kubeletTask = new BackgroundTask("cannot read the kubelet's configuration", INTERVAL_MS, runtime);
  }

  /**
   * The result keeps its identity until something changes. Undefined until the first request to the kubelet has ended.
   */
  discover(node: Node, watchesHotplug: boolean): DiscoveredTopology | undefined {
    const { kubelet, pins, publishes, host } = this.options;
    if (!kubelet && (pins || publishes)) {
      this.#kubeletTask.start(
        async (signal) => (this.#kubeletSettings = await fetchKubeletSettings(node, this.connection, signal)),
      );
      if (!this.#kubeletSettings && !this.#kubeletTask.problem) return undefined;
    }
    if (performance.now() >= this.#dueAtMs || (watchesHotplug && onlineCpus(host.sysPath) !== this.#online))
      this.#readMachine();
    const inputs = [node, this.#machine, this.#problem, this.#kubeletSettings ?? this.#kubeletTask.problem];
    if (inputs.some((input, index) => input !== this.#inputs[index])) {
      const discovered = this.#describe(node);
      if (!isDeepStrictEqual(discovered, this.#discovered)) this.#discovered = discovered;
      this.#inputs = inputs;
    }
    return this.#discovered;
  }

  #readMachine(): void {
    const { host } = this.options;
    this.#online = onlineCpus(host.sysPath);
    try {
      const allowed = this.cpusets.allowedCpus();
      this.#machine = readMachine(host, allowed.length > 0 ? allowed : undefined);
      const missing = `found no kubepods cgroup with a cpuset under ${this.cpusets.path}; enable that controller`;
      this.#problem = allowed.length > 0 ? undefined : missing;
    } catch (error) {
      this.#problem = `${messageOf(error)}; mount the host's /sys`;
    }
    this.#dueAtMs = performance.now() + (this.#problem ? RETRY_MS : INTERVAL_MS);
  }

  #describe(node: Node): DiscoveredTopology {
    const machine = this.#machine;
    const reservation =
      this.#kubeletSettings?.reservation ?? reservationOn(node, this.options.kubelet?.reservedCpus ?? []);
    const aware = parseAwareness(node.metadata.labels?.[TOPOLOGY_AWARENESS]) ?? true;
    const disabledReason = this.#disabledReason();
    const report =
      machine.length > 0 ? topologyReport(machine, reservation, { pins: !disabledReason, aware }) : undefined;
    const reserved = new Set(reserveInZones(machine, reservation).flatMap(({ cpus }) => cpus));
    return { machine, reserved, aware, report, disabledReason };
  }

  #disabledReason(): PinningDisabledReason | undefined {
    const policy = (this.options.kubelet ?? this.#kubeletSettings)?.cpuManagerPolicy;
    if (policy !== undefined && policy !== "none") {
      const message = `The agent pins no CPUs: the kubelet's cpuManagerPolicy is ${quote(policy)}, and the two would overwrite each other. Set it to "none" to pin by annotation.`;
      return { code: "KubeletPinsCpus", message };
    }
    if (!this.options.pins) {
      return { code: "PinningOff", message: "No CPUs are pinned: the agent runs with CraneCPUManager=false." };
    }
    if (policy === undefined) {
      const remedy =
        "Let the agent reach the kubelet with the permission nodes/configz, or state the policy with --kubelet-cpu-policy";
      return unavailable(`the kubelet's CPU manager policy is unknown (${this.#kubeletTask.problem}). ${remedy}`);
    }
    return this.#problem === undefined ? undefined : unavailable(this.#problem);
  }
}
