import type { Pod } from "../src/api/objects.js";
import { exceededLimit, scoreNode, toExtenderScore } from "../src/placement/decide.js";
import type { Incoming } from "../src/placement/estimate.js";
import type { KnownNode, LoadView } from "./load-view.js";
import { writeFilterResult, writePreemptResult, type NodeArgs, type PreemptArgs } from "./protocol.js";

/** Hears of each pod for which no offered node was left. */
export type TurnedAway = (pod: Pod, incoming: Incoming, offered: readonly string[]) => void;

/** A whole node in the request is at least as new as the one in the cache. */
function offeredNodes({ names, nodes }: NodeArgs, view: LoadView): readonly KnownNode[] {
  return nodes?.map((node) => view.read(node)) ?? view.named(names);
}

export function filter(args: NodeArgs, view: LoadView, turnedAway: TurnedAway): string {
  view.withdraw(args.pod);
  const now = view.now();
  const incoming = view.incoming(args.pod);
  const passed: string[] = [];
  const refusals: string[] = [];
  const nodes = offeredNodes(args, view);
  args.names.forEach((name, index) => {
    const node = nodes[index];
    const exceeded = node && exceededLimit(view.assess(node, now), incoming);
    if (exceeded === undefined) passed.push(name);
    else refusals.push(`${JSON.stringify(name)}:"${exceeded.message}"`);
  });
  // With one node left the scheduler asks for no scores.
  if (passed.length === 1 && passed[0] !== undefined) view.expect(args.pod, incoming, passed[0], now);
  if (passed.length === 0 && refusals.length > 0) turnedAway(args.pod, incoming, args.names);
  return writeFilterResult(args, passed, refusals);
}

/** Writing the reply costs more than deciding it, and from one pod to the next few of its entries change. */
function entryFor(node: KnownNode, score: number): string {
  if (node.toldScore !== score)
    [node.toldScore, node.toldEntry] = [score, JSON.stringify({ Host: node.load.name, Score: score })];
  return node.toldEntry;
}

export function prioritize(args: NodeArgs, view: LoadView): string {
  view.withdraw(args.pod);
  const now = view.now();
  const incoming = view.incoming(args.pod);
  const nodes = offeredNodes(args, view);
  const scores = nodes.map((node) => scoreNode(view.assess(node, now), incoming));
  const bestScore = scores.reduce((most, score) => Math.max(most, score), 0);
  // Rounding makes nodes tie with the best one. In a burst the guesses add up, so there the best one is set apart.
  const othersAtMost = view.isGuessing(now) ? Math.max(0, toExtenderScore(bestScore) - 1) : Infinity;
  const entries = nodes.map((node, index) => {
    const score = scores[index] ?? 0;
    return entryFor(node, Math.min(toExtenderScore(score), score < bestScore ? othersAtMost : Infinity));
  });
  const best = nodes[scores.indexOf(bestScore)];
  if (best !== undefined) view.expect(args.pod, incoming, best.load.name, now);
  return `[${entries.join()}]`;
}

/** Keeps the nodes that the filter would pass, so that no pod is evicted for one that is then turned away. */
export function preempt({ pod, victims }: PreemptArgs, view: LoadView): string {
  view.withdraw(pod);
  const now = view.now();
  const incoming = view.incoming(pod);
  const nodes = view.named([...victims.keys()]);
  const fitting = nodes.filter((node) => exceededLimit(view.assess(node, now), incoming) === undefined);
  const kept = new Set(fitting.map(({ load }) => load.name));
  return writePreemptResult([...victims].filter(([name]) => kept.has(name)));
}
