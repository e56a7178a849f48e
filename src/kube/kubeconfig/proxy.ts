// The proxy in front of an API server: the cluster's proxy-url, else the environment's by the rules of Go's net/http.
import type { Agent } from "node:http";
import { BlockList, isIP } from "node:net";
import { checkServerIdentity, type PeerCertificate } from "node:tls";
import { InputError } from "../../units/errors.js";
import { KEEP_ALIVE } from "../transport.js";

const NEVER_PROXIED = ["127.0.0.0/8", "::1"];

const hostOf = (server: URL) => server.hostname.replace(/^\[(.*)\]$/, "$1");

export function proxyFor(server: URL, proxyUrl?: string, env = process.env): URL | undefined {
  if (proxyUrl) return parseProxy("proxy-url", proxyUrl);
  const variable = server.protocol === "https:" ? "HTTPS_PROXY" : "HTTP_PROXY";
  const address = env[variable] || env[variable.toLowerCase()];
  if (!address || server.hostname === "localhost") return undefined;
  const exceptions = [...NEVER_PROXIED, ...(env.NO_PROXY || env.no_proxy || "").toLowerCase().split(",")];
  if (exceptions.some((entry) => matchesNoProxy(entry.trim(), server))) return undefined;
  return parseProxy(variable, address.includes("://") ? address : `http://${address}`);
}

/** The error does not quote the URL, which may hold a password. */
function parseProxy(setting: string, url: string): URL {
  if (/^(https?|socks\w*):\/\//i.test(url) && URL.canParse(url)) return new URL(url);
  throw new InputError(`${setting} is not an http, https or socks5 URL`);
}

/** An entry is `*`, a CIDR range, or an address or domain with an optional port. A domain includes its subdomains. */
function matchesNoProxy(entry: string, server: URL): boolean {
  if (entry === "*") return true;
  const host = hostOf(server);
  const [, name = entry, port] = /^\[(.+)\]:(\d+)$/.exec(entry) ?? /^([^:]+):(\d+)$/.exec(entry) ?? [];
  if (port !== undefined && port !== (server.port || (server.protocol === "https:" ? "443" : "80"))) return false;
  if (isIP(host)) return inRange(host, name);
  const domain = name.replace(/^\*\./, ".");
  return domain.startsWith(".") ? host.endsWith(domain) : domain !== "" && `.${host}`.endsWith(`.${domain}`);
}

/** `range` is in CIDR notation, or a single address. */
function inRange(address: string, range: string): boolean {
  const [family, maxBits] = isIP(address) === 4 ? (["ipv4", 32] as const) : (["ipv6", 128] as const);
  const [, network = range, bits = maxBits] = /^(.+)\/(\d+)$/.exec(range) ?? [];
  if (isIP(network) !== isIP(address) || Number(bits) > maxBits) return false;
  const list = new BlockList();
  list.addSubnet(network, Number(bits), family);
  return list.check(address, family);
}

export async function proxyAgent(proxy: URL, server: URL, tlsServerName?: string): Promise<Agent> {
  if (!proxy.protocol.startsWith("socks")) {
    const { HttpProxyAgent, HttpsProxyAgent } = await import("hpagent");
    return new (server.protocol === "https:" ? HttpsProxyAgent : HttpProxyAgent)({ ...KEEP_ALIVE, proxy });
  }
  const { SocksProxyAgent } = await import("socks-proxy-agent");
  const options = {
    ...KEEP_ALIVE,
    // For a server that is an IP address, this agent would check the certificate against another name.
    checkServerIdentity: (_: string, certificate: PeerCertificate) =>
      checkServerIdentity(tlsServerName || hostOf(server), certificate),
  };
  // As in Go, the proxy resolves the server's name.
  return new SocksProxyAgent(proxy.href.replace(/^socks5:/, "socks5h:"), options);
}
