import { join } from "node:path";
import { Gauge } from "prom-client";
import type { Reason } from "../../api/reason.js";
import type { Cluster } from "../../kube/cluster.js";
import type { Connection } from "../../kube/connection.js";
import type { EventRecorder } from "../../kube/events.js";
import { exclusiveCpus } from "../../decisions/qos/cpus/pool.js";
import type { QosPod } from "../../decisions/qos/pod.js";
import type { Runtime } from "../../runtime/runtime.js";
import type { Host, HostOptions } from "../host.js";
import { podTeller, type TellPod } from "../pod-events.js";
import { Cpusets } from "./cpusets.js";
import type { KubeletNode } from "./kubelet.js";
import { PinFile } from "./pin-file.js";
import { isAlive, Pinner } from "./pinner.js";
import { ResultWriter, TopologyPublisher } from "./publishing.js";
import { Surveyor, type PinningOptions, type Survey } from "./surveyor.js";

interface Parts {
  readonly cluster: Cluster;
  readonly connection: Connection;
  readonly events: EventRecorder;
  readonly host: Host;
}

interface Options extends PinningOptions {
  readonly nodeName: string;
  readonly stateDir: string;
  readonly host: HostOptions;
}

/** The agent's CPU pinning as a whole. A tick never waits for the network, and never throws. */
export class Pinning {
  readonly #file: PinFile;
  readonly #pinner: Pinner;
  readonly #surveyor: Surveyor;
  readonly #topology: TopologyPublisher;
  readonly #results: ResultWriter;
  readonly #tell: TellPod;
  #survey: Survey | undefined;
  #pods: readonly QosPod[] = [];
  #asking: readonly QosPod[] = [];
  #countedPins: unknown;
  /** By uid: why each pod that asks is not pinned, as it was last told. */
  #told = new Map<string, string>();
  #problem: string | undefined;

  constructor(
    private readonly parts: Parts,
    private readonly options: Options,
    private readonly runtime: Runtime,
  ) {
    const cpusets = new Cpusets(options.host.cgroupPath ?? join(options.host.sysPath, "fs/cgroup"));
    this.#tell = podTeller(parts.events, runtime.log);
    this.#file = new PinFile(options.stateDir);
    this.#pinner = new Pinner(cpusets, this.#file, this.#tell);
    this.#surveyor = new Surveyor(options, cpusets, parts.connection, runtime);
    this.#topology = new TopologyPublisher(parts.cluster, options.nodeName, runtime);
    this.#results = new ResultWriter(parts.cluster.client, runtime);
    this.#gauge("pinned_pods", "Pods that hold CPUs.", () => this.#file.pins.size);
    this.#gauge("unpinned_pods", "Pods that ask for CPUs and hold none.", () => this.#told.size);
    this.#gauge("exclusive_cpus", "CPUs that one pod has to itself.", () => exclusiveCpus(this.#file.pins).length);
    this.#gauge("cpuset_failing_pods", "Pods whose cpusets cannot be written.", () => this.#pinner.keeper.failingPods);
  }

  tick(node: KubeletNode, pods: readonly QosPod[]): void {
    if (pods !== this.#pods) this.#asking = (this.#pods = pods).filter((pod) => pod.cpuAnnotations && isAlive(pod));
    try {
      const survey = this.#surveyor.survey(node, this.#file.exists);
      if (survey) this.#act(node, survey);
      this.#problem = undefined;
    } catch (err) {
      if (String(err) !== this.#problem) this.runtime.log.error({ err }, "cannot keep the CPU sets; trying again");
      this.#problem = String(err);
    }
    const { pins } = this.#file;
    if (pins !== this.#countedPins) this.parts.host.setExclusiveCpus(exclusiveCpus(pins));
    this.#countedPins = pins;
  }

  /** For an agent that no other will follow. */
  async withdraw(signal: AbortSignal): Promise<void> {
    if (this.#survey) this.#pinner.handBack(this.#pods, this.#survey.machine);
    await this.#topology.withdraw(signal);
  }

  #act(node: KubeletNode, survey: Survey): void {
    const { standDown } = survey;
    if (!this.#survey && this.#file.loss) this.#tellNode(node, "Warning", this.#file.loss);
    if (standDown && standDown.code !== "PinningOff" && standDown.message !== this.#survey?.standDown?.message) {
      this.#tellNode(node, standDown.code === "KubeletPinsCpus" ? "Normal" : "Warning", standDown);
    }
    this.#survey = survey;
    this.#topology.publish(node, this.options.publishes ? survey.report : undefined);
    if (standDown?.code === "PinningOff") this.#pinner.handBack(this.#pods, survey.machine);
    // The cpusets are the kubelet's now, and it rewrites them when it starts.
    else if (standDown?.code === "KubeletPinsCpus") this.#pinner.forget();
    else if (!standDown) {
      this.#pinner.apply(this.#pods, survey);
      this.#results.record(this.#asking, this.#file.pins);
    }
    if (this.#asking.length + this.#told.size > 0) this.#explain(standDown);
  }

  #explain(standDown: Reason | undefined): void {
    const told = new Map<string, string>();
    for (const pod of this.#asking) {
      if (this.#file.pins.has(pod.uid)) continue;
      const reason = standDown ?? pod.cpuAnnotations?.error ?? this.#pinner.refusalOf(pod.uid);
      if (!reason) continue;
      if (this.#told.get(pod.uid) !== reason.message) void this.#tell(pod, "Warning", reason);
      told.set(pod.uid, reason.message);
    }
    this.#told = told;
  }

  #tellNode(node: KubeletNode, type: "Normal" | "Warning", reason: Reason): void {
    this.runtime.log[type === "Normal" ? "info" : "warn"]({ reason: reason.code }, reason.message);
    void this.parts.events.record(node, type, reason);
  }

  #gauge(suffix: string, help: string, valueOf: () => number): void {
    const registers = [this.runtime.registry];
    const gauge: Gauge = new Gauge({
      name: `davit_agent_${suffix}`,
      help,
      registers,
      collect: () => gauge.set(valueOf()),
    });
  }
}
