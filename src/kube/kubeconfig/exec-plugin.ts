// Runs a client-go credential plugin, such as kubelogin, `aws eks get-token` or gke-gcloud-auth-plugin.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { basename, delimiter, join } from "node:path";
import { text } from "node:stream/consumers";
import { isatty } from "node:tty";
import { z } from "zod";
import { messageOf } from "../../units/errors.js";
import { CredentialError } from "../transport.js";
import type { ResolvedContext } from "./context.js";
import type { Expiring, Secrets } from "./credential-cache.js";
import { parseWithSecrets, type ExecConfig } from "./files.js";

const DEFAULT_API_VERSION = "client.authentication.k8s.io/v1beta1";
const CLUSTER_EXTENSION = "client.authentication.k8s.io/exec";
/** A process still makes requests while it shuts down, for example to release its lease. */
const SHUTDOWN_TIMEOUT_MS = 5000;

const ExecCredential = z.object({
  apiVersion: z.string().optional(),
  kind: z.literal("ExecCredential").optional(),
  status: z.object({
    token: z.string().optional(),
    clientCertificateData: z.string().optional(),
    clientKeyData: z.string().optional(),
    expirationTimestamp: z.iso.datetime({ offset: true }).optional(),
  }),
});

/** `ca` is the cluster's certificate authority, as PEM. The errors never quote the plugin's output or arguments. */
export async function runExecPlugin(
  exec: ExecConfig,
  context: ResolvedContext,
  ca: string | undefined,
  signal?: AbortSignal,
): Promise<Expiring<Secrets>> {
  const failure = (problem: string) => new CredentialError(`the credential plugin ${exec.command} ${problem}`);
  const interactive = exec.interactiveMode !== "Never" && isatty(0);
  if (exec.interactiveMode === "Always" && !interactive) {
    throw failure("has interactiveMode Always, but standard input is not a terminal");
  }
  const apiVersion = exec.apiVersion || DEFAULT_API_VERSION;
  const cluster = exec.provideClusterInfo ? clusterInfo(context, ca) : undefined;
  const request = { kind: "ExecCredential", apiVersion, spec: { cluster, interactive } };
  const env = {
    ...process.env,
    ...Object.fromEntries(exec.env.map(({ name, value }) => [name, value])),
    KUBERNETES_EXEC_INFO: JSON.stringify(request),
  };
  const child = spawn(findCommand(exec), exec.args, {
    env,
    stdio: [interactive ? "inherit" : "ignore", "pipe", "inherit"],
    signal: signal?.aborted ? AbortSignal.timeout(SHUTDOWN_TIMEOUT_MS) : signal,
  });
  const [output] = await Promise.all([text(child.stdout), once(child, "close")]).catch(
    (error: NodeJS.ErrnoException) => {
      child.stdout.destroy();
      if (error.code !== "ENOENT") throw failure(`could not run: ${error.message}`);
      throw failure(`is not installed${exec.installHint ? `\n${exec.installHint.trim()}` : ""}`);
    },
  );
  if (child.exitCode !== 0) throw failure(`failed with ${child.signalCode ?? `exit code ${child.exitCode}`}`);

  let reply: z.output<typeof ExecCredential>;
  try {
    reply = parseWithSecrets(ExecCredential, output);
  } catch (error) {
    throw failure(`gives no valid JSON ExecCredential (${messageOf(error)}); try it with kubectl`);
  }
  if (exec.apiVersion && reply.apiVersion && reply.apiVersion !== exec.apiVersion) {
    throw failure(
      `answers with ${reply.apiVersion}, but the kubeconfig asks for ${exec.apiVersion}; change its apiVersion`,
    );
  }
  const { token, clientCertificateData: cert, clientKeyData: key, expirationTimestamp } = reply.status;
  if (!cert !== !key) throw failure("gives only one of a client certificate and its key");
  if (!token && !cert) throw failure("gives neither a token nor a client certificate");
  return { value: { token, cert, key }, expiresAtMs: expirationTimestamp ? Date.parse(expirationTimestamp) : Infinity };
}

/** Node would search the PATH that `exec.env` gives the plugin. kubectl searches its own. */
function findCommand({ command, env }: ExecConfig): string {
  if (basename(command) !== command || !env.some(({ name }) => name === "PATH")) return command;
  const folders = process.env.PATH?.split(delimiter).filter(Boolean) ?? [];
  return folders.map((folder) => join(folder, command)).find(existsSync) ?? command;
}

function clusterInfo({ cluster }: ResolvedContext, ca: string | undefined) {
  return {
    server: cluster.server,
    "tls-server-name": cluster["tls-server-name"] || undefined,
    "insecure-skip-tls-verify": cluster["insecure-skip-tls-verify"] || undefined,
    "certificate-authority-data": ca && Buffer.from(ca).toString("base64"),
    "proxy-url": cluster["proxy-url"] || undefined,
    "disable-compression": cluster["disable-compression"] || undefined,
    config: cluster.extensions?.find(({ name }) => name === CLUSTER_EXTENSION)?.extension ?? null,
  };
}
