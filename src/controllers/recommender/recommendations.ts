import type { Recommendation } from "../../api/analysis/recommendation.js";
import { RECOMMENDATION_ANNOTATIONS } from "../../api/names.js";
import { RECOMMENDATIONS } from "../../api/resources.js";
import { hasStatus } from "../../kube/transport.js";
import type { Controller, ReconcileResult, Watch } from "../../runtime/controller.js";
import type { WorkQueue } from "../../runtime/queue.js";
import { messageOf } from "../../units/errors.js";
import type { Context } from "../context.js";
import { adopt } from "./adoption.js";
import { Autoscalers } from "./autoscalers.js";
import { failureMessage, startRun, withFailure, withResult } from "./compose.js";
import { filed, withoutDeletion } from "./filing.js";
import type { RecommenderMetrics } from "./metrics.js";
import { Retries } from "./retries.js";
import type { RecommenderState } from "./state.js";
import { dueAt, hasChanged, survey } from "./survey.js";
import { Postponed, type Batch, type Recommenders, type Task } from "./task.js";

/** After this a pass gives way, so that a new workload never waits for a long round to end. */
const PASS_SECONDS = 10;

/** Keeps the Recommendations of one namespace current. Usage is read by namespace, so that is the key. */
export class RecommendationController implements Controller {
  readonly name = "recommendation";
  readonly workers = 4;
  readonly queue: WorkQueue;
  readonly watches: readonly Watch[];
  readonly #retries = new Retries();

  constructor(
    private readonly context: Context,
    private readonly state: RecommenderState,
    private readonly recommenders: Recommenders,
    private readonly metrics: RecommenderMetrics,
    autoscalers: Autoscalers,
  ) {
    this.queue = state.namespaceQueue;
    this.watches = [...state.namespaceWatches, state.essential, { ready: () => autoscalers.synced }];
  }

  async reconcile(namespace: string, signal: AbortSignal): Promise<ReconcileResult> {
    const { clock, client } = this.context;
    const start = clock();
    const rounds = [...this.state.rounds];
    const { tasks, obsolete } = survey(this.state, this.recommenders, namespace, start);
    this.#retries.retain(namespace, tasks);

    const waits = tasks.map((task) => ({
      task,
      seconds: Math.max(dueAt(task), this.#retries.notBefore(task)) - start,
    }));
    const due = waits.filter(({ seconds }) => seconds <= 0).map(({ task }) => task);
    due.sort((a, b) => Number(hasChanged(b)) - Number(hasChanged(a)));
    const errors: unknown[] = [];
    while (due.length > 0 && clock() - start < PASS_SECONDS && !signal.aborted) {
      this.metrics.setBacklog(namespace, due.length);
      errors.push(...(await this.#refresh(namespace, this.#takeBatch(due), signal)));
    }
    this.metrics.setBacklog(namespace, due.length);
    if (due.length > 0) this.queue.add(namespace);
    for (const [name, { pending }] of due.length === 0 ? rounds : []) {
      if (pending.delete(namespace) && pending.size === 0) this.state.ruleQueue.add(name);
    }
    for (const { object } of obsolete) await client.delete(RECOMMENDATIONS, object.metadata, { signal });
    if (errors.length > 0) throw errors.find((error) => !hasStatus(error, 409)) ?? errors[0];
    const retries = tasks.map((task) => this.#retries.notBefore(task) - start);
    const ahead = [...waits.map(({ seconds }) => seconds), ...retries].filter((seconds) => seconds > 0);
    return { requeueAfterSeconds: ahead.reduce((least, seconds) => Math.min(least, seconds), Infinity) };
  }

  /** The first tasks, as long as they are one recommender's. */
  #takeBatch(due: Task[]): Task[] {
    const { recommender } = due[0]!.assignment;
    const first = due.slice(0, this.recommenders[recommender].batchSize);
    const other = first.findIndex(({ assignment }) => assignment.recommender !== recommender);
    return due.splice(0, other < 0 ? first.length : other);
  }

  /** Returns the errors of the tasks that failed. */
  async #refresh(namespace: string, tasks: readonly Task[], signal: AbortSignal): Promise<unknown[]> {
    const now = this.context.clock();
    const batch = this.recommenders[tasks[0]!.assignment.recommender].begin(namespace, tasks, now, signal);
    const errors: unknown[] = [];
    for (const task of tasks) {
      try {
        await this.#run(task, batch, now, signal);
        this.#retries.succeed(task);
      } catch (error) {
        this.#retries.fail(task, this.context.clock());
        if (!(error instanceof Postponed)) errors.push(error);
      }
    }
    return errors;
  }

  /** Writes the Recommendation once, whether the run succeeds or not. */
  async #run(task: Task, batch: Batch, now: number, signal: AbortSignal): Promise<void> {
    const { recommender } = task.assignment;
    this.metrics.countRun(task.workload, recommender);
    let object = startRun(task, now);
    try {
      const result = await batch.compute(task);
      object = withResult(task, result, now);
      const { annotation } = this.recommenders[recommender];
      const { client } = this.context;
      if (annotation !== undefined) await adopt(task, annotation, result, { client, state: this.state, signal });
    } catch (error) {
      const cause = {
        code: error instanceof Postponed ? error.code : "FailedUpdateRecommendationValue",
        message: messageOf(error),
      };
      const stored = task.stored?.object;
      const known =
        stored?.metadata.annotations?.[RECOMMENDATION_ANNOTATIONS.message] ===
        failureMessage(recommender, cause.message);
      const news = !known || stored.status?.recommendedValue !== object.status?.recommendedValue;
      if (news && !signal.aborted) await this.#write(task, withFailure(withoutDeletion(object), cause, now), signal);
      throw error;
    }
    await this.#write(task, object, signal);
  }

  async #write({ plan }: Task, composed: Recommendation, signal: AbortSignal): Promise<void> {
    const object = filed(composed, plan, this.context.systemNamespace);
    const { client } = this.context;
    const verb = object.metadata.resourceVersion === undefined ? "create" : "update";
    await client[verb](RECOMMENDATIONS, object, { signal });
  }
}
