// Reads the kubelet's CPU manager policy and reservations. Going through the API server would need the permission
// `nodes/proxy`, which also runs commands in any container. The kubelet's own port needs only `nodes/configz`.
import { isIP } from "node:net";
import { z } from "zod";
import type { Node } from "../../api/kubernetes/objects.js";
import type { KubeletReservation } from "../../decisions/qos/cpus/topology.js";
import { Transport, type Connection } from "../../kube/transport.js";
import { parseCpuList } from "../../units/cpu-list.js";
import { MI } from "../../units/quantity.js";
import { parseAmounts, RESOURCES, type Amounts, type ResourceList } from "../../units/resources.js";

export interface KubeletSettings {
  readonly cpuManagerPolicy: string;
  readonly reservation: KubeletReservation;
}

const ReservedSchema = z.record(z.string(), z.string()).optional();
const ConfigzSchema = z.object({
  kubeletconfig: z.object({
    cpuManagerPolicy: z.string().default("none"),
    reservedSystemCPUs: z.string().default(""),
    kubeReserved: ReservedSchema,
    systemReserved: ReservedSchema,
  }),
});
const TIMEOUT_MS = 5000;

function combine(first: ResourceList | undefined, sign: 1 | -1, second: ResourceList | undefined): Amounts {
  const [a, b] = [parseAmounts(first), parseAmounts(second)];
  const totals = RESOURCES.map((name) => [name, (a[name] ?? 0) + sign * (b[name] ?? 0)] as const);
  return Object.fromEntries(totals.filter(([, amount]) => amount > 0));
}

/** Derived from the Node, which needs no further permission. Its memory figure includes the eviction threshold. */
export function reservationOn({ status }: Node, cpus: readonly number[]): KubeletReservation {
  return { amounts: combine(status?.capacity, -1, status?.allocatable), cpus };
}

function addressOf({ status }: Node): URL {
  const port = status?.daemonEndpoints?.kubeletEndpoint?.Port;
  const host = status?.addresses?.find(({ type, address }) => type === "InternalIP" && isIP(address))?.address;
  if (!port || !host) throw new Error("the Node gives no InternalIP and port for its kubelet");
  return new URL(`https://${isIP(host) === 6 ? `[${host}]` : host}:${port}`);
}

export async function fetchKubeletSettings(
  node: Node,
  cluster: Connection,
  signal: AbortSignal,
): Promise<KubeletSettings> {
  const transport = new Transport({
    server: addressOf(node),
    // Most kubelets sign their own certificate. The address is this machine's, so the call does not leave it.
    credentials: async () => ({ ...(await cluster.credentials()), rejectUnauthorized: false, agent: false }),
  });
  const reply = await transport.json({
    method: "GET",
    path: "/configz",
    signal,
    timeoutMs: TIMEOUT_MS,
    attempts: 1,
    maxReplyBytes: MI,
  });
  const { cpuManagerPolicy, reservedSystemCPUs, kubeReserved, systemReserved } =
    ConfigzSchema.parse(reply).kubeletconfig;
  const reservation = { amounts: combine(kubeReserved, 1, systemReserved), cpus: parseCpuList(reservedSystemCPUs) };
  return { cpuManagerPolicy, reservation };
}
