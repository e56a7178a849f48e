import type { Pod } from "../src/api/objects.js";
import { exceededLimit, hasRoom, scoreNode, toExtenderScores } from "../src/placement/decide.js";
import type { Incoming } from "../src/placement/estimate.js";
import type { LoadView } from "./load-view.js";
import type { Offered } from "./node-table.js";
import { writeFilterResult, writePreemptResult, writeScores, type NodeArgs, type PreemptArgs } from "./protocol.js";

/** Hears of each pod for which no offered node was left. */
export type TurnedAway = (pod: Pod, incoming: Incoming, offered: readonly string[]) => void;

const refusalOf = (offered: Offered, index: number, pod: Incoming): string | undefined =>
  hasRoom(offered.summary(index), pod) ? undefined : exceededLimit(offered.assessment(index), pod)?.message;

export function filter(args: NodeArgs, view: LoadView, turnedAway: TurnedAway): string {
  view.withdraw(args.pod);
  const now = view.now();
  const incoming = view.incoming(args.pod);
  const offered = view.offer(args.names, args.nodes, now);
  const refusals = args.names.map((_, index) => refusalOf(offered, index, incoming));
  const first = refusals.indexOf(undefined);
  const only = first === refusals.lastIndexOf(undefined) ? args.names[first] : undefined;
  // With one node left the scheduler asks for no scores.
  if (only !== undefined) view.expect(args.pod, incoming, only, now);
  if (first < 0 && refusals.length > 0) turnedAway(args.pod, incoming, args.names);
  return writeFilterResult(args, refusals, offered.plain);
}

export function prioritize(args: NodeArgs, view: LoadView): string {
  view.withdraw(args.pod);
  const now = view.now();
  const incoming = view.incoming(args.pod);
  const offered = view.offer(args.names, args.nodes, now);
  const scores = args.names.map((_, index) => scoreNode(offered.summary(index), incoming));
  const { told, best } = toExtenderScores(scores, view.isGuessing(now));
  const expected = args.names[best];
  if (expected !== undefined) view.expect(args.pod, incoming, expected, now);
  return writeScores(args, told, offered.plain);
}

/** Keeps the nodes that the filter would pass, so that no pod is evicted for one that is then turned away. */
export function preempt({ pod, victims }: PreemptArgs, view: LoadView): string {
  view.withdraw(pod);
  const now = view.now();
  const incoming = view.incoming(pod);
  const offered = view.offer([...victims.keys()], undefined, now);
  return writePreemptResult([...victims].filter((_, index) => refusalOf(offered, index, incoming) === undefined));
}
