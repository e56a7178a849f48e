// A workload whose pods a test moves through a rollout, with no cluster.
import { Snapshot } from "../../../src/kube/snapshot.js";
import { watchWorkloads } from "../../../src/kube/workload-view.js";
import { planRollout } from "../../../src/decisions/resize/rollout.js";
import { viewRunningPod } from "../../../src/decisions/resize/running-pod.js";
import { formatTrial } from "../../../src/decisions/resize/trial.js";
import { noticesOf, rolloutOf, workloadsOf } from "../../../src/decisions/resize/workload.js";
import { formatHold } from "../../../src/decisions/sizing/hold.js";
import { applyPatch, resourcesPatch } from "../../../src/decisions/sizing/json-patch.js";
import { withSizes } from "../../../src/decisions/sizing/stored-sizes.js";
import { formatTime } from "../../../src/units/time.js";
import { pod, recommendation, replicaSet, sizesOf } from "../../webhook/support/objects.js";

export const TIMING = { watchSeconds: 600, waitSeconds: 300, holdSeconds: 86_400 };

/** Advice as `recommendation` takes it, with these reasons in every container's details. */
export function adviceWith(text: string, ...codes: string[]) {
  const object = recommendation(text);
  const details = JSON.parse(object.metadata.annotations["davit.io/details"]);
  for (const container of details.containers) container.reasons = codes.map((code) => ({ code, message: code }));
  object.metadata.annotations["davit.io/details"] = JSON.stringify(details);
  return object;
}

export class World {
  now = Math.floor(Date.now() / 1000);
  canResize = true;
  usage: Map<string, Map<string, number>> | undefined;
  pods: any[] = [];
  advice: any;
  readonly events: string[] = [];
  readonly messages: string[] = [];
  notices: string[] = [];
  /** The next resize meets a conflict, after its trial was recorded. */
  losesNextResize = false;
  #made = 0;

  constructor(
    advice: string | object,
    readonly objects: object[] = [],
  ) {
    this.advice = typeof advice === "string" ? recommendation(advice) : advice;
  }

  get sizes(): string[] {
    return this.pods.flatMap(sizesOf);
  }

  add(containers: string | object[], count = 1, metadata = {}): this {
    for (let made = 0; made < count; made++) {
      const name = `web-${this.#made++}`;
      const creationTimestamp = formatTime(this.now);
      const added = pod(
        containers,
        { restartPolicy: "Always" },
        { name, uid: name, creationTimestamp, annotations: {}, ...metadata },
      );
      added.status = {
        phase: "Running",
        conditions: [{ type: "Ready", status: "True", lastTransitionTime: creationTimestamp }],
      };
      this.pods.push(structuredClone(added));
    }
    return this.actuate();
  }

  /** The kubelet applies every spec. */
  actuate(): this {
    for (const { spec, status } of this.pods) {
      const applied = (containers: any[] = [], old: any[] = []) =>
        containers.map(({ name, resources }, index) => ({ ...old[index], name, resources }));
      status.containerStatuses = applied(spec.containers, status.containerStatuses);
      status.initContainerStatuses = applied(spec.initContainers, status.initContainerStatuses);
    }
    return this;
  }

  kill(index: number): void {
    this.pods[index].status.containerStatuses[0].lastState = {
      terminated: { reason: "OOMKilled", finishedAt: formatTime(this.now) },
    };
  }

  /** Lets time pass, then takes the plans' steps until there is none. Returns the pods' sizes. */
  async settle(seconds = 0): Promise<string[]> {
    this.now += seconds;
    for (let passes = 0; await this.#pass(); passes++) if (passes > 20) throw new Error("the plans never end");
    return this.sizes;
  }

  /** The kubelet applies what was sent, and a whole watch passes. */
  async watch(): Promise<string[]> {
    await this.actuate().settle();
    return this.settle(TIMING.watchSeconds + 1);
  }

  async #pass(): Promise<boolean> {
    const source = new Snapshot([replicaSet(), this.advice, ...this.objects], () => {});
    const views = this.pods.map((each) => viewRunningPod(each)!);
    const facts = (await watchWorkloads(source, "crane-system", new AbortController().signal).factsFor(
      "shop",
      views[0].controller,
    ))!;
    const [workload] = workloadsOf(views.map((view) => ({ pod: view, facts })));
    if (workload === undefined) return false;
    const rollout = { ...rolloutOf(workload, this.usage), ...TIMING, canResize: this.canResize, now: this.now };
    const { hold, steps, eviction, notice } = planRollout(rollout);
    this.notices = [...noticesOf(rollout), ...(notice ? [notice] : [])].map(({ code }) => code);
    const { annotations } = this.advice.metadata;
    if (hold) annotations["davit.io/resize-hold"] = formatHold(hold);
    for (const { pod: view, trial, resizeTo, event } of steps) {
      const index = views.indexOf(view);
      this.pods[index].metadata.annotations["davit.io/resize"] = formatTrial(trial);
      if (resizeTo && this.losesNextResize) {
        this.losesNextResize = false;
        continue;
      }
      if (resizeTo)
        this.pods[index] = applyPatch(
          this.pods[index],
          resourcesPatch(this.pods[index].spec, view.size, withSizes(view.size, resizeTo)),
        );
      if (event === undefined) continue;
      this.events.push(event.code);
      this.messages.push(event.message);
    }
    if (eviction) {
      annotations["davit.io/resize-eviction"] = eviction.record;
      this.pods.splice(views.indexOf(eviction.pod), 1);
      this.events.push(eviction.event.code);
    }
    return Boolean(hold ?? eviction) || steps.length > 0;
  }
}
