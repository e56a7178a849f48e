// The cgroups that hold a real node: one new group in each of the machine's hierarchies.
import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { afterOurDeath, run } from "./process.js";

export const CGROUP_ROOT = "/sys/fs/cgroup";
export const CGROUP_VERSION = existsSync(join(CGROUP_ROOT, "cgroup.controllers")) ? 2 : 1;

const KUBELET_NEEDS = ["cpu", "memory", "pids"];
/** A group stays busy until the kernel has ended its last process. */
const REMOVE = `for group; do tries=0
  while [ -d "$group" ] && ! find "$group" -depth -type d -exec rmdir {} + 2>/dev/null; do
    [ $((tries += 1)) -lt 300 ] || { echo "cannot remove $group" >&2; exit 1; }; sleep 0.1
  done
done`;

const read = (file: string) => readFileSync(file, "utf8").trim();

/** The hierarchies that a node uses, each with the folder of this process's group. `controllers` is empty for v2. */
function hierarchies() {
  const mounts = read("/proc/self/mountinfo")
    .split("\n")
    .map((line) => {
      const [[, , , root, path], [type, , options]] = line.split(" - ").map((half) => half.split(" "));
      return { root, path, type, options: options.split(",") };
    });
  return read("/proc/self/cgroup")
    .split("\n")
    .flatMap((line) => {
      const [, controllers, group] = /^\d+:(.*?):(.*)$/.exec(line) ?? [];
      const mount = mounts.findLast(({ path, type, options }) =>
        CGROUP_VERSION === 2
          ? controllers === "" && path === CGROUP_ROOT
          : type === "cgroup" && options.includes(controllers.split(",")[0]),
      );
      return mount ? { controllers, folder: join(mount.path, relative(mount.root, group)) } : [];
    });
}

/** Under v2 a group with processes in it hands no controllers down, so the new group goes beside or above ours. */
function nearestThatDelegates(folder: string): string {
  const handedDown = read(join(folder, "cgroup.subtree_control")).split(" ");
  if (KUBELET_NEEDS.every((controller) => handedDown.includes(controller))) return folder;
  if (folder !== CGROUP_ROOT) return nearestThatDelegates(dirname(folder));
  throw new Error(
    `a real node needs ${KUBELET_NEEDS.join(", ")} in ${CGROUP_ROOT}/cgroup.subtree_control; enable them`,
  );
}

/** The groups do not outlive this process. They lie as near to its own as they can, so that its limits still apply. */
export function createCgroups() {
  const name = `davit-node-${randomUUID().slice(0, 8)}`;
  const groups = hierarchies().map(({ controllers, folder }) => ({
    controllers,
    folder: join(CGROUP_VERSION === 2 ? nearestThatDelegates(folder) : folder, name),
  }));
  const folders = groups.map(({ folder }) => folder);
  const callOff = afterOurDeath(REMOVE, ...folders);
  for (const { controllers, folder } of groups) {
    mkdirSync(folder);
    // A new v1 cpuset has no CPUs, and takes no process.
    for (const file of controllers.includes("cpuset") ? ["cpuset.cpus", "cpuset.mems"] : []) {
      writeFileSync(join(folder, file), read(join(folder, "..", file)));
    }
  }
  return { groups, remove: () => run("sh", ["-c", REMOVE, "sh", ...folders]).then(callOff) };
}
