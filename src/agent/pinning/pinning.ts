import { join } from "node:path";
import { Gauge } from "prom-client";
import type { Node } from "../../api/kubernetes/objects.js";
import type { Reason } from "../../api/reason.js";
import { exclusiveCpus } from "../../decisions/qos/cpus/pool.js";
import type { QosPod } from "../../decisions/qos/pod.js";
import type { Cluster } from "../../kube/cluster.js";
import type { EventRecorder } from "../../kube/events.js";
import type { Connection } from "../../kube/transport.js";
import type { Runtime } from "../../runtime/runtime.js";
import type { Host, HostOptions } from "../host.js";
import { podEventRecorder, type RecordPodEvent } from "../reporter.js";
import { Cpusets } from "./cpusets.js";
import { TopologyDiscovery, type DiscoveredTopology, type PinningOptions } from "./discovery.js";
import { PinFile } from "./pin-file.js";
import { isAlive, Pinner } from "./pinner.js";
import { TopologyPublisher, TopologyResultWriter } from "./publishing.js";

interface PinningParts {
  readonly cluster: Cluster;
  readonly connection: Connection;
  readonly events: EventRecorder;
  readonly host: Host;
}

interface NodePinningOptions extends PinningOptions {
  readonly nodeName: string;
  readonly stateDir: string;
  readonly host: HostOptions;
}

/** Runs topology discovery, CPU pinning and publishing. A tick never waits for the network, and never throws. */
export class Pinning {
  readonly #file: PinFile;
  readonly #pinner: Pinner;
  readonly #discovery: TopologyDiscovery;
  readonly #topology: TopologyPublisher;
  readonly #results: TopologyResultWriter;
  readonly #recordEvent: RecordPodEvent;
  #discovered: DiscoveredTopology | undefined;
  #pods: readonly QosPod[] = [];
  #annotatedPods: readonly QosPod[] = [];
  #countedPins: unknown;
  /** By pod uid: the last event's message about why the pod is not pinned. */
  #unpinnedMessages = new Map<string, string>();
  #problem: string | undefined;

  constructor(
    private readonly parts: PinningParts,
    private readonly options: NodePinningOptions,
    private readonly runtime: Runtime,
  ) {
    const cpusets = new Cpusets(options.host.cgroupPath ?? join(options.host.sysPath, "fs/cgroup"));
    this.#recordEvent = podEventRecorder(parts.events, runtime.log);
    this.#file = new PinFile(options.stateDir);
    this.#pinner = new Pinner(cpusets, this.#file, this.#recordEvent);
    this.#discovery = new TopologyDiscovery(options, cpusets, parts.connection, runtime);
    this.#topology = new TopologyPublisher(parts.cluster, options.nodeName, runtime);
    this.#results = new TopologyResultWriter(parts.cluster.client, runtime);
    this.#gauge("pinned_pods", "Pods that are pinned to CPUs.", () => this.#file.pins.size);
    this.#gauge("unpinned_pods", "Pods that request pinning and are not pinned.", () => this.#unpinnedMessages.size);
    this.#gauge("exclusive_cpus", "CPUs that one pod has to itself.", () => exclusiveCpus(this.#file.pins).length);
    this.#gauge(
      "cpuset_failing_pods",
      "Pods whose cpusets cannot be written.",
      () => this.#pinner.reconciler.failingPods,
    );
  }

  tick(node: Node, pods: readonly QosPod[]): void {
    if (pods !== this.#pods) {
      this.#pods = pods;
      this.#annotatedPods = pods.filter((pod) => pod.cpuAnnotations && isAlive(pod));
    }
    try {
      const discovered = this.#discovery.discover(node, this.#file.exists);
      if (discovered) this.#act(node, discovered);
      this.#problem = undefined;
    } catch (err) {
      if (String(err) !== this.#problem) this.runtime.log.error({ err }, "cannot reconcile the cpusets; trying again");
      this.#problem = String(err);
    }
    const { pins } = this.#file;
    if (pins !== this.#countedPins) this.parts.host.setExclusiveCpus(exclusiveCpus(pins));
    this.#countedPins = pins;
  }

  /** Unpins every pod and deletes the NodeResourceTopology, when no other agent will replace this one. */
  async withdraw(signal: AbortSignal): Promise<void> {
    if (this.#discovered) this.#pinner.unpinAll(this.#pods, this.#discovered.machine);
    await this.#topology.withdraw(signal);
  }

  #act(node: Node, discovered: DiscoveredTopology): void {
    const { disabledReason } = discovered;
    if (!this.#discovered && this.#file.loss) this.#recordNodeEvent(node, "Warning", this.#file.loss);
    if (
      disabledReason &&
      disabledReason.code !== "PinningOff" &&
      disabledReason.message !== this.#discovered?.disabledReason?.message
    ) {
      this.#recordNodeEvent(node, disabledReason.code === "KubeletPinsCpus" ? "Normal" : "Warning", disabledReason);
    }
    this.#discovered = discovered;
    this.#topology.publish(node, this.options.publishes ? discovered.report : undefined);
    if (disabledReason?.code === "PinningOff") this.#pinner.unpinAll(this.#pods, discovered.machine);
    // The cpusets are the kubelet's now, and it rewrites them when it starts.
    else if (disabledReason?.code === "KubeletPinsCpus") this.#pinner.forget();
    else if (!disabledReason) {
      this.#pinner.apply(this.#pods, discovered);
      this.#results.record(this.#annotatedPods, this.#file.pins);
    }
    if (this.#annotatedPods.length + this.#unpinnedMessages.size > 0) this.#reportUnpinned(disabledReason);
  }

  #reportUnpinned(disabledReason: Reason | undefined): void {
    const messages = new Map<string, string>();
    for (const pod of this.#annotatedPods) {
      if (this.#file.pins.has(pod.uid)) continue;
      const reason = disabledReason ?? pod.cpuAnnotations?.error ?? this.#pinner.unpinnedReasonOf(pod.uid);
      if (!reason) continue;
      if (this.#unpinnedMessages.get(pod.uid) !== reason.message) void this.#recordEvent(pod, "Warning", reason);
      messages.set(pod.uid, reason.message);
    }
    this.#unpinnedMessages = messages;
  }

  #recordNodeEvent(node: Node, type: "Normal" | "Warning", reason: Reason): void {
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
