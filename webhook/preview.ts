// The webhook's answer for a pod or a workload that has not been sent to any API server.
import jsonPatch from "fast-json-patch";
import { z } from "zod";
import { templateOf, templatePath, type KubeObject, type OwnerReference } from "../src/api/objects.js";
import type { Pod, Workload } from "../src/api/objects.js";
import { JOBS, REPLICA_SETS } from "../src/api/resources.js";
import { Snapshot } from "../src/kube/snapshot.js";
import { InputError, within } from "../src/units/errors.js";
import { watchCluster } from "./cluster-view.js";
import type { Link } from "./facts.js";
import type { PatchOperation } from "./json-patch.js";
import { mutatePod } from "./mutate-pod.js";
import type { Mutation } from "./mutation.js";
import { readAllocations } from "./sizing/read-pod.js";

export interface Preview extends Mutation {
  /** The given object with `patch` applied. A workload's patch goes to its pod template. */
  readonly object: KubeObject;
}

export interface PreviewContext {
  readonly snapshot: readonly KubeObject[];
  readonly systemNamespace: string;
  readonly warn: (message: string) => void;
}

export async function previewMutation(object: KubeObject, context: PreviewContext): Promise<Preview> {
  const namespace = object.metadata.namespace || "default";
  const isPod = object.kind === "Pod";
  const path = isPod ? [] : templatePath(object.kind);
  const template = isPod ? object : templateOf(object);
  checkPod(template, path);
  const { pod, owners } = isPod ? { pod: object, owners: [] } : podOf(object, namespace);
  const source = new Snapshot([...context.snapshot, ...owners], context.warn);
  const view = watchCluster(source, context.systemNamespace, new AbortController().signal);
  const mutation = await mutatePod(pod, namespace, view);

  const prefix = path.map((field) => `/${field}`).join("");
  const patch: PatchOperation[] = mutation.patch.map((operation) => ({ ...operation, path: prefix + operation.path }));
  if (patch.length > 0 && template?.metadata == null)
    patch.unshift({ op: "add", path: `${prefix}/metadata`, value: {} });
  return { ...mutation, patch, object: applyPatch(object, patch) };
}

export function applyPatch<T>(object: T, patch: readonly PatchOperation[]): T {
  // The library copies the object but not the patch's values, into which later operations write.
  return jsonPatch.applyPatch(object, structuredClone(patch), true, false).newDocument;
}

const INTERMEDIARIES = new Map([
  ["Deployment", REPLICA_SETS],
  ["Rollout", REPLICA_SETS],
  ["CronJob", JOBS],
]);

const referenceTo = ({ apiVersion = "", kind = "", metadata }: KubeObject): OwnerReference => ({
  apiVersion,
  kind,
  name: metadata.name ?? "",
  uid: metadata.uid ?? "",
  controller: true,
});

/** A pod as the workload's controller would make it, and the objects between the two. */
function podOf(workload: Workload & Link, namespace: string): { pod: Pod; owners: Link[] } {
  const owners: Link[] = [workload];
  const between = INTERMEDIARIES.get(workload.kind ?? "");
  if (between !== undefined) {
    const metadata = { namespace, name: `${workload.metadata.name}-(new)`, ownerReferences: [referenceTo(workload)] };
    const spec = { ...workload.spec, ...workload.spec?.jobTemplate?.spec };
    owners.unshift({ apiVersion: between.apiVersion, kind: between.kind, metadata, spec });
  }
  const { metadata, spec } = templateOf(workload) ?? {};
  return { pod: { metadata: { ...metadata, ownerReferences: owners.slice(0, 1).map(referenceTo) }, spec }, owners };
}

const Texts = z.record(z.string(), z.string("must be text; put it in quotes")).nullish();
const Quantities = z.record(z.string(), z.union([z.string(), z.number()], "must be a quantity")).nullish();
const Resources = z.object({ requests: Quantities, limits: Quantities }).nullish();
const Containers = z.array(z.object({ name: z.string(), resources: Resources }), "must be a list of containers");
const PodShape = z.object({
  metadata: z
    .object({
      labels: Texts,
      annotations: Texts,
      ownerReferences: z.array(z.object({ kind: z.string(), name: z.string() })).nullish(),
    })
    .nullish(),
  spec: z.object({ containers: Containers, initContainers: Containers.nullish(), resources: Resources }),
});

/** The API server has checked what the webhook receives; nothing has checked a file. */
function checkPod(pod: unknown, path: readonly string[]): void {
  const checked = PodShape.safeParse(pod);
  const [issue] = checked.error?.issues ?? [];
  if (issue !== undefined) throw new InputError(`${z.core.toDotPath([...path, ...issue.path])}: ${issue.message}`);
  const { containers = [], initContainers } = checked.data?.spec ?? {};
  for (const { name, resources } of [...(initContainers ?? []), ...containers]) {
    const stated = { requests: resources?.requests ?? {}, limits: resources?.limits ?? {} };
    within(`container ${name}`, () => readAllocations(stated));
  }
}
