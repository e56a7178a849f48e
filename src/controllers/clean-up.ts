// Undoes what the controllers keep on the user's objects, once no controller runs.
import { isDeepStrictEqual } from "node:util";
import pLimit from "p-limit";
import type { Ehpa } from "../api/autoscaling/ehpa.js";
import type { Hpa } from "../api/kubernetes/hpa.js";
import type { KubeObject } from "../api/kubernetes/objects.js";
import { EHPAS, EVPAS, HPAS, type ApiResource } from "../api/resources.js";
import type { Bounds } from "../decisions/autoscale/cron/hold.js";
import { restoreChildHpa, restoreHpa } from "../decisions/autoscale/restore-hpa.js";
import { minReplicasPatch } from "../decisions/autoscale/min-replicas.js";
import type { KubeClient } from "../kube/client.js";
import { hasStatus } from "../kube/transport.js";
import { messageOf } from "../units/errors.js";
import { childName, isChildOf } from "./ehpa/children.js";
import { isPreview } from "./ehpa/desired.js";
import { finalizerPatch } from "./recommender/evpas.js";

interface Step {
  readonly patch: object | undefined;
  /** For the user. */
  readonly note: string | undefined;
}

const ATTEMPTS = 5;
const OBJECTS_AT_ONCE = 8;

const range = ({ minReplicas, maxReplicas }: Bounds) => `${minReplicas} to ${maxReplicas}`;
const step = (patch: object | undefined, note: string): Step => ({ patch, note: patch && note });

/** One object's failure does not keep the others from being cleaned. */
export class CleanUp {
  readonly notes: string[] = [];
  readonly failures: string[] = [];

  constructor(
    private readonly client: KubeClient,
    /** Gives HPAs their own bounds even where replicas then drop. */
    private readonly force: boolean,
    private readonly signal: AbortSignal,
  ) {}

  async run(): Promise<void> {
    await this.#amendAll(EVPAS, (evpa) => step(finalizerPatch(evpa), "has lost Crane's finalizer"));
    const ehpas = await this.#amendAll<Ehpa>(EHPAS, (ehpa) =>
      step(minReplicasPatch(ehpa, Infinity), "has its own minimum"),
    );
    const byChild = new Map(ehpas.map((ehpa) => [`${ehpa.metadata.namespace}/${childName(ehpa)}`, ehpa]));
    await this.#amendAll<Hpa>(HPAS, (hpa) => {
      const ehpa = byChild.get(`${hpa.metadata.namespace}/${hpa.metadata.name}`);
      const steered = ehpa !== undefined && isChildOf(hpa, ehpa) && !isPreview(ehpa);
      const { patch, bounds, own } = steered ? restoreChildHpa(hpa, ehpa, this.force) : restoreHpa(hpa, this.force);
      if (isDeepStrictEqual(bounds, own)) return step(patch, `has its own bounds, ${range(own)}`);
      const remedy = `davit clean-up --force gives it its own, ${range(own)}`;
      return { patch, note: `has the bounds ${range(bounds)}, so that no replica goes; ${remedy}` };
    });
  }

  /** Returns the objects as they are afterwards. A kind that is not served has none. */
  async #amendAll<T extends KubeObject>(resource: ApiResource, decide: (object: T) => Step): Promise<T[]> {
    const limit = pLimit(OBJECTS_AT_ONCE);
    const amended: T[] = [];
    try {
      for await (const { items } of this.client.list<T>(resource, {}, { signal: this.signal })) {
        amended.push(...(await limit.map(items, (object) => this.#amend(resource, object, decide))));
      }
    } catch (error) {
      if (!hasStatus(error, 404)) this.failures.push(messageOf(error));
    }
    return amended;
  }

  async #amend<T extends KubeObject>(resource: ApiResource, seen: T, decide: (object: T) => Step): Promise<T> {
    const { client, signal } = this;
    const subject = `${resource.kind} ${seen.metadata.namespace}/${seen.metadata.name}`;
    for (let attempt = 1; ; attempt++) {
      try {
        const object = attempt === 1 ? seen : await client.get<T>(resource, seen.metadata, { signal });
        if (object === undefined) break;
        const { patch, note } = decide(object);
        const amended = patch ? await client.patch<T>(resource, seen.metadata, patch, { signal }) : object;
        if (note !== undefined) this.notes.push(`${subject} ${note}`);
        return amended;
      } catch (error) {
        if (hasStatus(error, 404, 409) && attempt < ATTEMPTS) continue;
        this.failures.push(`${subject}: ${messageOf(error)}`);
        break;
      }
    }
    return seen;
  }
}
