// Synthetic machines, and pods that ask for their CPUs. It also runs in the virtual machine.
import { cpuAnnotationsOf } from "../../src/decisions/qos/cpus/annotations.js";
import type { MachineTopology } from "../../src/decisions/qos/cpus/machine.js";
import type { QosPod } from "../../src/decisions/qos/pod.js";
import { testContainer, testPod } from "./host-pods.js";

export interface Shape {
  readonly sockets?: number;
  /** NUMA nodes per socket. With 0, one spans all sockets. */
  readonly zones?: number;
  /** Per socket and zone. */
  readonly cores: number;
  readonly threads?: number;
  /** Siblings are numbered 0,1 and not 0,N. */
  readonly adjacent?: boolean;
  readonly offline?: readonly number[];
  /** Zones with memory alone. */
  readonly bare?: number;
}

export function syntheticMachine(shape: Shape): MachineTopology {
  const { sockets = 1, zones = 1, cores, threads = 1, adjacent = false, offline = [], bare = 0 } = shape;
  const perSocket = Math.max(1, zones) * cores;
  const total = sockets * perSocket;
  const cpus = Array.from({ length: total }, (_, core) => {
    const ids = Array.from({ length: threads }, (_, thread) =>
      adjacent ? core * threads + thread : thread * total + core,
    );
    const online = ids.filter((id) => !offline.includes(id));
    const place = { core: online[0], socket: Math.floor(core / perSocket) };
    return online.map((id) => ({ zone: zones && Math.floor(core / cores), cpu: { id, ...place } }));
  }).flat();
  const count = (zones ? sockets * zones : 1) + bare;
  return Array.from({ length: count }, (_, index) => ({
    name: `node${index}`,
    cpus: cpus.flatMap(({ zone, cpu }) => (zone === index ? [cpu] : [])).toSorted((a, b) => a.id - b.id),
    memoryBytes: 2 ** 30,
    distances: Array.from({ length: count }, (_, other) => (other === index ? 10 : 21)),
  }));
}

/** A running pod whose container `main` asks for `cpus` under `policy`, beside a container `side`. */
export function pinnedPod(name: string, policy: string, cpus = 1, more: Record<string, string> = {}): QosPod {
  const annotations = { "qos.gocrane.io/cpu-manager": policy, ...more };
  const spec = { containers: [{ name: "main", resources: { limits: { cpu: cpus } } }, { name: "side" }] };
  const containers = [testContainer(name, "main"), testContainer(name, "side")];
  return testPod(name, {
    qosClass: "Burstable",
    containers,
    cpuAnnotations: cpuAnnotationsOf({ metadata: { annotations }, spec }),
  });
}
