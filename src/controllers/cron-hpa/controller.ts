import type { CronHpa, CronHpaStatus } from "../../api/autoscaling/cron-hpa.js";
import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import type { Hpa } from "../../api/kubernetes/hpa.js";
import { CRON_HPAS } from "../../api/resources.js";
import { holderOf } from "../../decisions/autoscale/cron/hold.js";
import { ObjectCache } from "../../kube/cache.js";
import { hasStatus } from "../../kube/transport.js";
import {
  objectKey,
  primary,
  reads,
  related,
  splitKey,
  type Controller,
  type ReconcileResult,
  type Watch,
} from "../../runtime/controller.js";
import { WorkQueue } from "../../runtime/queue.js";
import { InputError, messageOf, quote } from "../../units/errors.js";
import { AutoscalingState, keysOf, scaledBy } from "../autoscaling/state.js";
import type { Context } from "../context.js";
import { JobRunner } from "./job-runner.js";
import { jobStatesOf, statusAfter, statusOfUnreadable, type JobResult, type JobStates } from "./status.js";

/** For what no watch reports, such as the arrival of a custom workload. */
const RETRY_SECONDS = 10;
/** Timers do not follow a clock that is corrected, or a machine that was suspended. */
const LONGEST_WAIT_SECONDS = 60;

const SCHEDULED = { ready: true, code: "JobsScheduled", message: "the jobs run on their schedules" };

/** Runs the jobs of CronHorizontalPodAutoscalers. All that it must remember is in their status and on the HPAs. */
export class CronHpaController implements Controller {
  readonly name = "cron-hpa";
  /** Many jobs fall due on the same second. */
  readonly workers = 16;
  readonly queue = new WorkQueue({ maxRetryMs: RETRY_SECONDS * 1000 });
  readonly watches: readonly Watch[];
  readonly #state: AutoscalingState;
  readonly #runner: JobRunner;

  constructor(private readonly context: Context) {
    const state = (this.#state = new AutoscalingState(context));
    this.#runner = new JobRunner(context, state);
    const onTarget = (target: string) => keysOf(state.cronHpasFor(target));
    const autoscalers: ObjectCache<CronHpa | Ehpa | Hpa>[] = [state.cronHpas, state.ehpas, state.hpas];
    // This also finds an HPA whose holder was deleted while no controller ran, so no finalizer is needed.
    const holderKeys = (hpa: Hpa) => [holderOf(hpa)].map((name) => name && objectKey({ ...hpa.metadata, name }));
    this.watches = [
      primary(state.cronHpas),
      related(state.hpas, holderKeys),
      ...autoscalers.map((cache) => related(cache, (each) => onTarget(scaledBy(each)))),
      ...state.scales.watches(onTarget),
      reads(...state.caches),
    ];
  }

  async reconcile(key: string, signal: AbortSignal): Promise<ReconcileResult> {
    const [namespace, name] = splitKey(key);
    const object = this.#state.cronHpas.get(namespace, name);
    if (object === undefined || object.metadata.deletionTimestamp !== undefined) {
      await this.#runner.release(namespace, name, signal);
      return {};
    }
    const now = this.context.clock();
    const jobs = await this.#read(object, now, signal);
    if (jobs === undefined) return {};
    if (jobs.lastRun === undefined && jobs.due === undefined) await this.#runner.release(namespace, name, signal);
    const result = await this.#attempt(object, jobs, signal);
    const failure = result?.state === "Failed" ? result.message : undefined;
    await this.#write(object, statusAfter(jobs, result, now), "JobFailed", failure, signal);
    await this.#recordEvent(object, jobs, result);
    const untilNext = (jobs.calendar.at(now).nextChange ?? Infinity) - this.context.clock();
    return { requeueAfterSeconds: Math.min(untilNext, failure === undefined ? LONGEST_WAIT_SECONDS : RETRY_SECONDS) };
  }

  /** A spec that cannot be read is reported, and leaves the workload and its HPA as they are. */
  async #read(object: CronHpa, now: number, signal: AbortSignal): Promise<JobStates | undefined> {
    try {
      return jobStatesOf(object, now);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      await this.#write(object, statusOfUnreadable(object, error.message, now), "InvalidSpec", error.message, signal);
      await this.context.events.record(object, "Warning", { code: "InvalidSpec", message: error.message });
      return undefined;
    }
  }

  async #attempt(object: CronHpa, jobs: JobStates, signal: AbortSignal): Promise<JobResult | undefined> {
    const { calendar, due, lastRun } = jobs;
    try {
      if (due) return { state: "Succeed", message: await this.#runner.run(object, calendar.mode, due, signal) };
      return lastRun && { state: "Succeed", message: await this.#runner.keep(object, calendar.mode, lastRun, signal) };
    } catch (err) {
      if (signal.aborted || hasStatus(err, 409)) throw err;
      const { namespace, name } = object.metadata;
      if (!(err instanceof InputError)) this.context.log.warn({ err, namespace, name }, "cannot run a timed job");
      return { state: "Failed", message: messageOf(err) };
    }
  }

  #write(object: CronHpa, status: CronHpaStatus, code: string, problem: string | undefined, signal: AbortSignal) {
    const readiness = problem === undefined ? SCHEDULED : { ready: false, code, message: problem };
    return this.context.status.write(CRON_HPAS, object, { status, readiness }, signal);
  }

  async #recordEvent(object: CronHpa, { due, lastRun }: JobStates, result: JobResult | undefined): Promise<void> {
    if (result === undefined) return;
    const message = `job ${quote((due ?? lastRun)?.name)}: ${result.message}`;
    if (result.state === "Failed") await this.context.events.record(object, "Warning", { code: "JobFailed", message });
    else if (due) await this.context.events.record(object, "Normal", { code: "JobSucceeded", message });
  }
}
