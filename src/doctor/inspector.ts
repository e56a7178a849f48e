import type { KubeObject } from "../api/kubernetes/objects.js";
import type { ApiResource } from "../api/resources.js";
import type { KubeClient, ListScope } from "../kube/client.js";
import { hasStatus, type CallOptions } from "../kube/transport.js";

/** A kind with a regular plural. */
export function resourceOf(apiVersion: string, kind: string, scope: "Namespaced" | "Cluster"): ApiResource {
  return { apiVersion, kind, plural: `${kind.toLowerCase()}s`, namespaced: scope === "Namespaced" };
}

export interface Deployment extends KubeObject {
  readonly spec: {
    readonly replicas?: number;
    readonly template: {
      readonly spec: { readonly containers: readonly { args?: string[]; env?: { name: string }[] }[] };
    };
  };
  readonly status?: { readonly readyReplicas?: number };
}

export interface DaemonSet extends KubeObject {
  readonly status?: { readonly desiredNumberScheduled?: number; readonly numberReady?: number };
}

/** Reads the cluster for the checks, with the short patience of someone at a terminal. */
export class Inspector {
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

  /** Has the API server admit the object and store nothing. Returns its warnings; a refusal is thrown. */
  async dryRun(collectionPath: string, body: object): Promise<string> {
    // A webhook may take up to 30 s to time out.
    const request = { ...this.call, timeoutMs: 35_000, path: `${collectionPath}?dryRun=All`, body };
    const response = await this.client.transport.open({ ...request, method: "POST" });
    return response.resume().headers.warning ?? "";
  }

  /** The advice for a part that does not run as it should. */
  lookAt(component: string): string {
    const pods = `-n ${this.systemNamespace} -l app.kubernetes.io/component=${component}`;
    return `see why with "kubectl describe pods ${pods}" and "kubectl logs ${pods}"`;
  }
}
