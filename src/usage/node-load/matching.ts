import { isIPv6, SocketAddress } from "node:net";
import { NODE_LABELS } from "../../decisions/promql/selectors.js";
import type { KnownNode } from "./source.js";

/** One spelling for each host. */
function canonical(host: string): string {
  const address = host.replace(/^\[(.*)\]$/, "$1").replace(/%.*/, "");
  if (!isIPv6(address)) return host.toLowerCase().replace(/\.$/, "");
  return new SocketAddress({ address, family: "ipv6" }).address.replace(/^::ffff:(?=.*\.)/, "");
}

/** Finds the nodes that a series is about: several only if they share the address. */
export function nodeMatcher(
  nodes: ReadonlyMap<string, Pick<KnownNode, "addresses">>,
): (labels: Readonly<Record<string, string>>) => readonly string[] {
  const byAddress = new Map<string, string[]>();
  for (const [name, { addresses }] of nodes) {
    for (const address of new Set(addresses.map(canonical))) {
      if (!byAddress.get(address)?.push(name)) byAddress.set(address, [name]);
    }
  }
  const find = (text: string) => {
    const host = canonical(text);
    return nodes.has(host) ? [host] : byAddress.get(host);
  };
  return (labels) => {
    const { instance = "" } = labels;
    // The whole text goes first, because the end of an IPv6 address can look like a port.
    for (const text of [...NODE_LABELS.map((label) => labels[label]), instance, instance.replace(/:\d+$/, "")]) {
      const found = text && find(text);
      if (found) return found;
    }
    return [];
  };
}
