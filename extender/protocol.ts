// What kube-scheduler sends to an extender. The envelope's keys are capitalised, and unused ones are null.
import type { Node, Pod } from "../src/api/kubernetes/objects.js";
import type { ReplyBody } from "../src/runtime/http.js";
import { isRecord } from "../src/units/collections.js";
import { InputError } from "../src/units/errors.js";

/** Four times what Kubernetes supports. */
const MAX_NODES = 20_000;

/** The body of filter and of prioritize. `nodes` is set only for a scheduler with `nodeCacheCapable: false`. */
export interface NodeArgs {
  readonly pod: Pod;
  readonly names: readonly string[];
  readonly nodes: readonly Node[] | undefined;
}

export interface MetaVictims {
  readonly Pods: readonly { readonly UID: string | undefined }[];
  readonly NumPDBViolations: number;
}

export interface PreemptArgs {
  readonly pod: Pod;
  readonly victims: ReadonlyMap<string, MetaVictims>;
}

export interface BindArgs {
  readonly namespace: string;
  readonly name: string;
  readonly uid: string;
  readonly node: string;
}

interface Victims {
  readonly Pods?: readonly ({ readonly UID?: string } & Partial<Pod>)[] | null;
  readonly NumPDBViolations?: number;
}

interface Body {
  readonly Pod?: Partial<Pod> | null;
  readonly NodeNames?: unknown;
  readonly Nodes?: { readonly items?: unknown } | null;
  readonly NodeNameToVictims?: Readonly<Record<string, Victims | null>> | null;
  readonly NodeNameToMetaVictims?: Readonly<Record<string, Victims | null>> | null;
}

function podOf(body: Body | null): Pod {
  if (!isRecord(body?.Pod))
    throw new InputError('the body has no "Pod"; send what kube-scheduler sends to an extender');
  return isRecord(body.Pod.metadata) ? (body.Pod as Pod) : { ...body.Pod, metadata: {} };
}

function listOf(value: unknown, field: string): readonly unknown[] {
  if (!Array.isArray(value)) throw new InputError(`${field} must be a list`);
  if (value.length > MAX_NODES)
    throw new InputError(`${field} has ${value.length} nodes, and the limit is ${MAX_NODES}`);
  return value;
}

const isName = (name: unknown): name is string => typeof name === "string";

export function readNodeArgs(given: unknown): NodeArgs {
  const body = given as Body;
  const pod = podOf(body);
  if (body.NodeNames != null) {
    const names = listOf(body.NodeNames, "NodeNames");
    if (!names.every(isName)) throw new InputError("NodeNames must hold only strings");
    return { pod, names, nodes: undefined };
  }
  if (body.Nodes == null) throw new InputError('the body has neither "NodeNames" nor "Nodes"; send one of them');
  const nodes = listOf(body.Nodes.items ?? [], "Nodes.items") as readonly Node[];
  const names: unknown[] = nodes.map((node) => node?.metadata?.name);
  if (!names.every(isName)) throw new InputError("each of Nodes.items needs a metadata.name");
  return { pod, names, nodes };
}

/** Victims come as whole pods or as UIDs, and always go back as UIDs. */
export function readPreemptArgs(given: unknown): PreemptArgs {
  const body = given as Body;
  const pod = podOf(body);
  const byNode = body.NodeNameToMetaVictims ?? body.NodeNameToVictims ?? {};
  if (!isRecord(byNode)) throw new InputError("the victims must be a map by node name");
  const entries = Object.entries(byNode);
  listOf(entries, "the map of victims");
  const victims = entries.map(([node, candidates]): [string, MetaVictims] => {
    const pods = candidates?.Pods ?? [];
    if (!Array.isArray(pods)) throw new InputError("the victims of a node must be a list under Pods");
    const Pods = (pods as NonNullable<Victims["Pods"]>).map((victim) => ({
      UID: victim?.UID ?? victim?.metadata?.uid,
    }));
    return [node, { Pods, NumPDBViolations: candidates?.NumPDBViolations ?? 0 }];
  });
  return { pod, victims: new Map(victims) };
}

/** These go into paths and selectors. */
const OBJECT_NAME = /^[a-z0-9][a-z0-9.-]{0,252}$/;

export function readBindArgs(given: unknown): BindArgs {
  const read = (field: string) => {
    const value: unknown = isRecord(given) ? given[field] : undefined;
    if (isName(value) && OBJECT_NAME.test(value)) return value;
    throw new InputError(`"${field}" is missing or no valid name; send what kube-scheduler sends to an extender`);
  };
  return { namespace: read("PodNamespace"), name: read("PodName"), uid: read("PodUID"), node: read("Node") };
}

// For 5,000 nodes, writing a reply costs more than deciding it. Joining the request's own strings is the quickest way.

const ITEMS_PER_PIECE = 1000;

/** `items.join(separator)`, as the pieces of a reply. */
function joinInPieces(items: readonly string[], separator: string): string[] {
  const pieces: string[] = [];
  for (let at = 0; at < items.length; at += ITEMS_PER_PIECE) {
    if (at > 0) pieces.push(separator);
    pieces.push(items.slice(at, at + ITEMS_PER_PIECE).join(separator));
  }
  return pieces;
}

/** The names, escaped for a JSON string. */
const escaped = (names: readonly string[], plain: boolean) =>
  plain ? names : names.map((name) => JSON.stringify(name).slice(1, -1));

/**
 * `rejections` has a message, which needs no escaping, for each rejected node. They are reported as unresolvable
 * because preemption cannot help: its dry run uses only the scheduler's own filters, which these nodes have passed.
 */
export function writeFilterResult(
  { names, nodes }: NodeArgs,
  rejections: readonly (string | undefined)[],
  plain = false,
): ReplyBody {
  const passed: string[] = [];
  const rejected: string[] = [];
  escaped(names, plain).forEach((name, index) => {
    const message = rejections[index];
    if (message === undefined) passed.push(name);
    else rejected.push(rejected.length === 0 ? '"' : ',"', name, '":"', message, '"');
  });
  let list = ['"NodeNames":[]'];
  if (nodes !== undefined) {
    const items = nodes.filter((_, index) => rejections[index] === undefined);
    list = ['"Nodes":', JSON.stringify({ metadata: {}, items })];
  } else if (passed.length > 0) {
    list = ['"NodeNames":["', ...joinInPieces(passed, '","'), '"]'];
  }
  return [
    "{",
    ...list,
    ',"FailedNodes":{},"FailedAndUnresolvableNodes":{',
    ...joinInPieces(rejected, ""),
    '},"Error":""}',
  ];
}

const OPENING = '{"Host":"';
const closingWith = (score: number | undefined) => `","Score":${score}}`;
/** By score: the text between one name and the next. */
const SEPARATORS = Array.from({ length: 11 }, (_, score) => [closingWith(score), OPENING].join());

/** `scores` are whole numbers from 0 to 10, in the order of the names. */
export function writeScores({ names }: NodeArgs, scores: ArrayLike<number>, plain: boolean): ReplyBody {
  if (names.length === 0) return "[]";
  const pieces = [`[${OPENING}`];
  const hosts = escaped(names, plain);
  for (let start = 0; start < hosts.length; start += ITEMS_PER_PIECE) {
    const end = Math.min(start + ITEMS_PER_PIECE, hosts.length);
    const parts: string[] = [];
    for (let at = start; at < end; at++) parts.push(hosts[at]!, SEPARATORS[scores[at] ?? 0] ?? "");
    if (end === hosts.length) parts[parts.length - 1] = `${closingWith(scores[end - 1])}]`;
    pieces.push(parts.join(""));
  }
  return pieces;
}

export const writePreemptResult = (victims: Iterable<readonly [string, MetaVictims]>): string =>
  JSON.stringify({ NodeNameToMetaVictims: Object.fromEntries(victims) });
