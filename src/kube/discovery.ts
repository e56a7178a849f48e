import type { ApiResourceList } from "../api/kubernetes/objects.js";
import type { ApiResource } from "../api/resources.js";
import { groupVersionPath, orMissing, type KubeClient } from "./client.js";

export interface DiscoveredResource extends ApiResource {
  /** Such as `scale` and `status`. */
  readonly subresources: readonly string[];
}

/** Undefined if the cluster does not serve the kind at this version. */
export async function discover(
  client: KubeClient,
  { apiVersion, kind }: { readonly apiVersion: string; readonly kind: string },
  signal: AbortSignal,
): Promise<DiscoveredResource | undefined> {
  const request = { method: "GET", path: groupVersionPath(apiVersion), signal } as const;
  const { resources = [] } = (await orMissing(client.transport.json<ApiResourceList>(request))) ?? {};
  const found = resources.find((resource) => resource.kind === kind && !resource.name.includes("/"));
  if (found === undefined) return undefined;
  const prefix = `${found.name}/`;
  const subresources = resources
    .filter(({ name }) => name.startsWith(prefix))
    .map(({ name }) => name.slice(prefix.length));
  return { apiVersion, kind, plural: found.name, namespaced: found.namespaced, subresources };
}
