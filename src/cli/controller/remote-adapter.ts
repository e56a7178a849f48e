import { Option } from "commander";
import { parseBundle } from "../../metrics-api/client-certificate.js";
import type { RemoteAdapterOptions } from "../../metrics-api/remote-adapter.js";
import { keepLoaded } from "../../runtime/reloading.js";
import type { Runtime } from "../../runtime/runtime.js";
import { readSmallFile } from "../../runtime/small-file.js";
import { InputError, messageOf, quote } from "../../units/errors.js";

export interface RemoteAdapterFlags {
  readonly remoteAdapterUrl?: string;
  readonly remoteAdapter?: boolean | string;
  readonly remoteAdapterServiceNamespace?: string;
  readonly remoteAdapterServiceName?: string;
  readonly remoteAdapterServicePort?: string;
  readonly remoteAdapterCaFile?: string;
  readonly remoteAdapterInsecureSkipVerify?: boolean;
}

const CRANE_PORT = "6443";

export const remoteAdapterOptions = (): Option[] => [
  new Option("--remote-adapter-url <url>", "another adapter, to be asked for the metrics that davit lacks"),
  new Option("--remote-adapter [boolean]", "Crane's way to name it, with the next three")
    .choices(["true", "false"])
    .conflicts("remoteAdapterUrl"),
  new Option("--remote-adapter-service-namespace <name>", "the namespace of its Service"),
  new Option("--remote-adapter-service-name <name>", "the name of its Service"),
  new Option("--remote-adapter-service-port <port>", `the port of its Service (default: ${CRANE_PORT})`),
  new Option("--remote-adapter-ca-file <file>", "PEM certificates to trust (default: the cluster's authority)"),
  new Option("--remote-adapter-insecure-skip-verify", "accept any certificate of the adapter").conflicts(
    "remoteAdapterCaFile",
  ),
];

/** Undefined if the flags name no adapter. */
export async function remoteAdapterFrom(
  flags: RemoteAdapterFlags,
  runtime: Pick<Runtime, "log" | "signal">,
): Promise<RemoteAdapterOptions | undefined> {
  const address = String(flags.remoteAdapter) === "true" ? serviceAddress(flags) : flags.remoteAdapterUrl;
  if (!address) return undefined;
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (url?.protocol !== "https:" || url.href !== `${url.origin}/`) {
    throw new InputError(
      "the remote adapter's address must be a host and port over HTTPS; write it like https://adapter.monitoring.svc:6443",
    );
  }
  const file = flags.remoteAdapterCaFile;
  const ca = file
    ? await keepLoaded({ name: file, read: () => readAuthorities(file), parse: (pem) => pem }, runtime)
    : undefined;
  return { url, ca, insecureSkipVerify: flags.remoteAdapterInsecureSkipVerify ?? false };
}

function serviceAddress(flags: RemoteAdapterFlags): string {
  const { remoteAdapterServiceName: name, remoteAdapterServiceNamespace: namespace } = flags;
  if (name && namespace) return `https://${name}.${namespace}.svc:${flags.remoteAdapterServicePort ?? CRANE_PORT}`;
  throw new InputError("--remote-adapter needs --remote-adapter-service-namespace and --remote-adapter-service-name");
}

function readAuthorities(file: string): string {
  try {
    const pem = readSmallFile(file);
    if (parseBundle(pem).length === 0) throw new Error("it holds no certificate");
    return pem;
  } catch (cause) {
    throw new InputError(
      `--remote-adapter-ca-file: ${quote(file)} must hold an authority in PEM: ${messageOf(cause)}`,
      { cause },
    );
  }
}
