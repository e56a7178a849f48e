import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import type { RequestOptions } from "node:https";
import { homedir } from "node:os";
import { join } from "node:path";
import { InputError, messageOf, quote } from "../units/errors.js";

/** How to reach one API server. */
export interface Connection {
  readonly server: URL;
  /** TLS options and headers for one request. Asked each time, because tokens expire. */
  credentials(): Promise<RequestOptions>;
}

export interface ConnectionOptions {
  readonly kubeconfig?: string;
  readonly context?: string;
}

const SERVICE_ACCOUNT_DIR = "/var/run/secrets/kubernetes.io/serviceaccount";
const TOKEN_LIFETIME_MS = 60_000;

/** Takes the first of: `--kubeconfig`, $KUBECONFIG, the pod's service account, ~/.kube/config. */
export async function connect(options: ConnectionOptions): Promise<Connection> {
  const { KUBECONFIG, KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = "443" } = process.env;
  if (host && !(options.kubeconfig || options.context || KUBECONFIG)) {
    const server = new URL(`https://${host.includes(":") ? `[${host}]` : host}:${port}`);
    return fromServiceAccount(server, process.env.DAVIT_SERVICE_ACCOUNT_DIR ?? SERVICE_ACCOUNT_DIR);
  }
  const home = join(homedir(), ".kube", "config");
  if (!(options.kubeconfig || KUBECONFIG || existsSync(home))) {
    throw new InputError("no cluster to talk to; pass --kubeconfig, set KUBECONFIG, or run davit in a pod");
  }
  return fromKubeconfig(options.kubeconfig || (KUBECONFIG ? undefined : home), options.context);
}

/** Reads the files itself, since loading the client library would cost each pod about 65 MiB. */
async function fromServiceAccount(server: URL, folder: string): Promise<Connection> {
  const read = async (): Promise<RequestOptions> => {
    const token = await readFile(join(folder, "token"), "utf8");
    return { ca: await readFile(join(folder, "ca.crt"), "utf8"), headers: { authorization: `Bearer ${token.trim()}` } };
  };
  let current = await read().catch((cause: unknown) => {
    throw new InputError(`cannot read the service account: ${messageOf(cause)}; mount its token`, { cause });
  });
  let readAtMs = performance.now();
  return {
    server,
    async credentials() {
      if (performance.now() - readAtMs > TOKEN_LIFETIME_MS) {
        current = await read();
        readAtMs = performance.now();
      }
      return current;
    },
  };
}

/** A YAML error quotes the file, even in its first line if a password begins with `*` or `!`. */
function withoutQuotation(error: unknown): string {
  const { mark } = error as { mark?: { line: number } };
  return mark ? `it is not valid YAML near line ${mark.line + 1}` : (messageOf(error).split("\n")[0] ?? "");
}

/** With no `file`, the library merges the files that $KUBECONFIG lists. */
async function fromKubeconfig(file: string | undefined, context: string | undefined): Promise<Connection> {
  const { KubeConfig } = await import("@kubernetes/client-node/dist/config.js");
  const config = new KubeConfig();
  const name = file ?? "$KUBECONFIG";
  try {
    if (file === undefined) config.loadFromDefault();
    else config.loadFromFile(file);
  } catch (cause) {
    throw new InputError(`cannot read the kubeconfig ${name}: ${withoutQuotation(cause)}`);
  }
  if (context !== undefined) config.setCurrentContext(context);
  const cluster = config.getCurrentCluster();
  if (cluster === null || !URL.canParse(cluster.server)) {
    const known = config.getContexts().map((entry) => entry.name);
    const problem = `the kubeconfig ${name} has no cluster for context ${quote(config.getCurrentContext() ?? "")}`;
    throw new InputError(`${problem}; choose one with --context (it has: ${known.join(", ") || "none"})`);
  }
  return {
    server: new URL(cluster.server),
    async credentials() {
      const options: RequestOptions = {};
      await config.applyToHTTPSOptions(options).catch((error: unknown) => {
        // JSON's errors quote the text, which here is a token.
        if (!(error instanceof SyntaxError)) throw error;
        throw new Error(
          `the credential plugin or token of the kubeconfig ${name} gives no valid JSON; try it with kubectl`,
        );
      });
      // The library makes a new agent per call, and so a new connection. Only a proxy's agent is needed.
      if (!cluster.proxyUrl) delete options.agent;
      return options;
    },
  };
}
