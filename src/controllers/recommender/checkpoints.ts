import type { UsageCheckpoint } from "../../api/davit/usage-checkpoint.js";
import { MAX_NAME_LENGTH, shortName } from "../../api/kubernetes/short-name.js";
import { USAGE_CHECKPOINTS } from "../../api/resources.js";
import type { Owner } from "../../decisions/workloads/ownership.js";
import type { WorkloadRecord } from "../../decisions/workloads/workload-record.js";
import { ObjectCache } from "../../kube/cache.js";
import type { KubeClient } from "../../kube/client.js";
import { wholeObject } from "../../kube/records.js";
import { hasStatus } from "../../kube/transport.js";
import type { Context } from "../context.js";

type CheckpointData = Pick<UsageCheckpoint, "oomKills" | "models">;

const nameOf = ({ kind, name }: Owner) => shortName(`${kind.toLowerCase()}-${name}`, MAX_NAME_LENGTH);

/**
 * Keeps one UsageCheckpoint for each workload that has history or OOM kills to save. It is deleted with the workload.
 */
export class Checkpoints {
  readonly cache: ObjectCache<UsageCheckpoint>;
  readonly #client: KubeClient;

  constructor({ cache, client }: Context) {
    this.cache = cache.watch(USAGE_CHECKPOINTS, wholeObject<UsageCheckpoint>);
    this.#client = client;
  }

  read(namespace: string, workload: Owner): CheckpointData {
    return this.cache.get(namespace, nameOf(workload)) ?? {};
  }

  /** Replaces the fields that are given, and leaves the others. */
  async write(workload: WorkloadRecord, fields: CheckpointData, signal: AbortSignal): Promise<void> {
    const { apiVersion, kind, namespace, name, uid } = workload;
    const metadata = { namespace, name: nameOf(workload), ownerReferences: [{ apiVersion, kind, name, uid }] };
    const checkpoint = { metadata, spec: { targetRef: { apiVersion, kind, name } }, ...fields };
    await this.#client
      .patch<UsageCheckpoint>(USAGE_CHECKPOINTS, metadata, checkpoint, { signal })
      .catch((error: unknown) => {
        if (hasStatus(error, 404)) return this.#client.create(USAGE_CHECKPOINTS, checkpoint, { signal });
        throw error;
      });
  }
}
