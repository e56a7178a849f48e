import type { CronHpa, JobRun } from "../../api/autoscaling/cron-hpa.js";
import type { Hpa } from "../../api/kubernetes/hpa.js";
import { HPAS } from "../../api/resources.js";
import { boundsOf, holderOf, holdPatch, ownBounds, type Bounds } from "../../decisions/autoscale/cron/hold.js";
import { boundsDuring, type JobMode } from "../../decisions/autoscale/cron/jobs.js";
import { targetKey } from "../../decisions/workloads/kinds.js";
import { InputError, quote } from "../../units/errors.js";
import type { AutoscalingState } from "../autoscaling/state.js";
import type { Context } from "../context.js";
import { obstacleTo } from "./claim.js";

/** Carries jobs out on workloads and their HPAs. Its methods write only what differs. */
export class Actuator {
  readonly #heldBy: (key: string) => Iterable<Hpa>;

  constructor(
    private readonly context: Context,
    private readonly state: AutoscalingState,
  ) {
    this.#heldBy = state.hpas.index((hpa, namespace) => {
      const holder = holderOf(hpa);
      return holder && `${namespace}/${holder}`;
    });
  }

  /** Runs a job that has fallen due, and says what it did. Throws an InputError if something is in the way. */
  async run(object: CronHpa, mode: JobMode, job: JobRun, signal: AbortSignal): Promise<string> {
    const { namespace = "" } = object.metadata;
    const target = object.spec.scaleTargetRef;
    const hpa = await this.#claim(object, mode, signal);
    const { replicas } = await this.state.scales.get(namespace, target, signal);
    // First, or the HPA would undo the new count.
    const held = await this.#hold(object, mode, job, hpa, signal);
    const workload = `${target.kind} ${quote(target.name)}`;
    if (mode === "minReplicas") return `${held}; ${workload} had ${replicas} replicas`;
    if (replicas !== job.targetSize) await this.state.scales.set(namespace, target, job.targetSize, signal);
    return `set the replicas of ${workload} from ${replicas} to ${job.targetSize}; ${held}`;
  }

  /** Keeps the HPA as the job in force left it, through edits and re-creation. Replicas are not set again. */
  async keep(object: CronHpa, mode: JobMode, job: JobRun, signal: AbortSignal): Promise<string> {
    return this.#hold(object, mode, job, await this.#claim(object, mode, signal), signal);
  }

  /** Gives their own bounds back to the HPAs that an object holds. The object need not exist any more. */
  async release(namespace: string, name: string, signal: AbortSignal, except?: Hpa): Promise<void> {
    const held = [...this.#heldBy(`${namespace}/${name}`)].filter((hpa) => hpa.metadata.name !== except?.metadata.name);
    for (const hpa of held) await this.#setBounds(hpa, name, undefined, signal);
  }

  /** The target's HPA, if it has one. Any other is handed back, and so is this one if the object may not act. */
  async #claim(object: CronHpa, mode: JobMode, signal: AbortSignal): Promise<Hpa | undefined> {
    const { namespace = "", name = "" } = object.metadata;
    const target = targetKey(namespace, object.spec.scaleTargetRef);
    const hpas = [...this.state.hpasFor(target)];
    const others = { ehpas: [...this.state.ehpasFor(target)], cronHpas: [...this.state.cronHpasFor(target)] };
    const obstacle = obstacleTo(object, mode, { ...others, hpas });
    await this.release(namespace, name, signal, obstacle === undefined ? hpas[0] : undefined);
    if (obstacle !== undefined) throw new InputError(obstacle);
    return hpas[0];
  }

  async #hold(object: CronHpa, mode: JobMode, job: JobRun, hpa: Hpa | undefined, signal: AbortSignal): Promise<string> {
    if (hpa === undefined) return "the workload has no HPA";
    const bounds = boundsDuring(job, mode, ownBounds(hpa));
    await this.#setBounds(hpa, object.metadata.name ?? "", bounds, signal);
    const subject = `HPA ${quote(hpa.metadata.name)}`;
    if (bounds === undefined) return `${subject} has its own bounds`;
    if (mode === "replicas") return `${subject} is held at ${job.targetSize} until a job scales down`;
    return `set the minReplicas of ${subject} from ${boundsOf(hpa).minReplicas} to ${job.targetSize}`;
  }

  async #setBounds(hpa: Hpa, by: string, bounds: Bounds | undefined, signal: AbortSignal): Promise<void> {
    const patch = holdPatch(hpa, by, bounds);
    if (patch === undefined) return;
    const patched = await this.context.client.patch<Hpa>(HPAS, hpa.metadata, patch, { signal });
    if (bounds !== undefined) return;
    const { minReplicas, maxReplicas } = boundsOf(patched);
    const message = `CronHorizontalPodAutoscaler ${quote(by)} restored the bounds ${minReplicas} to ${maxReplicas}`;
    await this.context.events.record(patched, "Normal", { code: "HandedBack", message });
  }
}
