// How much of one resource a node offers to elastic pods.
import type { Reason } from "../../api/reason.js";
import { MI } from "../../units/quantity.js";
import { describeAmount, type Resource } from "../../units/resources.js";
import { percent } from "../../units/text.js";

/** Amounts are millicores or bytes. */
export interface OfferInput {
  readonly resource: Resource;
  readonly allocatable: number | undefined;
  readonly reserve: number;
  /** What ordinary work uses; undefined while that is not measured. */
  readonly usage: number | undefined;
  readonly unmeasuredSeconds: number;
  readonly forecast: number | undefined;
  /** What the node's unfinished pods have been given. */
  readonly held: number;
  readonly published: number | undefined;
}

export interface Offer {
  /** Undefined leaves the node without the resource. */
  readonly amount: number | undefined;
  /** What is free, before rounding and hysteresis. */
  readonly free?: number;
  readonly source?: "local" | "tsp";
  readonly reason: Reason<"Free" | "Steady" | "HeldByPods" | "NoData">;
}

const UNIT: Readonly<Record<Resource, number>> = { cpu: 1000, memory: MI };
/** Each change is a write that every watcher of nodes hears. Offering too much is the worse error. */
const RISE_BAND = 0.1;
const FALL_BAND = 0.02;
/** Long enough for a restart of the agent, whose first tick has no CPU rate. */
const UNMEASURED_GRACE_SECONDS = 60;

/** Never less than pods hold: a restarted kubelet would refuse them. */
export function decideOffer(input: OfferInput): Offer {
  const { resource, allocatable, reserve, usage, forecast = 0, held, published } = input;
  if (usage === undefined || allocatable === undefined) return withoutData(input);
  const source = forecast > usage ? "tsp" : "local";
  const needed = Math.max(usage, forecast);
  const free = Math.max(0, allocatable * (1 - reserve) - needed);
  const next = Math.floor(free / UNIT[resource]) * UNIT[resource];
  const steady = published !== undefined && next <= published * (1 + RISE_BAND) && next >= published * (1 - FALL_BAND);
  const amount = steady ? published : next;
  const sum =
    `${describeAmount(resource, allocatable)} allocatable, less a reserve of ${percent(reserve)} and ` +
    `${describeAmount(resource, needed)} ${source === "tsp" ? "forecast" : "in use"}, leaves ${describeAmount(resource, free)}`;
  if (amount >= held) return { amount, free, source, reason: { code: steady ? "Steady" : "Free", message: sum } };
  const message = `${sum}, but pods hold ${describeAmount(resource, held)}`;
  return { amount: held, free, source, reason: { code: "HeldByPods", message } };
}

function withoutData({ resource, held, published, unmeasuredSeconds }: OfferInput): Offer {
  const brief = unmeasuredSeconds < UNMEASURED_GRACE_SECONDS;
  const amount = published === undefined && held === 0 ? undefined : Math.max(held, brief ? (published ?? 0) : 0);
  const outcome = brief ? "nothing more is offered" : "only what pods hold is offered";
  return { amount, reason: { code: "NoData", message: `the node's ${resource} is not measured, so ${outcome}` } };
}
