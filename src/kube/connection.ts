// Chooses the cluster and the credentials by kubectl's rules. @kubernetes/client-node is not used for this: it takes
// the last file's context, ignores tokenFile, runs an exec plugin for every request, and costs 65 MiB to load.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import type { Runtime } from "../runtime/runtime.js";
import { InputError, messageOf } from "../units/errors.js";
import { resolveContext } from "./kubeconfig/context.js";
import { credentialsFor } from "./kubeconfig/credentials.js";
import type { Connection } from "./transport.js";

export interface ConnectionOptions {
  readonly kubeconfig?: string;
  readonly context?: string;
}

const SERVICE_ACCOUNT_DIR = "/var/run/secrets/kubernetes.io/serviceaccount";

/**
 * Uses `--kubeconfig`, else $KUBECONFIG, else ~/.kube/config, and the pod's service account if these select no
 * context. A process passes its `runtime`, which logs the cluster and stops a running exec plugin at shutdown.
 */
export async function connect(
  options: ConnectionOptions,
  runtime?: Pick<Runtime, "log" | "signal">,
): Promise<Connection> {
  const paths = kubeconfigPaths(options);
  // A pod has no kubeconfig, and so does not load the parser.
  const kubeconfig =
    paths.length > 0
      ? await (await import("./kubeconfig/files.js")).loadKubeconfig(paths, !!options.kubeconfig)
      : undefined;
  const context = options.context || kubeconfig?.currentContext;
  let connection: Connection;
  if (!context && process.env.KUBERNETES_SERVICE_HOST) {
    connection = await fromServiceAccount(process.env.KUBERNETES_SERVICE_HOST);
  } else if (kubeconfig === undefined) {
    const missing =
      paths.length > 0 ? `none of the files in KUBECONFIG exists (${paths.join(", ")}), so there is ` : "";
    throw new InputError(`${missing}no cluster to talk to; pass --kubeconfig, set KUBECONFIG, or run davit in a pod`);
  } else {
    const target = resolveContext(kubeconfig, context ?? "");
    connection = { server: target.server, context, ...(await credentialsFor(target, runtime?.signal)) };
  }
  runtime?.log.info({ context, server: addressOf(connection) }, `using ${describeConnection(connection)}`);
  return connection;
}

/** `context "staging" at https://10.0.0.1:6443`. */
export function describeConnection(connection: Connection): string {
  const { context } = connection;
  const source = context === undefined ? "the pod's service account" : `context ${JSON.stringify(context)}`;
  return `${source} at ${addressOf(connection)}`;
}

/** Leaves out any password or query that the URL holds. */
const addressOf = ({ server }: Connection) => server.origin + server.pathname.replace(/\/$/, "");

function kubeconfigPaths({ kubeconfig }: ConnectionOptions): string[] {
  const { KUBECONFIG, USERPROFILE, HOME = USERPROFILE } = process.env;
  if (kubeconfig) return [kubeconfig];
  if (KUBECONFIG) return KUBECONFIG.split(delimiter).filter(Boolean);
  return HOME ? [join(HOME, ".kube", "config")].filter(existsSync) : [];
}

/** Ignores the proxy variables, which in a pod are meant for traffic that leaves the cluster. */
async function fromServiceAccount(host: string): Promise<Connection> {
  const { KUBERNETES_SERVICE_PORT: port = "443", DAVIT_SERVICE_ACCOUNT_DIR: folder = SERVICE_ACCOUNT_DIR } =
    process.env;
  const server = new URL(`https://${host.includes(":") ? `[${host}]` : host}:${port}`);
  const cluster = { "certificate-authority": join(folder, "ca.crt") };
  try {
    return { server, ...(await credentialsFor({ server, cluster, user: { tokenFile: join(folder, "token") } })) };
  } catch (cause) {
    throw new InputError(`cannot read the service account: ${messageOf(cause)}; mount its token`, { cause });
  }
}
