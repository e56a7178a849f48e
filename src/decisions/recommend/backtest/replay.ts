import type { OomKill } from "../../../api/analysis/container-recommendation.js";
import { DAY } from "../../../units/duration.js";
import { RESOURCES, type Amounts, type Resource } from "../../../units/resources.js";
import { createModel, mergeModels, type UsageModel } from "../model.js";
import { recommendContainer } from "../recommend.js";
import type { Settings } from "../settings.js";
import { ADVISERS, longestHistorySeconds, type MinReplicasSettings, type Method } from "./methods.js";
import { PendingSamples, type PodSamples } from "./pending.js";
import type { Period } from "./period.js";
import { scoreDay, type ScoredDay } from "./score.js";

export interface ReplayedContainer {
  /** Today's. */
  readonly requests: Amounts;
  readonly containersInPod: number;
  readonly oomKills?: readonly OomKill[];
}

export interface Replayed extends Readonly<Record<Resource, readonly ScoredDay[]>> {
  /** Days with usage that the days before them could not decide. They count for no method. */
  readonly undecidedDays: number;
}

/** The models of single days under one `modelKey`, oldest first. */
interface Lane {
  readonly settings: Settings;
  days: { readonly start: number; readonly model: UsageModel }[];
}

/**
 * Replays one container. A sample is fed once, to its own day's model, and a day is decided from the merged models of
 * the days before it. So the cost is linear, and a history ends exactly where `davit recommend` would end it.
 */
export class ContainerReplay {
  readonly #lanes: readonly Lane[];
  readonly #pending = { cpu: new PendingSamples(), memory: new PendingSamples() };
  readonly #result = { cpu: [] as ScoredDay[], memory: [] as ScoredDay[], undecidedDays: 0 };
  /** The start of the first day that has not been played. */
  #next: number;

  constructor(
    private readonly container: ReplayedContainer,
    private readonly settings: MinReplicasSettings,
    private readonly period: Period,
  ) {
    const distinct = new Map(Object.values(settings).map((each) => [each.modelKey, each]));
    this.#lanes = [...distinct.values()].map((each) => ({ settings: each, days: [] }));
    this.#next = period.from - Math.ceil(longestHistorySeconds(settings) / DAY) * DAY;
  }

  /** A pod's samples may come in pieces, oldest first. */
  add(resource: Resource, samples: PodSamples): void {
    this.#pending[resource].add(samples);
  }

  /** Plays the days that have ended by `time`, and lets go of their samples. No earlier sample may follow. */
  playUntil(time: number): void {
    for (; this.#next + DAY <= Math.min(time, this.period.to); this.#next += DAY) this.#play(this.#next);
  }

  finish(): Replayed {
    this.playUntil(Infinity);
    return this.#result;
  }

  #play(start: number): void {
    const models = this.#lanes.map(({ settings }) => createModel(settings));
    const values = { cpu: [] as number[], memory: [] as number[] };
    for (const resource of RESOURCES) {
      this.#pending[resource].take(start + DAY, (pod, time, value) => {
        if (time < start) return;
        values[resource].push(value);
        for (const model of models) model.add(resource, pod, time, value);
      });
    }
    const measured = RESOURCES.filter((resource) => values[resource].length > 0);
    if (measured.length === 0) return;
    if (start >= this.period.from) this.#score(start, measured, values);
    this.#lanes.forEach((lane, index) => lane.days.push({ start, model: models[index]! }));
  }

  #score(start: number, measured: readonly Resource[], values: Readonly<Record<Resource, number[]>>): void {
    const advice = this.#decide(start);
    const decided = measured.filter((resource) => [...advice.values()].every((each) => each[resource] !== undefined));
    if (decided.length < measured.length) this.#result.undecidedDays++;
    advice.set("current", this.container.requests);
    for (const resource of decided) {
      const requests = new Map<Method, number>();
      for (const [method, { [resource]: amount }] of advice) if (amount !== undefined) requests.set(method, amount);
      const stepSeconds = this.#pending[resource].stepSeconds ?? this.settings.balanced[resource].stepSeconds;
      this.#result[resource].push(scoreDay(resource, { start, values: values[resource], stepSeconds }, requests));
    }
  }

  #decide(now: number): Map<Method, Amounts> {
    const models = new Map(this.#lanes.map((lane) => [lane.settings.modelKey, modelAt(lane, now)]));
    const { containersInPod } = this.container;
    const oomKills = this.container.oomKills?.filter(({ time }) => time < now);
    return new Map(
      ADVISERS.map((adviser) => {
        const settings = this.settings[adviser];
        const model = models.get(settings.modelKey)!;
        return [adviser, recommendContainer({ model, settings, now, oomKills, containersInPod }).target];
      }),
    );
  }
}

/** Drops the days that have left the history, and merges the rest. */
function modelAt(lane: Lane, now: number): UsageModel {
  const { settings } = lane;
  const since = now - Math.max(...RESOURCES.map((resource) => settings[resource].historySeconds));
  lane.days = lane.days.filter(({ start }) => start + DAY > since);
  return mergeModels(
    settings,
    lane.days.map(({ model }) => model),
  );
}
