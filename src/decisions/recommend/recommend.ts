import type { ContainerRecommendation, OomKill } from "../../api/analysis/container-recommendation.js";
import { DAY } from "../../units/duration.js";
import { MI } from "../../units/quantity.js";
import { RESOURCES, type Amounts, type Resource } from "../../units/resources.js";
import { fitSpecification, protectFromOom, roundToWholeCores, type Estimates } from "./adjustments.js";
import { capRecommendation, type CapPolicy } from "./capping.js";
import { estimateCrane } from "./crane.js";
import { estimateDavit } from "./davit.js";
import type { Estimate } from "./estimate.js";
import { weighEvidence } from "./evidence.js";
import { peakOf, type Slice } from "./history.js";
import type { UsageModel } from "./model.js";
import { oomBumps, type OomBump } from "./oom.js";
import type { Settings } from "./settings.js";
import { estimateVpa, vpaConfidence } from "./vpa.js";

export interface RecommendInput {
  readonly model: UsageModel;
  readonly settings: Settings;
  /** Unix seconds. */
  readonly now: number;
  /** The kills of this container, in any of its pods. */
  readonly oomKills?: readonly OomKill[];
  /** The containers that the pod has now. `vpa` splits its pod minimum between them. */
  readonly containersInPod?: number;
  readonly policy?: CapPolicy;
  /** Overrides the `integer-cpu` key. */
  readonly integerCpu?: boolean;
}

/** The input, with the usage and the kills that count at `now`. */
interface Observed extends RecommendInput {
  readonly usage: Readonly<Record<Resource, readonly Slice[]>>;
  readonly bumps: readonly OomBump[];
}

function estimate(resource: Resource, { model, settings, usage, bumps, containersInPod = 1 }: Observed): Estimate {
  const slices = usage[resource];
  if (settings.algorithm === "davit") return estimateDavit(resource, slices, settings);
  if (settings.algorithm === "crane") return estimateCrane(resource, slices, settings);
  return estimateVpa(resource, {
    slices,
    confidence: vpaConfidence(usage.cpu),
    containersInPod: Math.max(1, containersInPod),
    openWindows: model.podPeaks?.open ?? new Map(),
    bumps,
  });
}

function afterKills(memory: Estimate | undefined, { settings, now, usage, bumps }: Observed): Estimate | undefined {
  // VPA lets a kill fade among its daily peaks, so there it is a floor for its first day only.
  const fades = settings.algorithm === "vpa" && memory !== undefined;
  const bump = bumps.find(({ kill }) => !fades || now - kill.time <= DAY);
  if (bump === undefined) return memory;
  const bytes = Math.max(bump.bumpedBytes, memory === undefined ? Math.ceil(peakOf(usage.memory)) : 0);
  return protectFromOom(memory, bump, settings.algorithm === "davit" ? Math.ceil(bytes / MI) * MI : bytes);
}

function adjust({ cpu, memory }: Estimates, observed: Observed): Estimates {
  const { settings, integerCpu = settings.integerCpu } = observed;
  const adjusted = { cpu: cpu && integerCpu ? roundToWholeCores(cpu) : cpu, memory: afterKills(memory, observed) };
  return settings.specifications ? fitSpecification(adjusted, settings.specifications) : adjusted;
}

function amountsOf(estimates: Estimates, field: "target" | "lowerBound" | "upperBound"): Amounts {
  const [cpu, memory] = RESOURCES.map((resource) => estimates[resource]?.[field]);
  return { ...(cpu !== undefined && { cpu }), ...(memory !== undefined && { memory }) };
}

/** The requests that one container should have, and why. It changes nothing, the model included. */
export function recommendContainer(input: RecommendInput): ContainerRecommendation {
  const { model, settings, now, oomKills = [], policy = {} } = input;
  if (model.modelKey !== settings.modelKey) {
    throw new Error(`a model built for "${model.modelKey}" cannot serve the settings "${settings.modelKey}"`);
  }
  const usage = { cpu: model.cpu.window(now), memory: model.memory.window(now) };
  const bumps = oomBumps(oomKills, usage.memory, settings, now);
  const observed = { ...input, usage, bumps: settings.oomProtection ? bumps : [] };
  const evidence = {
    cpu: weighEvidence("cpu", usage.cpu, settings),
    memory: weighEvidence("memory", usage.memory, settings),
  };
  const [cpu, memory] = RESOURCES.map((each) => (evidence[each].isEnough ? estimate(each, observed) : undefined));
  const estimates = adjust({ cpu, memory }, observed);
  const peakMemoryBytes = Math.max(Math.ceil(peakOf(usage.memory)), bumps[0]?.atKillBytes ?? 0);
  const advice = {
    target: amountsOf(estimates, "target"),
    ...(settings.algorithm !== "crane" && {
      lowerBound: amountsOf(estimates, "lowerBound"),
      upperBound: amountsOf(estimates, "upperBound"),
    }),
    confidence: vpaConfidence(usage.cpu),
    ...(peakMemoryBytes > 0 && { peakMemoryBytes }),
    reasons: RESOURCES.flatMap((each) => [...evidence[each].reasons, ...(estimates[each]?.reasons ?? [])]),
  };
  return capRecommendation(capRecommendation(advice, settings.allowed), policy);
}
