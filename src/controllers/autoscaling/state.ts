import type { CronHpa } from "../../api/autoscaling/cron-hpa.js";
import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import type { Hpa } from "../../api/kubernetes/hpa.js";
import type { Prediction } from "../../api/prediction/prediction.js";
import { CRON_HPAS, EHPAS, HPAS, PREDICTIONS } from "../../api/resources.js";
import { targetKey } from "../../decisions/workloads/scale-target.js";
import { indexBy, untilSynced } from "../../kube/cache.js";
import type { Informer } from "../../kube/informer.js";
import { wholeObject } from "../../kube/whole-object.js";
import type { Context } from "../context.js";
import { PodIndex } from "./pods.js";
import { Scales } from "./scales.js";

const states = new WeakMap<Context, AutoscalingState>();
const byTarget = ({ spec }: Ehpa | Hpa | CronHpa, namespace: string) => targetKey(namespace, spec.scaleTargetRef);

/** The caches that the autoscaling controllers share for one term. */
export class AutoscalingState {
  readonly ehpas: Informer<Ehpa, Ehpa>;
  readonly hpas: Informer<Hpa, Hpa>;
  readonly cronHpas: Informer<CronHpa, CronHpa>;
  readonly predictions: Informer<Prediction, Prediction>;
  readonly scales: Scales;
  readonly pods: PodIndex;
  /** These three take a `targetKey`. */
  readonly ehpasFor: (target: string) => Iterable<Ehpa>;
  readonly hpasFor: (target: string) => Iterable<Hpa>;
  readonly cronHpasFor: (target: string) => Iterable<CronHpa>;
  /** Resolves when every cache has been read once. */
  readonly ready: Promise<void>;

  static of(context: Context): AutoscalingState {
    const state = states.get(context) ?? new AutoscalingState(context);
    states.set(context, state);
    return state;
  }

  private constructor(context: Context) {
    const { cluster, signal } = context;
    this.ehpas = cluster.watch(EHPAS, wholeObject<Ehpa>);
    this.hpas = cluster.watch(HPAS, wholeObject<Hpa>);
    this.cronHpas = cluster.watch(CRON_HPAS, wholeObject<CronHpa>);
    this.predictions = cluster.watch(PREDICTIONS, wholeObject<Prediction>);
    this.scales = new Scales(context);
    this.pods = new PodIndex(cluster);
    this.ehpasFor = indexBy(this.ehpas, byTarget);
    this.hpasFor = indexBy(this.hpas, byTarget);
    this.cronHpasFor = indexBy(this.cronHpas, byTarget);
    const caches = [this.ehpas, this.hpas, this.cronHpas, this.predictions, this.pods.cache, ...this.scales.caches];
    this.ready = untilSynced(caches, signal);
  }
}
