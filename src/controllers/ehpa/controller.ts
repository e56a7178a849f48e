import { isDeepStrictEqual } from "node:util";
import { CHILD_LABELS, type HpaRoute } from "../../api/autoscaling/names.js";
import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import { controllerOf, type KubeObject } from "../../api/kubernetes/objects.js";
import { EHPAS } from "../../api/resources.js";
import { targetKey } from "../../decisions/workloads/scale-target.js";
import type { AdapterRules } from "../../decisions/autoscale/adapter-rules.js";
import type { QuerySources } from "../../usage/catalogue/forecasts.js";
import { untilSynced, type Change } from "../../kube/cache.js";
import { WorkQueue } from "../../kube/queue.js";
import type { Reloading } from "../../runtime/reloading.js";
import { checkEhpa } from "../../decisions/validate/ehpa.js";
import { Findings } from "../../decisions/validate/findings.js";
import { AutoscalingState } from "../autoscaling/state.js";
import type { Context } from "../context.js";
import { HpaEngine } from "../hpa-plus/engine.js";
import type { Controller, Outcome } from "../runner.js";
import { Children } from "./children.js";
import { exportAutoscalers } from "./metrics.js";
import { Pass, standDown, type Parts } from "./pass.js";
import { Reporter } from "./reporter.js";
import { Substitutes } from "./substitutes.js";
import { isPreview, type Propagation } from "./wanted.js";

export interface EhpaOptions extends Omit<QuerySources, "adapter"> {
  readonly route: HpaRoute;
  readonly propagation: Propagation;
  readonly adapter: Reloading<AdapterRules> & { readonly synced?: boolean };
}

/** A forecast's window slides, and neither a custom kind's scale nor a rival's pods are watched. */
const POLL_SECONDS = 15;
const ENGINE_PREFIX = "ehpa/";

/** Turns each EffectiveHorizontalPodAutoscaler into an HPA and a forecast, and steers the one by the other. */
export class EhpaController implements Controller {
  readonly name = "ehpa";
  readonly workers = 8;
  readonly queue = new WorkQueue({ maxRetryMs: 1000 * POLL_SECONDS });
  readonly ready: Promise<void>;
  readonly #parts: Parts;
  readonly #reporter: Reporter;

  constructor(context: Context, { adapter, ...options }: EhpaOptions) {
    const state = AutoscalingState.of(context);
    this.#parts = {
      ...options,
      context,
      state,
      engine: HpaEngine.of(context),
      hpas: new Children(context, state.hpas, "HPA"),
      predictions: new Children(context, state.predictions, "Prediction"),
      substitutes: new Substitutes(context),
      querySources: () => ({ ...options, adapter: adapter.current }),
    };
    this.#reporter = new Reporter(context, state.ehpas);
    const rules = {
      get synced() {
        return adapter.synced ?? true;
      },
    };
    this.ready = state.ready.then(() => untilSynced([this.#parts.substitutes.cache, rules], context.signal));
    exportAutoscalers(context, state, adapter);
    this.#follow();
    adapter.onChange(() => this.#enqueue(state.ehpas.values()), context.signal);
  }

  async reconcile(key: string, signal: AbortSignal): Promise<Outcome> {
    const { state, engine, context } = this.#parts;
    const [namespace = "", name = ""] = key.split("/");
    const ehpa = state.ehpas.get(namespace, name);
    if (ehpa === undefined || ehpa.metadata.deletionTimestamp !== undefined) {
      engine.stop(ENGINE_PREFIX + key);
      return {};
    }
    const findings = new Findings();
    checkEhpa(ehpa, findings);
    if (findings.errors.length > 0) {
      await this.#refuse(ehpa, key, findings, signal);
      return {};
    }
    const pass = new Pass(this.#parts, ehpa, ENGINE_PREFIX + key, signal);
    const report = await pass.run();
    await this.#reporter.report(ehpa, report, signal);
    if (pass.transientError !== undefined) throw pass.transientError;
    const watched = state.scales.cached(namespace, ehpa.spec.scaleTargetRef) !== undefined;
    const polls = !watched || ehpa.spec.prediction !== undefined || report.problem !== undefined;
    const untilWindow = (report.found?.plan.nextChange ?? Infinity) - context.clock();
    return { requeueAfterSeconds: Math.min(untilWindow, polls ? POLL_SECONDS : Infinity) };
  }

  /** What ran before goes on as it was, unless the object now says that nothing is to be scaled. */
  async #refuse(ehpa: Ehpa, key: string, { errors }: Findings, signal: AbortSignal): Promise<void> {
    if (isPreview(ehpa)) await standDown(this.#parts, ehpa, ENGINE_PREFIX + key, signal);
    await this.#reporter.report(ehpa, { problem: { code: "FailedValidation", message: errors.join("\n") } }, signal);
  }

  #enqueue(ehpas: Iterable<Ehpa>): void {
    for (const { metadata } of ehpas) this.queue.add(`${metadata.namespace}/${metadata.name}`);
  }

  #follow(): void {
    const { state, engine, substitutes } = this.#parts;
    const ofTarget = (target: string) => this.#enqueue(state.ehpasFor(target));
    const ofChild = ({ namespace, before, after }: Change<KubeObject>) => {
      for (const { metadata } of [before, after].filter((child) => child !== undefined)) {
        const owner = controllerOf(metadata);
        const name = owner?.kind === EHPAS.kind ? owner.name : metadata.labels?.[CHILD_LABELS.partOf];
        if (name !== undefined && state.ehpas.get(namespace, name)) this.queue.add(`${namespace}/${name}`);
      }
    };
    state.ehpas.onChange(({ namespace, name, before, after }) => {
      if (isDeepStrictEqual(inputsOf(before), inputsOf(after))) return;
      this.queue.add(`${namespace}/${name}`);
      for (const each of [before, after]) if (each) ofTarget(targetKey(namespace, each.spec.scaleTargetRef));
    });
    state.hpas.onChange((change) => {
      ofChild(change);
      for (const hpa of [change.before, change.after])
        if (hpa) ofTarget(targetKey(change.namespace, hpa.spec.scaleTargetRef));
    });
    state.predictions.onChange(ofChild);
    substitutes.cache.onChange(ofChild);
    state.scales.onChange(ofTarget);
    engine.onStatus((key) => key.startsWith(ENGINE_PREFIX) && this.queue.add(key.slice(ENGINE_PREFIX.length)));
  }
}

const inputsOf = (ehpa: Ehpa | undefined) => ehpa && { ...ehpa.metadata, resourceVersion: undefined };
