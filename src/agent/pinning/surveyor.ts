import { isDeepStrictEqual } from "node:util";
import type { Reason } from "../../api/reason.js";
import { parseAwareness, TOPOLOGY_AWARENESS } from "../../api/topology/topology-request.js";
import type { Connection } from "../../kube/connection.js";
import type { MachineTopology } from "../../decisions/qos/cpus/machine.js";
import { reserveInZones, topologyReport, type TopologyReport } from "../../decisions/qos/cpus/topology.js";
import type { Runtime } from "../../runtime/runtime.js";
import { messageOf, quote } from "../../units/errors.js";
import { Errand } from "../errand.js";
import type { HostOptions } from "../host.js";
import type { Cpusets } from "./cpusets.js";
import { askKubelet, reservationOn, type KubeletNode, type KubeletSettings } from "./kubelet.js";
import type { Ground } from "./pinner.js";
import { onlineCpus, readMachine } from "./sysfs.js";

export interface PinningOptions {
  readonly pins: boolean;
  readonly publishes: boolean;
  /** The administrator's word, where the kubelet cannot be asked. */
  readonly kubelet: { readonly cpuManagerPolicy: string; readonly reservedCpus: readonly number[] } | undefined;
}

export interface Survey extends Ground {
  /** Undefined if the machine cannot be read. */
  readonly report: TopologyReport | undefined;
  readonly standDown: StandDown | undefined;
}

interface StandDown extends Reason {
  readonly code: "PinningOff" | "KubeletPinsCpus" | "PinningUnavailable";
}

const INTERVAL_MS = 60_000;
const RETRY_MS = 5000;

const unavailable = (problem: string): StandDown => ({
  code: "PinningUnavailable",
  message: `No CPUs are pinned: ${problem}.`,
});

/** Finds out what the machine has, and whether the agent may pin on it. */
export class Surveyor {
  readonly #asking: Errand;
  #answer: KubeletSettings | undefined;
  #machine: MachineTopology = [];
  #problem: string | undefined;
  #online = "";
  #dueAtMs = 0;
  #inputs: readonly unknown[] = [];
  #survey: Survey | undefined;

  constructor(
    private readonly options: PinningOptions & { readonly host: HostOptions },
    private readonly cpusets: Cpusets,
    private readonly connection: Connection,
    runtime: Pick<Runtime, "log" | "signal">,
  ) {
    this.#asking = new Errand("cannot read the kubelet's configuration", INTERVAL_MS, runtime);
  }

  /** The same object until something changes. Undefined until the kubelet has answered or failed to. */
  survey(node: KubeletNode, watchesHotplug: boolean): Survey | undefined {
    const { kubelet, pins, publishes, host } = this.options;
    if (!kubelet && (pins || publishes)) {
      this.#asking.start(async (signal) => (this.#answer = await askKubelet(node, this.connection, signal)));
      if (!this.#answer && !this.#asking.problem) return undefined;
    }
    if (performance.now() >= this.#dueAtMs || (watchesHotplug && onlineCpus(host.sysPath) !== this.#online))
      this.#read();
    const inputs = [node, this.#machine, this.#problem, this.#answer ?? this.#asking.problem];
    if (inputs.some((input, index) => input !== this.#inputs[index])) {
      const survey = this.#conclude(node);
      if (!isDeepStrictEqual(survey, this.#survey)) this.#survey = survey;
      this.#inputs = inputs;
    }
    return this.#survey;
  }

  #read(): void {
    const { host } = this.options;
    this.#online = onlineCpus(host.sysPath);
    try {
      const allowed = this.cpusets.survey();
      this.#machine = readMachine(host, allowed.length > 0 ? allowed : undefined);
      const missing = `found no kubepods cgroup with a cpuset under ${this.cpusets.path}; enable that controller`;
      this.#problem = allowed.length > 0 ? undefined : missing;
    } catch (error) {
      this.#problem = `${messageOf(error)}; mount the host's /sys`;
    }
    this.#dueAtMs = performance.now() + (this.#problem ? RETRY_MS : INTERVAL_MS);
  }

  #conclude(node: KubeletNode): Survey {
    const machine = this.#machine;
    const reservation = this.#answer?.reservation ?? reservationOn(node, this.options.kubelet?.reservedCpus ?? []);
    const aware = parseAwareness(node.metadata.labels?.[TOPOLOGY_AWARENESS]) ?? true;
    const standDown = this.#standDown();
    const report = machine.length > 0 ? topologyReport(machine, reservation, { pins: !standDown, aware }) : undefined;
    const reserved = new Set(reserveInZones(machine, reservation).flatMap(({ cpus }) => cpus));
    return { machine, reserved, aware, report, standDown };
  }

  #standDown(): StandDown | undefined {
    const policy = (this.options.kubelet ?? this.#answer)?.cpuManagerPolicy;
    if (policy !== undefined && policy !== "none") {
      const message = `The agent pins no CPUs: the kubelet's cpuManagerPolicy is ${quote(policy)}, and the two would overwrite each other. Set it to "none" to pin by annotation.`;
      return { code: "KubeletPinsCpus", message };
    }
    if (!this.options.pins) {
      return { code: "PinningOff", message: "No CPUs are pinned: the agent runs with CraneCPUManager=false." };
    }
    if (policy === undefined) {
      const remedy =
        "Let the agent reach the kubelet with the right nodes/configz, or state the policy with --kubelet-cpu-policy";
      return unavailable(`the kubelet's CPU manager policy is unknown (${this.#asking.problem}). ${remedy}`);
    }
    return this.#problem === undefined ? undefined : unavailable(this.#problem);
  }
}
