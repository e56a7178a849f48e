// Provides the programs of the cluster tests. Those that are already there cost nothing.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { delimiter, join } from "node:path";
import { messageOf } from "../../../src/units/errors.js";
import { DEBIAN_PROGRAMS, GO_MODULE, GO_PROGRAMS, SEARCH_PATH } from "./programs.js";

const FROM_GO = ["etcd", "helm", "kube-apiserver", "kube-controller-manager", "kube-scheduler", "kubectl"];
const FROM_DEBIAN = ["prometheus", "promtool", "victoria-metrics"];

const isOnPath = (name: string) => SEARCH_PATH.split(delimiter).some((folder) => existsSync(join(folder, name)));

function execute(command: string, args: string[], cwd: string) {
  execFileSync(command, args, { cwd, stdio: ["ignore", 2, 2], env: { ...process.env, CGO_ENABLED: "0" } });
}

/** Work is done beside its destination and then renamed, so an interrupted run leaves no half-written program. */
function inWorkFolder(destination: string, work: (folder: string) => void) {
  const folder = join(destination, `work-${process.pid}`);
  mkdirSync(folder, { recursive: true });
  try {
    work(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Without a stamp the API server calls itself v0.0.0, which no chart accepts. */
function versionStamps() {
  const [, version, major, minor] =
    /k8s\.io\/kubernetes (v(\d+)\.(\d+)\S*)/.exec(readFileSync(join(GO_MODULE, "go.mod"), "utf8")) ?? [];
  return Object.entries({ gitVersion: version, gitMajor: major, gitMinor: minor })
    .map(([name, value]) => `-X k8s.io/component-base/version.${name}=${value}`)
    .join(" ");
}

function buildGoPrograms() {
  const missing = FROM_GO.filter((name) => !existsSync(join(GO_PROGRAMS, name))).join(", ");
  if (missing === "") return;
  if (process.env.DAVIT_TEST_PROGRAMS) {
    throw new Error(`DAVIT_TEST_PROGRAMS names ${GO_PROGRAMS}, which lacks ${missing}; add them or unset it`);
  }
  if (!isOnPath("go")) throw new Error(`install Go to build ${missing}, or name their folder in DAVIT_TEST_PROGRAMS`);
  console.error(`Building the control plane into ${GO_PROGRAMS}. On two cores this takes a quarter of an hour, once.`);
  inWorkFolder(GO_PROGRAMS, (folder) => {
    execute("go", ["build", "-ldflags", `-s -w ${versionStamps()}`, "-o", `${folder}/`, "tool"], GO_MODULE);
    // Go names etcd after its package.
    renameSync(join(folder, "server"), join(folder, "etcd"));
    for (const name of FROM_GO) renameSync(join(folder, name), join(GO_PROGRAMS, name));
  });
}

/** The packages are unpacked, not installed: installing would start their services, now and at every boot. */
function unpackDebianPrograms() {
  const missing = FROM_DEBIAN.filter((name) => !isOnPath(name));
  if (missing.length === 0) return;
  if (!isOnPath("apt-get")) throw new Error(`put ${missing.join(", ")} on the PATH; there is no apt-get to fetch them`);
  inWorkFolder(DEBIAN_PROGRAMS, (folder) => {
    if (process.getuid?.() === 0) execute("apt-get", ["update", "-qq"], folder);
    // promtool has a package of its own only in newer releases.
    const hasOwnPackage = (name: string) => spawnSync("apt-cache", ["show", name]).stdout.length > 0;
    const packages = FROM_DEBIAN.filter((name) => name !== "promtool" || hasOwnPackage(name));
    execute("apt-get", ["download", "-qq", ...packages], folder);
    for (const file of readdirSync(folder)) execute("dpkg-deb", ["--extract", file, "."], folder);
    for (const name of missing) renameSync(join(folder, "usr/bin", name), join(DEBIAN_PROGRAMS, name));
  });
}

try {
  unpackDebianPrograms();
  buildGoPrograms();
} catch (error) {
  console.error(`Cannot provide the programs of the cluster tests: ${messageOf(error)}`);
  process.exit(1);
}
