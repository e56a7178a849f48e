import type { ApiService, OwnerReference } from "../api/kubernetes/objects.js";
import { API_SERVICES, CLUSTER_ROLES } from "../api/resources.js";
import type { KubeClient } from "../kube/client.js";
import type { EventRecorder } from "../kube/events.js";
import { hasStatus } from "../kube/transport.js";
import type { CaBundleTargets } from "../runtime/certificates/managed.js";
import type { Runtime } from "../runtime/runtime.js";
import { GROUPS, type MetricsGroup } from "./request.js";

export interface ServiceReference {
  readonly namespace: string;
  readonly name: string;
  readonly port: number;
}

export interface RegistrationPorts extends Pick<Runtime, "log" | "signal"> {
  readonly client: KubeClient;
  readonly events: EventRecorder;
  readonly report: (group: MetricsGroup, registered: boolean) => void;
}

/**
 * Maintains one group's APIServices, unless any version of the group belongs to another server: clients use the
 * preferred version, so registering a free one would take that server's callers too.
 * They are owned by a ClusterRole of the chart, so they are deleted with the chart.
 */
export class ApiServiceRegistration implements CaBundleTargets {
  readonly watched;
  readonly #ownerName: string;
  /** The last warning that was logged about another server. */
  #lastWarning: string | undefined;

  constructor(
    private readonly group: MetricsGroup,
    private readonly service: ServiceReference,
    private readonly ports: RegistrationPorts,
  ) {
    const { name, versions } = GROUPS[group];
    this.watched = versions.map((version) => ({ resource: API_SERVICES, name: `${version}.${name}`, version }));
    this.#ownerName = `${service.name}-${group}`;
  }

  async read(): Promise<(caBundle: string) => Promise<boolean>> {
    const { client, signal, report } = this.ports;
    const found = await Promise.all(
      this.watched.map(({ name }) => client.get<ApiService>(API_SERVICES, { name }, { signal })),
    );
    const present = found.filter((each) => each !== undefined);
    const foreign = present.find((each) => !this.#isOurs(each));
    return async (caBundle) => {
      if (foreign !== undefined) {
        await this.#yieldTo(foreign, present);
        return false;
      }
      const owner = await this.#owner();
      const written = await Promise.all(
        found.map((each, index) => this.#ensureRegistered(index, each, owner, caBundle)),
      );
      this.#lastWarning = undefined;
      report(this.group, true);
      return written.includes(true);
    };
  }

  #isOurs({ spec: { service } }: ApiService): boolean {
    return service?.namespace === this.service.namespace && service.name === this.service.name;
  }

  async #owner(): Promise<OwnerReference> {
    const name = this.#ownerName;
    const role = await this.ports.client.get(CLUSTER_ROLES, { name }, { signal: this.ports.signal });
    const { uid, deletionTimestamp } = role?.metadata ?? {};
    if (uid && !deletionTimestamp) return { apiVersion: CLUSTER_ROLES.apiVersion, kind: CLUSTER_ROLES.kind, name, uid };
    throw new Error(`ClusterRole ${name}, which is to own the APIServices, is missing; install it with the chart`);
  }

  async #ensureRegistered(
    index: number,
    found: ApiService | undefined,
    owner: OwnerReference,
    caBundle: string,
  ): Promise<boolean> {
    const { service } = this;
    if (found === undefined) {
      await this.#create(index, owner, caBundle);
      return true;
    }
    const owned = found.metadata.ownerReferences?.some(({ uid }) => uid === owner.uid);
    if (owned && found.spec.caBundle === caBundle && found.spec.service?.port === service.port) return false;
    await this.#patch(found, [...this.#otherOwners(found), owner], { service, caBundle, insecureSkipTLSVerify: null });
    return true;
  }

  /** An apply without force: if another server has just created the object, it fails with a conflict. */
  async #create(index: number, owner: OwnerReference, caBundle: string): Promise<void> {
    const { name, version } = this.watched[index]!;
    const { apiVersion, kind, plural } = API_SERVICES;
    const priorities = { groupPriorityMinimum: 100, versionPriority: 100 * (this.watched.length - index) };
    const spec = { group: GROUPS[this.group].name, version, ...priorities, service: this.service, caBundle };
    // The field manager is new each time, so that a replica with an outdated CA bundle gets a conflict too.
    await this.ports.client.transport.json({
      method: "PATCH",
      path: `/apis/${apiVersion}/${plural}/${name}?fieldManager=davit-${Date.now().toString(36)}`,
      contentType: "application/apply-patch+yaml",
      body: { apiVersion, kind, metadata: { name, ownerReferences: [owner] }, spec },
      signal: this.ports.signal,
    });
  }

  async #yieldTo(foreign: ApiService, present: readonly ApiService[]): Promise<void> {
    const { client, events, log, signal, report } = this.ports;
    report(this.group, false);
    const { service } = foreign.spec;
    const server = service ? `Service ${service.namespace}/${service.name}` : "the API server itself";
    const message =
      `APIService ${foreign.metadata.name} belongs to ${server}, so davit leaves ${GROUPS[this.group].name} to it. ` +
      "Forecasts and crons still reach HPAs by the floor route. To serve both, remove it and set metricsApi.remoteAdapter.";
    if (message !== this.#lastWarning) log.warn({ group: this.group }, message);
    this.#lastWarning = message;
    await events.record(foreign, "Warning", { code: "APIServiceTaken", message });
    for (const each of present) {
      const { name, uid, resourceVersion, ownerReferences = [] } = each.metadata;
      const others = this.#otherOwners(each);
      if (others.length === ownerReferences.length) continue;
      // An APIService that another server took over must not be deleted with davit's chart.
      if (!this.#isOurs(each)) {
        await this.#patch(each, others);
      } else {
        const path = `/apis/${API_SERVICES.apiVersion}/${API_SERVICES.plural}/${name}`;
        const body = { preconditions: { uid, resourceVersion } };
        await client.transport.json({ method: "DELETE", path, body, signal }).catch((error: unknown) => {
          if (!hasStatus(error, 404)) throw error;
        });
      }
    }
  }

  #otherOwners({ metadata }: ApiService): OwnerReference[] {
    return (metadata.ownerReferences ?? []).filter(
      ({ kind, name }) => kind !== CLUSTER_ROLES.kind || name !== this.#ownerName,
    );
  }

  /** Fails with a conflict if the object has changed since it was read. */
  async #patch({ metadata: { name, resourceVersion } }: ApiService, ownerReferences: OwnerReference[], spec?: object) {
    const { client, signal } = this.ports;
    await client.patch(API_SERVICES, { name }, { metadata: { resourceVersion, ownerReferences }, spec }, { signal });
  }
}
