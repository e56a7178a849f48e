// New network, mount, PID and cgroup namespaces, in which a kubelet may do as it likes and the host stays as it was.
import { spawn, type SpawnOptions } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { CGROUP_ROOT, CGROUP_VERSION, createCgroups } from "./own-cgroups.js";
import { afterOurDeath, stateFolder } from "./process.js";
import { CAN_RUN_NODE, NODE_PROGRAMS } from "./programs.js";

/** A kubelet refuses a loopback address. This one exists only inside the network namespace. */
export const NODE_ADDRESS = "10.200.0.1";

const MARK = "DAVIT_TEST_ISOLATED";
/** These are machine-wide, and the kubelet rewrites each that reads otherwise. So it is shown plain files. */
const KUBELET_SYSCTLS = {
  "vm/overcommit_memory": 1,
  "vm/panic_on_oom": 0,
  "kernel/panic": 10,
  "kernel/panic_on_oops": 1,
  "kernel/keys/root_maxkeys": 1_000_000,
  "kernel/keys/root_maxbytes": 25_000_000,
};

const quote = (word: string) => `'${word.replaceAll("'", `'\\''`)}'`;
/** A command that runs these lines, which get the rest of the command line as "$@". */
const shell = (...lines: string[]) => ["sh", "-ec", lines.join("\n"), "sh"];
const joinGroup = (folder: string) => `echo $$ > ${quote(join(folder, "cgroup.procs"))}`;

function mountV1Hierarchy(controllers: string) {
  const name = controllers.replace("name=", "");
  const aliases = name.includes(",") ? name.split(",") : [];
  return [
    `mkdir ${CGROUP_ROOT}/${name}`,
    `mount -t cgroup -o ${controllers.replace(/^name=/, "none,name=")} cgroup ${CGROUP_ROOT}/${name}`,
    ...aliases.map((alias) => `ln -s ${name} ${CGROUP_ROOT}/${alias}`),
  ];
}

/** Mounted anew, a hierarchy has the namespace's group as its root. */
const mountCgroups = (hierarchies: string[]) =>
  CGROUP_VERSION === 1
    ? [`mount -t tmpfs tmpfs ${CGROUP_ROOT}`, ...hierarchies.flatMap(mountV1Hierarchy)]
    : [
        `mount -t cgroup2 cgroup2 ${CGROUP_ROOT}`,
        `sed -E 's/[^ ]+/+&/g' ${CGROUP_ROOT}/cgroup.controllers > ${CGROUP_ROOT}/cgroup.subtree_control`,
      ];

function furnish(hierarchies: string[]) {
  const ip = `${quote(join(NODE_PROGRAMS, "busybox"))} ip`;
  return [
    `umount -R ${CGROUP_ROOT}`,
    "mount -t sysfs sysfs /sys",
    ...mountCgroups(hierarchies),
    ...["/run", "/var/lib", "/var/log"].map((folder) => `mount -t tmpfs tmpfs ${folder}`),
    ...Object.entries(KUBELET_SYSCTLS).flatMap(([name, value], index) => [
      `echo ${value} > /run/sysctl-${index}`,
      `mount --bind /run/sysctl-${index} /proc/sys/${name}`,
    ]),
    // unshare has cut them off from the host's mounts, so this shares them only with containers.
    "mount --make-rshared /",
    `${ip} link set lo up`,
    `${ip} address add ${NODE_ADDRESS}/32 dev lo`,
  ];
}

/** Runs a command in new namespaces. Whatever it starts, mounts or leaves in TMPDIR goes when it or this process ends. */
export function spawnIsolated(command: readonly string[], options: SpawnOptions) {
  if (!CAN_RUN_NODE) throw new Error("a real node needs root on Linux");
  const { groups, remove } = createCgroups();
  const temporary = stateFolder("node");
  // Under v2 the namespace's root group can hand controllers down only once its processes have left it.
  const leaf = join(groups[0].folder, "tests");
  const leaveRoot = CGROUP_VERSION === 2 ? shell(`mkdir ${quote(leaf)}`, joinGroup(leaf), 'exec "$@"') : [];
  const [program, ...args] = [
    ...shell(...groups.map(({ folder }) => joinGroup(folder)), 'exec unshare --cgroup "$@"'),
    ...leaveRoot,
    ..."unshare --net --mount --pid --fork --kill-child --mount-proc".split(" "),
    // This shell stays as PID 1, to reap the processes that containerd orphans.
    ...shell(...furnish(groups.map(({ controllers }) => controllers)), '"$@"', "exit"),
    ...command,
  ];
  const env = { ...(options.env ?? process.env), TMPDIR: temporary.path, [MARK]: "1" };
  const child = spawn(program, args, { ...options, env });
  const callOff = afterOurDeath('kill -9 "$1"', String(child.pid));
  const ended = once(child, "exit").then(async ([status]): Promise<number> => {
    callOff();
    await remove();
    temporary.remove();
    return status ?? 1;
  });
  return { child, ended };
}

export function assertIsolated() {
  if (process.env[MARK]) return;
  throw new Error(
    "a real node would change this machine; name the test test/cluster/node/*.test.ts, or call isolate()",
  );
}

/** For the top of a script, such as a benchmark: runs the script again in new namespaces, and returns only there. */
export async function isolate() {
  if (process.env[MARK]) return;
  const again = [process.execPath, ...process.execArgv, ...process.argv.slice(1)];
  process.exit(await spawnIsolated(again, { stdio: "inherit" }).ended);
}
