import { join } from "node:path";
import type { PodCgroupLimits } from "../decisions/qos/cgroup-limits.js";
import type { QosPod } from "../decisions/qos/pod.js";
import type { PodCgroupUsage } from "../decisions/qos/samples.js";
import type { Logger } from "../runtime/log.js";
import { messageOf } from "../units/errors.js";
import { enforce, presentLimits } from "./cgroups/enforce.js";
import { Files } from "./cgroups/files.js";
import { CgroupTree } from "./cgroups/tree.js";
import { DeviceCollector, diskTable, networkTable } from "./collectors/devices.js";
import { recordElastic } from "./collectors/elastic.js";
import { NodeCollector } from "./collectors/node.js";
import { Notices } from "./collectors/notices.js";
import type { PodMeter } from "./collectors/pod.js";
import { PodCollector } from "./collectors/pods.js";
import { Recorder } from "./collectors/recorder.js";
import type { SampleStore } from "./store/sample-store.js";

export interface HostOptions {
  readonly procPath: string;
  readonly sysPath: string;
  /** By default `fs/cgroup` in `sysPath`. */
  readonly cgroupPath?: string | undefined;
  /** By default those with hardware behind them. */
  readonly interfaces?: readonly string[] | undefined;
}

type PodKey = Pick<QosPod, "uid">;

/** The machine below the agent: it measures the node and its pods, and writes their cgroups. Nothing here throws. */
export class Host {
  private readonly files = new Files();
  private readonly notices: Notices;
  private readonly tree: CgroupTree;
  private readonly pods: PodCollector;
  private readonly reclaiming = new Set<string>();
  private measureNode: ((nowMs: number) => void) | undefined;
  private exclusiveCpus: ReadonlySet<string> = new Set();
  private lentMillis = 0;

  private constructor(
    private readonly options: HostOptions,
    log: Logger,
  ) {
    this.notices = new Notices(log);
    this.tree = new CgroupTree(this.files, options.cgroupPath ?? join(options.sysPath, "fs/cgroup"), log);
    this.pods = new PodCollector(this.files, options.procPath, this.tree, this.notices);
  }

  static open(options: HostOptions, log: Logger): Host {
    const host = new Host(options, log);
    host.tree.search(0);
    if (!host.tree.isFound) {
      const problem = `found no kubepods cgroup under ${host.tree.path}, so only the node is measured and no limit is enforced`;
      log.warn(`${problem}; mount the host's cgroup tree there, and leave the kubelet's cgroupsPerQOS on`);
    }
    return host;
  }

  /** All the node's pods. New containers are found at once. A pod that is the same object as before costs nothing. */
  setPods(pods: Iterable<QosPod>): void {
    this.pods.setPods(pods);
  }

  /** The node's allocatable `gocrane.io/cpu`, of which `ext_cpu_total_distribute` is a share. */
  setLentCpu(millis: number): void {
    this.lentMillis = millis;
  }

  setExclusiveCpus(cpus: readonly number[]): void {
    this.exclusiveCpus = new Set(cpus.map(String));
  }

  /** One tick, always into the same store and on its clock. Rates need two. */
  measure(nowMs: number, store: SampleStore): void {
    this.files.beginTick();
    this.pods.measure(nowMs, store);
    (this.measureNode ??= this.nodeMeasurer(store))(nowMs);
  }

  usageOf(pod: PodKey): PodCgroupUsage | undefined {
    return this.meterOf(pod)?.usage();
  }

  /** Reads the files back and writes those that differ. Returns the problems; a cgroup that is absent is none. */
  enforce(pod: QosPod, limits: PodCgroupLimits): string[] {
    const meter = this.meterOf(pod);
    return meter ? enforce(pod, meter, limits) : [];
  }

  /** What the files hold now, as `enforce` takes it. Undefined while the pod's cgroup is not found. */
  presentLimits(pod: PodKey): PodCgroupLimits | undefined {
    const meter = this.meterOf(pod);
    return meter && presentLimits(meter);
  }

  /** Returns the problems. A call made while the last for this pod still runs does nothing. */
  async reclaimPageCache(pod: PodKey): Promise<string[]> {
    const cgroup = this.meterOf(pod)?.cgroup;
    if (!cgroup || this.reclaiming.has(pod.uid)) return [];
    this.reclaiming.add(pod.uid);
    try {
      await cgroup.reclaimPageCache();
      return [];
    } catch (error) {
      const problem = `cannot reclaim the page cache of cgroup ${cgroup.folder}: ${messageOf(error)}`;
      return cgroup.exists() ? [`${problem}; it needs a writable cgroup tree, and on v2 Linux 5.19`] : [];
    } finally {
      this.reclaiming.delete(pod.uid);
    }
  }

  /** One path per read since the last `measure` began, those of `enforce` included. */
  filesRead(): string[] {
    return this.files.readThisTick();
  }

  private meterOf({ uid }: PodKey): PodMeter | undefined {
    return this.pods.tracked.get(uid)?.meter;
  }

  private nodeMeasurer(store: SampleStore): (nowMs: number) => void {
    const { procPath, sysPath, interfaces } = this.options;
    const recorder = new Recorder(store);
    const node = new NodeCollector(this.files, procPath, recorder, this.notices);
    const devices = [diskTable(procPath, sysPath), networkTable(procPath, sysPath, interfaces)].map(
      (table) => new DeviceCollector(this.files, table, store, this.notices),
    );
    return (nowMs) => {
      node.measure(nowMs, this.exclusiveCpus);
      for (const collector of devices) collector.measure(nowMs);
      recordElastic(recorder, nowMs, this.pods.tracked.values(), this.lentMillis);
    };
  }
}
