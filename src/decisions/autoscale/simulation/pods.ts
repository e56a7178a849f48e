import { InputError } from "../../../units/errors.js";
import type { Reading } from "../hpa/propose.js";
import type { PodFacts } from "../pod-facts.js";
import { PASS_SECONDS, podRequests, type Scenario } from "./scenario.js";

const MAX_PODS = 10_000;

/** A workload's pods. They become ready in the order of their making, and the newest is the first to go. */
export class Pods {
  readonly #scenario: Scenario;
  readonly #all: PodFacts[] = [];
  #ready = 0;

  constructor(scenario: Scenario) {
    this.#scenario = scenario;
    this.scaleTo(scenario.initialReplicas, -Infinity);
    this.advance(-Infinity);
  }

  get facts(): readonly PodFacts[] {
    return this.#all;
  }

  get count(): number {
    return this.#all.length;
  }

  get ready(): number {
    return this.#ready;
  }

  scaleTo(count: number, now: number): void {
    if (count > MAX_PODS) {
      throw new InputError(`${count} replicas are over the ${MAX_PODS} of a simulation; lower maxReplicas`);
    }
    this.#all.splice(count);
    this.#ready = Math.min(this.#ready, count);
    while (this.#all.length < count) {
      const made = { name: String(this.#all.length), labels: {}, requests: podRequests(this.#scenario) };
      this.#all.push({ ...made, phase: "Pending", deleting: false, startTime: now, ready: undefined });
    }
  }

  /** Pods that have had their time to start take load from `now` on. */
  advance(now: number): void {
    for (let pod; (pod = this.#all[this.#ready]); this.#ready++) {
      if ((pod.startTime ?? now) + this.#scenario.startUpSeconds > now) return;
      this.#all[this.#ready] = { ...pod, phase: "Running", ready: { status: "True", since: now } };
    }
  }

  /** What the metric's source says of the pass that ends now. The ready pods shared the load evenly. */
  reading(load: number, now: number): Reading {
    const totalMillis = Math.round(1000 * load);
    if (["Object", "External"].includes(this.#scenario.metric.type)) return { totalMillis };
    const sample = { millis: Math.round(totalMillis / this.#ready), time: now, windowSeconds: PASS_SECONDS };
    return { samples: new Map(this.#all.slice(0, this.#ready).map(({ name }) => [name, sample])) };
  }
}
