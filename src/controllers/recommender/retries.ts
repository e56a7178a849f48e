import { backoffMs } from "../../runtime/waiting.js";
import { GroupedMap } from "../../units/collections.js";
import type { Task } from "./task.js";

const FIRST_RETRY_MS = 1000;
const MAX_RETRY_MS = 300_000;

/** Each target backs off alone, so one that keeps failing holds up neither its neighbours nor the round. */
export class Retries {
  readonly #failed = new GroupedMap<{ readonly count: number; readonly notBefore: number; readonly inputs: string }>();

  /** In Unix seconds. A task whose inputs have changed since it failed does not wait. */
  notBefore({ workload, id, inputs }: Task): number {
    const failed = this.#failed.get(workload.namespace, id);
    return failed?.inputs === inputs ? failed.notBefore : 0;
  }

  fail({ workload, id, inputs }: Task, now: number): void {
    const count = (this.#failed.get(workload.namespace, id)?.count ?? 0) + 1;
    const notBefore = now + backoffMs(count, FIRST_RETRY_MS, MAX_RETRY_MS) / 1000;
    this.#failed.set(workload.namespace, id, { count, notBefore, inputs });
  }

  succeed({ workload, id }: Task): void {
    this.#failed.set(workload.namespace, id, undefined);
  }

  /** Forgets the namespace's other targets. */
  retain(namespace: string, tasks: readonly Task[]): void {
    const ids = new Set(tasks.map(({ id }) => id));
    for (const id of this.#failed.group(namespace).keys()) if (!ids.has(id)) this.#failed.set(namespace, id, undefined);
  }
}
