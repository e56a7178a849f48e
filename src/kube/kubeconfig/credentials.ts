// Turns a kubeconfig's cluster and user into the TLS options and headers of a request.
import { readFile } from "node:fs/promises";
import type { OutgoingHttpHeaders } from "node:http";
import type { RequestOptions } from "node:https";
import { InputError, messageOf, quote } from "../../units/errors.js";
import { CredentialError, type Connection } from "../transport.js";
import type { ResolvedContext } from "./context.js";
import { CredentialCache, type Expiring, type Secrets } from "./credential-cache.js";
import type { UserEntry } from "./files.js";
import { proxyAgent } from "./proxy.js";

type CredentialSource = Pick<Connection, "credentials" | "invalidate">;

const FILE_RELOAD_MS = 60_000;

/** Fails at once if a file cannot be read. A plugin first runs with the first request, and `signal` stops it. */
export async function credentialsFor(context: ResolvedContext, signal?: AbortSignal): Promise<CredentialSource> {
  const { server, proxy, cluster, user } = context;
  const servername = cluster["tls-server-name"];
  const insecure = cluster["insecure-skip-tls-verify"];
  const impersonation = impersonationHeaders(user);
  const route = proxy && { agent: await proxyAgent(proxy, server, servername) };
  // kubectl sends no credentials over plain HTTP. davit does if the cluster says both http:// and insecure.
  if (server.protocol === "http:" && !(insecure && /^http:\/\//i.test(cluster.server ?? ""))) {
    return { credentials: async () => ({ ...route, headers: impersonation }) };
  }

  const fixed: RequestOptions = {
    ...route,
    ...(servername && { servername }),
    ...(insecure && { rejectUnauthorized: false }),
    ...(user.username && { auth: `${user.username}:${user.password ?? ""}` }),
  };
  const files = new CredentialCache<Secrets>(async (previous) => ({
    // A file may be missing or empty for a moment while it is rotated.
    value: await readSecrets(context).catch((error: unknown) => previous ?? Promise.reject(error)),
    expiresAtMs: Date.now() + FILE_RELOAD_MS,
  }));
  const plugin = await pluginFor(context, await files.get(), signal);
  return {
    async credentials() {
      const { token, ...tls } = { ...(await files.get()), ...(await plugin?.get()) };
      return { ...fixed, ...tls, headers: { ...impersonation, ...(token && { Authorization: `Bearer ${token}` }) } };
    },
    invalidate(sentAtMs) {
      files.invalidate(sentAtMs);
      plugin?.invalidate(sentAtMs);
    },
  };
}

function impersonationHeaders(user: UserEntry): OutgoingHttpHeaders {
  if (!user.as) return {};
  const headers: OutgoingHttpHeaders = { "Impersonate-User": utf8Header(user.as) };
  if (user["as-uid"]) headers["Impersonate-Uid"] = utf8Header(user["as-uid"]);
  if (user["as-groups"]?.length) headers["Impersonate-Group"] = user["as-groups"].map(utf8Header);
  for (const [key, values] of Object.entries(user["as-user-extra"] ?? {})) {
    const escaped = encodeURIComponent(key).replaceAll("(", "%28").replaceAll(")", "%29");
    headers[`Impersonate-Extra-${escaped}`] = values.map(utf8Header);
  }
  return headers;
}

/** Node writes a header as Latin-1, and the API server reads it as UTF-8. */
const utf8Header = (value: string) => Buffer.from(value).toString("latin1");

async function readSecrets({ cluster, user }: ResolvedContext): Promise<Secrets> {
  const fields = { ...cluster, ...user };
  async function pem(field: "certificate-authority" | "client-certificate" | "client-key") {
    const [path, data] = [fields[field], fields[`${field}-data`]];
    const content = path ? await readField(field, path) : data && Buffer.from(data, "base64").toString();
    if (!path && !data) return undefined;
    if (content?.includes("-----BEGIN ")) return content;
    throw new InputError(
      path ? `the ${field} ${path} is not PEM` : `the kubeconfig's ${field}-data is not PEM in base64`,
    );
  }
  const cert = await pem("client-certificate");
  const key = cert && (await pem("client-key"));
  return { ca: await pem("certificate-authority"), cert, key, token: await readToken(user) };
}

/** The file wins. `token` stands in while the file cannot be read. */
async function readToken({ token, tokenFile }: UserEntry): Promise<string | undefined> {
  if (!tokenFile) return token;
  const reading = readField("tokenFile", tokenFile);
  const current = (await (token ? reading.catch(() => "") : reading)).trim() || token;
  if (!current) throw new InputError(`the tokenFile ${tokenFile} is empty`);
  return current;
}

function readField(field: string, path: string): Promise<string> {
  return readFile(path, "utf8").catch((cause: unknown) => {
    throw new InputError(`cannot read the ${field}: ${messageOf(cause)}`, { cause });
  });
}

/** A token or a username takes the place of any plugin, and a client certificate that of an exec plugin. */
async function pluginFor(context: ResolvedContext, { token, cert, ca }: Secrets, signal?: AbortSignal) {
  const { exec, username, "auth-provider": provider } = context.user;
  if (token || username) return undefined;
  if (provider) return new CredentialCache(await authProvider(provider));
  if (!exec || cert) return undefined;
  const { runExecPlugin } = await import("./exec-plugin.js");
  return new CredentialCache(() => runExecPlugin(exec, context, ca, signal));
}

/** The deprecated providers (oidc, gcp, azure) are left to the client library, which tracks their expiry itself. */
async function authProvider(
  provider: NonNullable<UserEntry["auth-provider"]>,
): Promise<() => Promise<Expiring<Secrets>>> {
  const { KubeConfig } = await import("@kubernetes/client-node/dist/config.js");
  const library = new KubeConfig();
  library.loadFromOptions({
    currentContext: "only",
    contexts: [{ name: "only", user: "only" }],
    users: [{ name: "only", authProvider: provider }],
  });
  const source = `the kubeconfig's auth-provider ${quote(provider.name)}`;
  return async () => {
    const options: { headers?: { Authorization?: string }; cert?: string; key?: string } = {};
    await library.applyToHTTPSOptions(options).catch((error: unknown) => {
      // JSON's errors quote the text, which here is a token.
      throw new CredentialError(
        `${source} ${error instanceof SyntaxError ? "gives no valid JSON" : `failed: ${messageOf(error)}`}`,
      );
    });
    const { headers, cert, key } = options;
    const token = headers?.Authorization?.replace(/^Bearer /, "");
    if (!token && !cert) throw new CredentialError(`${source} is unknown, or its token has expired; log in again`);
    return { value: { token, ...(cert && { cert, key }) }, expiresAtMs: 0 };
  };
}
