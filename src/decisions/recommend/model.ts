import { quote } from "../../units/errors.js";
import { RESOURCES } from "../../units/resources.js";
import {
  CHECKPOINT_VERSION,
  loadSlice,
  parseCheckpoint,
  saveSlice,
  unusableCheckpoint,
  type ModelCheckpoint,
} from "./checkpoint.js";
import { SlicedHistory } from "./history.js";
import { addVpaPeak, PodPeaks, samplerFor, type Sampler, type WindowPeak } from "./sampling.js";
import type { RecommenderSettings } from "./settings.js";
import { ThrottlingHistory } from "./throttling.js";

/** The signals of the catalogue (src/usage/catalogue) that are read from Prometheus into a model. */
export const MODEL_SIGNALS = [...RESOURCES] as const;
export type ModelSignal = (typeof MODEL_SIGNALS)[number];

/** A checkpoint names at most this many pods. The others' windows are saved as if they were over. */
const MAX_SAVED_PODS = 64;

/** A summary of one container's usage across its pods. Its size does not depend on the number of samples. */
export class UsageModel {
  readonly modelKey: string;
  readonly cpu: SlicedHistory;
  readonly memory: SlicedHistory;
  /** Only `vpa` tells pods apart. */
  readonly podPeaks: PodPeaks | undefined;
  /** Only Prometheus reports throttling, and it can be asked again, so no checkpoint holds this. */
  throttling = new ThrottlingHistory();
  private readonly sampleCpu: Sampler | undefined;
  private readonly sampleMemory: Sampler | undefined;

  constructor(settings: RecommenderSettings) {
    this.modelKey = settings.modelKey;
    this.cpu = new SlicedHistory(settings.cpu.historySeconds);
    this.memory = new SlicedHistory(settings.memory.historySeconds);
    this.sampleCpu = samplerFor(settings, "cpu");
    this.sampleMemory = samplerFor(settings, "memory");
    this.podPeaks = settings.algorithm === "vpa" ? new PodPeaks((peak) => closeWindow(this.memory, peak)) : undefined;
  }

  /**
   * Adds a sample in cores or bytes, at Unix seconds. Each pod's samples of a signal come once and in time order;
   * pods and signals may interleave in any way. A value that is negative or not finite is no measurement.
   */
  add(signal: ModelSignal, pod: string, time: number, value: number): void {
    if (!(value >= 0 && value < Infinity && Number.isFinite(time))) return;
    if (signal === "cpu") {
      const slice = this.cpu.record(time, value);
      if (slice !== undefined) this.sampleCpu?.(slice.histogram, time - slice.start, value);
    } else {
      const slice = this.memory.record(time, value);
      if (slice !== undefined) this.sampleMemory?.(slice.histogram, time - slice.start, value);
      this.podPeaks?.add(pod, time, value);
    }
  }

  /** The model as JSON, for `restoreModel`. */
  checkpoint(): ModelCheckpoint {
    const pods = [...(this.podPeaks?.open ?? [])]
      .filter(([, peak]) => this.memory.sliceAt(peak.lastTime) !== undefined)
      .sort(([podA, a], [podB, b]) => b.windowEnd - a.windowEnd || (podA < podB ? -1 : 1));
    const memory = this.memory.copy();
    for (const [, peak] of pods.splice(MAX_SAVED_PODS)) closeWindow(memory, peak);
    return {
      version: CHECKPOINT_VERSION,
      modelKey: this.modelKey,
      cpu: this.cpu.slices.map(saveSlice),
      memory: memory.slices.map(saveSlice),
      pods: pods.map(([pod, { windowEnd, lastTime, bytes }]) => [pod, windowEnd, lastTime, bytes]),
    };
  }
}

function closeWindow(memory: SlicedHistory, peak: Readonly<WindowPeak>): void {
  const slice = memory.sliceAt(peak.lastTime);
  if (slice !== undefined) addVpaPeak(slice.histogram, slice.start, peak);
}

export function createModel(settings: RecommenderSettings): UsageModel {
  return new UsageModel(settings);
}

/** One model of the samples of several, oldest first. The memory windows that `vpa` has open end with their part. */
export function mergeModels(settings: RecommenderSettings, parts: readonly UsageModel[]): UsageModel {
  const merged = createModel(settings);
  for (const part of parts) {
    for (const resource of RESOURCES) merged[resource].absorb(part[resource]);
    for (const peak of part.podPeaks?.open.values() ?? []) closeWindow(merged.memory, peak);
  }
  return merged;
}

/** What a model still holds of the time before `time`. The two share slices, so this one is only for reading. */
export function modelBefore(settings: RecommenderSettings, model: UsageModel, time: number): UsageModel {
  const past = createModel(settings);
  for (const each of RESOURCES) past[each].slices = model[each].slices.filter(({ lastTime }) => lastTime < time);
  past.throttling = model.throttling;
  const newest = past.memory.slices.at(-1);
  if (past.podPeaks === undefined || newest === undefined) return past;
  for (const [pod, peak] of model.podPeaks?.open ?? []) if (peak.lastTime < time) past.podPeaks.open.set(pod, peak);
  // The windows that were open then have since taken in later samples. The last slice's peak stands in for them.
  past.podPeaks.open.set("", { windowEnd: time, lastTime: newest.lastTime, bytes: newest.peak });
  return past;
}

/** Throws an InputError if the checkpoint is damaged, of another version, or made under another `modelKey`. */
export function restoreModel(settings: RecommenderSettings, checkpoint: unknown): UsageModel {
  const saved = parseCheckpoint(checkpoint);
  if (saved.modelKey !== settings.modelKey) {
    throw unusableCheckpoint(`made for the settings ${quote(saved.modelKey)}, not ${quote(settings.modelKey)}`);
  }
  const model = createModel(settings);
  for (const resource of RESOURCES) {
    const slices = (model[resource].slices = saved[resource].map(loadSlice));
    // An empty histogram would read as idleness.
    if (samplerFor(settings, resource) && slices.some(({ histogram }) => histogram.totalWeight() === 0)) {
      throw unusableCheckpoint(`${resource}: samples without a histogram`);
    }
  }
  for (const [pod, windowEnd, lastTime, bytes] of saved.pods)
    model.podPeaks?.open.set(pod, { windowEnd, lastTime, bytes });
  return model;
}
