import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import type { PodCpus } from "../../decisions/qos/cpus/pool.js";
import type { QosPod } from "../../decisions/qos/pod.js";
import { formatCpuList, parseCpuList } from "../../units/cpu-list.js";
import { messageOf } from "../../units/errors.js";
import { Files, KernelFile, namesIn } from "../cgroups/files.js";
import { findContainer, findMounts, findPod, findRoots, type Mounts } from "../cgroups/layout.js";
import { textOf } from "./sysfs.js";

const FILE = "cpuset.cpus";
const EFFECTIVE = { 1: "cpuset.effective_cpus", 2: "cpuset.cpus.effective" };

/** The cpusets of the node's pods. Nothing above a pod's own cgroup is written. */
export class Cpusets {
  /** Its `cpu` is the cpuset controller's tree, which is what the layout's functions then search. */
  #mounts: Mounts | undefined;
  #roots: readonly string[] = [];
  #missedPod = false;

  constructor(readonly path: string) {}

  /** The CPUs that the kubelet's cgroup lets pods use. Empty if it has no cpuset. */
  allowedCpus(): number[] {
    const mounts = (this.#mounts ??= this.#findMounts());
    if (!mounts) return [];
    if (this.#roots.length === 0 || this.#missedPod) this.#roots = findRoots(mounts);
    this.#missedPod = false;
    return this.#roots.flatMap((root) => parseCpuList(textOf(mounts.cpu, root, EFFECTIVE[mounts.version])));
  }

  /** The current CPUs of the first of the pod's pinned containers. */
  currentCpus(pod: QosPod): number[] {
    const folder = this.#folderOf(pod);
    if (folder === undefined) return [];
    const [name] = this.#targetsIn(folder, pod);
    return name === undefined ? [] : parseCpuList(textOf(this.#mounts!.cpu, folder, name, FILE));
  }

  /** Writes what differs, and throws if it cannot. Returns false while the pod has no cgroup. */
  apply(pod: QosPod, cpus: PodCpus, all: string): boolean {
    const folder = this.#folderOf(pod);
    if (folder === undefined) return false;
    const targets = cpus.pinned === cpus.rest ? [] : this.#targetsIn(folder, pod);
    const cpusOf = (name: string) => (targets.includes(name) ? cpus.pinned : cpus.rest);
    // The pod's own set is what a restarted container starts with.
    this.#confine(join(this.#mounts!.cpu, folder), cpus.pod, all, cpusOf);
    return true;
  }

  /**
   * On v1 a child's CPUs must lie within its parent's at every moment. So the parent is widened first and narrowed
   * last, and the groups that a container made for itself move with it. On v2 the kernel confines those.
   */
  #confine(path: string, wanted: string, inherited: string, cpusOf?: (child: string) => string): void {
    const before = textOf(path, FILE);
    const children = cpusOf || this.#mounts!.version === 1 ? namesIn(path, "folders") : [];
    // An empty cpuset inherits its parent's.
    let current = before || inherited;
    if (children.length > 0 && current !== wanted) {
      const both = formatCpuList([...parseCpuList(current), ...parseCpuList(wanted)]);
      if (both !== current) write(path, both);
      current = both;
    }
    for (const name of children) {
      const child = join(path, name);
      this.#confine(child, cpusOf?.(name) ?? nestedCpus(textOf(child, FILE), before, wanted), wanted);
    }
    if (current !== wanted) write(path, wanted);
  }

  #folderOf(pod: QosPod): string | undefined {
    const folder = this.#mounts && findPod(this.#mounts, this.#roots, pod);
    this.#missedPod ||= folder === undefined && pod.phase === "Running";
    return folder;
  }

  #targetsIn(folder: string, { containers, cpuAnnotations }: QosPod): string[] {
    return containers.flatMap(({ name, id }) => {
      const found =
        id && cpuAnnotations?.request?.containers.includes(name) && findContainer(this.#mounts!, folder, id);
      return found ? [basename(found)] : [];
    });
  }

  #findMounts(): Mounts | undefined {
    const mounts = findMounts(this.path);
    if (mounts?.version !== 1) return mounts;
    const name = namesIn(this.path, "all").find((candidate) => candidate.split(",").includes("cpuset"));
    return name === undefined ? undefined : { ...mounts, cpu: join(this.path, name) };
  }
}

/** A cgroup inside a container keeps its own CPUs, as far as they are among the container's new ones. */
function nestedCpus(own: string, parentBefore: string, parentWanted: string): string {
  if (own === parentBefore) return parentWanted;
  const allowed = parseCpuList(parentWanted);
  return formatCpuList(parseCpuList(own).filter((id) => allowed.includes(id))) || parentWanted;
}

function write(path: string, cpus: string): void {
  try {
    new KernelFile(new Files(), join(path, FILE)).write(cpus);
  } catch (cause) {
    if (existsSync(path)) throw new Error(`cannot write ${cpus} to ${path}/${FILE}: ${messageOf(cause)}`, { cause });
  }
}
