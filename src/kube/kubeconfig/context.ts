// Resolves one context of a kubeconfig to its server, cluster and user, and rejects settings that conflict.
import { InputError, quote, within } from "../../units/errors.js";
import type { ClusterEntry, Kubeconfig, UserEntry } from "./files.js";
import { proxyFor } from "./proxy.js";

export interface ResolvedContext {
  readonly server: URL;
  readonly proxy?: URL;
  readonly cluster: ClusterEntry;
  readonly user: UserEntry;
}

export function resolveContext(kubeconfig: Kubeconfig, name: string): ResolvedContext {
  const source = `the kubeconfig ${kubeconfig.paths.join(", ")}`;
  const context = kubeconfig.contexts.get(name);
  if (context === undefined) {
    const known = [...kubeconfig.contexts.keys()].sort().join(", ") || "none";
    const problem = name === "" ? "sets no current-context" : `has no context ${quote(name)}`;
    throw new InputError(`${source} ${problem}; choose one with --context (it has: ${known})`);
  }
  return within(`context ${quote(name)} of ${source}`, () => {
    const cluster = kubeconfig.clusters.get(context.cluster);
    // kubectl would try localhost:8080, or in a pod the pod's own cluster. Neither is what the context names.
    if (!cluster?.server)
      throw new InputError(`its cluster ${quote(context.cluster)} is not defined, or has no server`);
    const server = parseServer(cluster.server);
    const user = kubeconfig.users.get(context.user);
    if (user === undefined && context.user !== "" && server.protocol === "https:") {
      throw new InputError(`its user ${quote(context.user)} is not defined`);
    }
    const conflict = conflictIn(cluster, user ?? {}, server);
    if (conflict !== undefined) throw new InputError(conflict);
    return { server, proxy: proxyFor(server, cluster["proxy-url"]), cluster, user: user ?? {} };
  });
}

/** As in kubectl, `host:port` means plain HTTP. The error does not quote the URL, which may hold a password. */
function parseServer(server: string): URL {
  const url = server.includes("://") ? server : `http://${server}`;
  if (/^https?:/i.test(url) && URL.canParse(url)) return new URL(url);
  throw new InputError("its server is not a URL; write it like https://10.0.0.1:6443");
}

function conflictIn(cluster: ClusterEntry, user: UserEntry, server: URL): string | undefined {
  const fields = { ...cluster, ...user };
  for (const file of ["certificate-authority", "client-certificate", "client-key"] as const) {
    if (fields[file] && fields[`${file}-data`]) return `it has both ${file} and ${file}-data; remove one`;
  }
  const hasAuthority = cluster["certificate-authority"] || cluster["certificate-authority-data"];
  if (hasAuthority && cluster["insecure-skip-tls-verify"] && server.protocol === "https:") {
    return "it has both a certificate authority and insecure-skip-tls-verify; remove one";
  }
  if (
    (user["client-certificate"] || user["client-certificate-data"]) &&
    !(user["client-key"] || user["client-key-data"])
  ) {
    return "it has a client certificate without a key; add client-key or client-key-data";
  }
  if ((user.token || user.tokenFile) && (user.username || user.password)) {
    return "it has both a token and a username or password; remove one";
  }
  if (!user.as && (user["as-uid"] || user["as-groups"]?.length || Object.keys(user["as-user-extra"] ?? {}).length)) {
    return 'as-uid, as-groups and as-user-extra need a user to impersonate; name one in "as"';
  }
  if (user.exec === undefined) return undefined;
  if (user["auth-provider"]) return "it has both exec and auth-provider; remove one";
  if (!user.exec.command) return "its exec plugin has no command";
  if (user.exec.env.some(({ name }) => name === "")) return "a variable in its exec plugin's env has no name";
  const mode = user.exec.interactiveMode;
  if (mode && !["Never", "IfAvailable", "Always"].includes(mode)) {
    return `its exec plugin's interactiveMode is ${quote(mode)}; use Never, IfAvailable or Always`;
  }
  return undefined;
}
