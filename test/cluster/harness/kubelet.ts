// What a kubelet does for a container, as far as the chart needs it: files, environment, service account and probes.
import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { dirname, join } from "node:path";
import { copyFile } from "node:fs/promises";
import { text } from "node:stream/consumers";
import type { Cluster } from "./control-plane.js";
import { HAS } from "./features.js";

export interface Pod {
  readonly name: string;
  readonly namespace: string;
  readonly spec: any;
  /** The one of the spec's containers that is meant. */
  readonly container: any;
  /** Stands for the root of the container's file system. */
  readonly root: string;
  /** Whether the API server has a pod of this name, to which the token can be bound. */
  readonly isStored?: boolean;
}

const volumeOf = (pod: Pod, mount: any) => pod.spec.volumes.find(({ name }) => name === mount.name);

/** A path into one of the container's mounts, as seen from outside it. Any other text stays as it is. */
function outside(pod: Pod, path: string): string {
  const mount = pod.container.volumeMounts?.find(({ mountPath }) => `${path}/`.startsWith(join(mountPath, "/")));
  if (mount === undefined) return path;
  const { hostPath } = volumeOf(pod, mount);
  return hostPath ? hostPath.path + path.slice(mount.mountPath.length) : pod.root + path;
}

async function readData(cluster: Cluster, pod: Pod, kind: "secret" | "configmap", name: string) {
  const { data = {} } = await cluster.get(kind, name, "-n", pod.namespace);
  const encoding = kind === "secret" ? "base64" : "utf8";
  return new Map(Object.entries<string>(data).map(([key, value]) => [key, Buffer.from(value, encoding)]));
}

/** Writes the mounted ConfigMaps and Secrets below the pod's root. Each file is replaced atomically. */
export async function writeMounts(cluster: Cluster, pod: Pod) {
  for (const mount of pod.container.volumeMounts ?? []) {
    const { secret, configMap, hostPath, emptyDir } = volumeOf(pod, mount);
    if (emptyDir || hostPath?.type === "DirectoryOrCreate")
      mkdirSync(outside(pod, mount.mountPath), { recursive: true });
    if (emptyDir || hostPath) continue;
    const data = secret
      ? await readData(cluster, pod, "secret", secret.secretName)
      : await readData(cluster, pod, "configmap", configMap.name);
    const items = (secret ?? configMap).items ?? [...data.keys()].map((key) => ({ key, path: key }));
    for (const { key, path } of items) {
      const content = data.get(key);
      if (content === undefined) throw new Error(`volume ${mount.name} needs the key ${key}, which is missing`);
      const file = join(pod.root, mount.mountPath, path);
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(`${file}.new`, content);
      renameSync(`${file}.new`, file);
    }
  }
}

/** The container's arguments, with paths into its mounts moved to the host's folder or below the pod's root. */
export const containerArgs = (pod: Pod): string[] => pod.container.args.map((arg) => outside(pod, arg));

async function resolveVariable(cluster: Cluster, pod: Pod, { name, value, valueFrom }: any) {
  if (valueFrom === undefined) return value ?? "";
  if (valueFrom.fieldRef?.fieldPath === "metadata.namespace") return pod.namespace;
  if (valueFrom.fieldRef?.fieldPath === "metadata.name") return pod.name;
  if (valueFrom.fieldRef?.fieldPath === "spec.nodeName") return pod.spec.nodeName;
  if (valueFrom.secretKeyRef === undefined) throw new Error(`the harness cannot resolve the source of ${name}`);
  const { name: secret, key, optional } = valueFrom.secretKeyRef;
  const content = (await readData(cluster, pod, "secret", secret)).get(key);
  if (content === undefined && !optional) throw new Error(`${name} needs the key ${key} of Secret ${secret}`);
  return content?.toString();
}

/** Like a pod's own, a bound token tells the API server which pod the caller is, or which node it is on. */
function tokenBinding({ name, spec, isStored }: Pod) {
  if (isStored) return ["--bound-object-kind=Pod", `--bound-object-name=${name}`];
  return spec.nodeName && HAS.nodeBoundTokens
    ? ["--bound-object-kind=Node", `--bound-object-name=${spec.nodeName}`]
    : [];
}

/** Returns the folder of its token and of the cluster's certificate. */
export async function writeServiceAccount(cluster: Cluster, pod: Pod) {
  const { root, namespace, spec } = pod;
  const folder = join(root, "service-account");
  const token = await cluster.kubectl([
    "create",
    "token",
    spec.serviceAccountName,
    "-n",
    namespace,
    "--duration=720h",
    ...tokenBinding(pod),
  ]);
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "token"), token.trim());
  writeFileSync(join(folder, "namespace"), namespace);
  await copyFile(cluster.caFile, join(folder, "ca.crt"));
  return folder;
}

/** The container's environment. Its service account is its only way into the cluster. */
export async function containerEnv(cluster: Cluster, pod: Pod) {
  const { hostname, port } = new URL(cluster.server);
  const env: NodeJS.ProcessEnv = {
    HOME: pod.root,
    HOSTNAME: pod.name,
    KUBECONFIG: undefined,
    TMPDIR: outside(pod, "/tmp"),
    KUBERNETES_SERVICE_HOST: hostname,
    KUBERNETES_SERVICE_PORT: port,
    DAVIT_SERVICE_ACCOUNT_DIR: await writeServiceAccount(cluster, pod),
  };
  for (const variable of pod.container.env ?? []) {
    env[variable.name] = await resolveVariable(cluster, pod, variable);
  }
  return env;
}

/** A command that leaves root only the container's capabilities, and that of reading the checkout, whoever owns it. */
export function withCapabilitiesOf({ container }: Pod) {
  const { drop = [], add = [] } = container.securityContext?.capabilities ?? {};
  const changes = [...drop.map((name) => `-${name}`), ...[...add, "DAC_READ_SEARCH"].map((name) => `+${name}`)];
  return ["setpriv", "--inh-caps=-all", `--bounding-set=${changes.join(",").toLowerCase()}`];
}

/** A GET that, like the kubelet's, accepts any certificate. Returns the body; a status other than 200 throws. */
export async function probe(url: string) {
  const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
    const options = { agent: false, rejectUnauthorized: false };
    (url.startsWith("https:") ? https : http).get(url, options, resolve).on("error", reject);
  });
  const body = await text(response);
  if (response.statusCode !== 200) throw new Error(`${url} answered ${response.statusCode}: ${body}`);
  return body;
}
