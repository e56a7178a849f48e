import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import type { QosPod } from "../../decisions/qos/pod.js";
import { namesIn } from "./files.js";

/** The mount point of each controller. On v2 they are all the same. */
export interface Mounts {
  readonly version: 1 | 2;
  readonly cpu: string;
  readonly cpuacct: string;
  readonly memory: string;
}

const MAX_FOLDERS_SEARCHED = 5000;
const KUBELET_ROOT = /^kubepods$|(^|-)kubepods\.slice$/;

/** A hybrid host keeps its controllers on v1, and so counts as v1. */
export function findMounts(path: string): Mounts | undefined {
  if (existsSync(join(path, "cgroup.controllers"))) return { version: 2, cpu: path, cpuacct: path, memory: path };
  const names = namesIn(path, "all");
  const treeOf = (controller: string) => names.find((name) => name.split(",").includes(controller));
  if (treeOf("cpu") === undefined) return undefined;
  const at = (controller: string) => join(path, treeOf(controller) ?? controller);
  return { version: 1, cpu: at("cpu"), cpuacct: at("cpuacct"), memory: at("memory") };
}

/** Every kubelet root, shallowest first: a change of driver leaves an old one behind, and kind nests one in another. */
export function findRoots({ cpu }: Mounts): string[] {
  const roots: string[] = [];
  const queue = [""];
  for (let next = 0; next < Math.min(queue.length, MAX_FOLDERS_SEARCHED); next++) {
    for (const name of namesIn(join(cpu, queue[next]!), "folders")) {
      (KUBELET_ROOT.test(name) ? roots : queue).push(join(queue[next]!, name));
    }
  }
  return roots;
}

export const driverOf = (root: string): "systemd" | "cgroupfs" => (root.endsWith(".slice") ? "systemd" : "cgroupfs");

/** The pod's folder below a mount. */
export function findPod({ cpu }: Mounts, roots: readonly string[], pod: QosPod): string | undefined {
  // A static pod's hash comes from an annotation, and must not lead to another folder.
  if (!/^[\w-]+$/.test(pod.cgroupUid)) return undefined;
  return roots.map((root) => podFolder(root, pod)).find((folder) => existsSync(join(cpu, folder)));
}

function podFolder(root: string, { qosClass, cgroupUid }: QosPod): string {
  const levels = qosClass === "Guaranteed" ? [] : [qosClass.toLowerCase()];
  if (driverOf(root) === "cgroupfs") return join(root, ...levels, `pod${cgroupUid}`);
  const parts = [basename(root, ".slice"), ...levels, `pod${cgroupUid.replaceAll("-", "_")}`];
  return join(root, ...parts.slice(1).map((_, index) => `${parts.slice(0, index + 2).join("-")}.slice`));
}

/** Each runtime adds its own prefix and suffix to the id. CRI-O's conmon has a cgroup with the same id. */
export function findContainer({ cpu }: Mounts, folder: string, id: string): string | undefined {
  const name = namesIn(join(cpu, folder), "folders").find((candidate) => {
    const stem = basename(candidate, ".scope");
    return (stem === id || stem.endsWith(`-${id}`)) && !stem.includes("-conmon-");
  });
  return name && join(folder, name);
}
