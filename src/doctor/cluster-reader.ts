import type { KubeObject } from "../api/kubernetes/objects.js";
import type { ApiResource } from "../api/resources.js";
import type { KubeClient, ListScope } from "../kube/client.js";
import { hasStatus, type CallOptions } from "../kube/transport.js";

/** Reads the cluster for the checks, with short timeouts because someone is waiting at a terminal. */
export class ClusterReader {
  readonly call: CallOptions;

  constructor(
    readonly client: KubeClient,
    readonly systemNamespace: string,
    signal: AbortSignal,
  ) {
    this.call = { signal, timeoutMs: 10_000, attempts: 2 };
  }

  /** A namespaced object is looked for in davit's namespace, unless another is given. */
  get<T extends KubeObject>(resource: ApiResource, name: string, namespace = this.systemNamespace) {
    return this.client.get<T>(resource, { namespace, name }, this.call);
  }

  /** Empty if the cluster does not have the kind. */
  async list<T extends KubeObject>(resource: ApiResource, scope: ListScope = {}): Promise<T[]> {
    const items: T[] = [];
    try {
      for await (const page of this.client.list<T>(resource, scope, this.call)) items.push(...page.items);
    } catch (error) {
      if (!hasStatus(error, 404)) throw error;
    }
    return items;
  }

  /** Creates the object in a server-side dry run. Returns the warnings, and throws if it is rejected. */
  async dryRun(collectionPath: string, body: object): Promise<string> {
    // A webhook may take up to 30 s to time out.
    const request = { ...this.call, timeoutMs: 35_000, path: `${collectionPath}?dryRun=All`, body };
    const response = await this.client.transport.open({ ...request, method: "POST" });
    return response.resume().headers.warning ?? "";
  }

  /** The commands that show why a component is unhealthy. */
  debugHint(component: string): string {
    const pods = `-n ${this.systemNamespace} -l app.kubernetes.io/component=${component}`;
    return `see why with "kubectl describe pods ${pods}" and "kubectl logs ${pods}"`;
  }
}
