import { compareMethods, type MethodFigures, scoredStarts } from "../../decisions/recommend/backtest/figures.js";
import type { Period } from "../../decisions/recommend/backtest/period.js";
import type { Replayed } from "../../decisions/recommend/backtest/replay.js";
import type { Prices } from "../../decisions/recommend/prices.js";
import { InputError } from "../../units/errors.js";
import { RESOURCES } from "../../units/resources.js";
import { formatTime } from "../../units/time.js";
import { byNames, type Names } from "../recommend/advice.js";

export type ReplayedTarget = Names & Replayed;

export interface Replay {
  readonly period: Period;
  readonly containers: readonly ReplayedTarget[];
}

export type ContainerReport = ReplayedTarget & { readonly methods: readonly MethodFigures[] };

export interface Report {
  readonly period: Period;
  readonly prices: Prices;
  /** The starts of the days on which anything was scored. */
  readonly starts: readonly number[];
  readonly methods: readonly MethodFigures[];
  /** Those with a scored day. */
  readonly containers: readonly ContainerReport[];
  readonly undecidedDays: number;
}

export function reportOf({ period, containers }: Replay, prices: Prices): Report {
  const scored = containers.filter((container) => RESOURCES.some((resource) => container[resource].length > 0));
  if (scored.length === 0) {
    const days = `no day from ${formatTime(period.from)} to ${formatTime(period.to)}`;
    throw new InputError(`${days} has usage and enough history before it; give a longer history, or lower min-history`);
  }
  const starts = scoredStarts(scored);
  const basis = { days: starts.length, prices };
  return {
    period,
    prices,
    starts,
    methods: compareMethods(scored, basis),
    containers: scored.sort(byNames).map((each) => ({ ...each, methods: compareMethods([each], basis) })),
    undecidedDays: containers.reduce((sum, { undecidedDays }) => sum + undecidedDays, 0),
  };
}
