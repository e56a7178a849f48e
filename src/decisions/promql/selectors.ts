import { groupByEach } from "../../units/collections.js";
import { InputError, quote } from "../../units/errors.js";

/** One condition on a label. For `=~` and `!~` the value is a regular expression; see `oneOf`. */
export type Matcher = readonly [label: string, operator: "=" | "!=" | "=~" | "!~", value: string];

/** Builds a selector with the matchers that every query must have. `PrometheusClient.selector` is one. */
export type SelectorBuilder = (metric: string, matchers?: readonly Matcher[]) => string;

/** A span of time in Unix seconds that leaves out its start and includes its end. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

/** The same text for two series exactly when they have the same labels, in whatever order. */
export const labelsKey = (labels: Readonly<Record<string, string>>): string =>
  JSON.stringify(Object.entries(labels).sort(([a], [b]) => (a < b ? -1 : 1)));

const LABEL_NAME = /^[A-Za-z_]\w*$/;
const MAX_NAMES_PER_QUERY = 100;
/** Half of the 16 KiB that VictoriaMetrics allows a query. */
const MAX_NAME_CHARACTERS_PER_QUERY = 8000;

export const escapeRegex = (text: string): string => text.replace(/[\\.+*?()|[\]{}^$]/g, "\\$&");

/** Matches exactly these values, whatever characters they hold. */
export function oneOf(label: string, values: readonly string[]): Matcher {
  return [label, "=~", values.map(escapeRegex).join("|")];
}

/** A regular expression for exactly these names. It writes a ReplicaSet's name once, however many pods it has. */
export function anyPodOf(names: Iterable<string>): string {
  const prefixOf = (name: string) => name.slice(0, name.lastIndexOf("-") + 1);
  const groups = [...groupByEach(names, (name) => [prefixOf(name)])].map(([prefix, pods]) => {
    const suffixes = pods.map((pod) => escapeRegex(pod.slice(prefix.length)));
    return `${escapeRegex(prefix)}(${suffixes.join("|")})`;
  });
  return groups.join("|");
}

// Every escape that JSON writes means the same in PromQL.
export const formatMatcher = ([label, operator, value]: Matcher): string => label + operator + JSON.stringify(value);

export function formatSelector(metric: string, matchers: readonly Matcher[] = []): string {
  return `${metric}{${matchers.map(formatMatcher).join(",")}}`;
}

/** The range that covers a span when the query is evaluated at its end. */
export const rangeOf = ({ from, to }: Span): string => `[${Math.max(1, Math.ceil(to - from))}s]`;

/** Splits names into lists that are short enough for one `oneOf` each. */
export function batchNames(names: Iterable<string>, maxCount = MAX_NAMES_PER_QUERY): string[][] {
  const limit = Math.min(maxCount, MAX_NAMES_PER_QUERY);
  const batches: string[][] = [];
  let batch: string[] | undefined;
  let characters = 0;
  for (const name of names) {
    const length = JSON.stringify(escapeRegex(name)).length;
    if (batch === undefined || batch.length >= limit || characters + length > MAX_NAME_CHARACTERS_PER_QUERY) {
      batches.push((batch = []));
      characters = 0;
    }
    batch.push(name);
    characters += length;
  }
  return batches;
}

/** Matchers from `name=value,name=value`. */
export function parseLabelMatchers(text: string): Matcher[] {
  const pairs = text.split(",").filter((pair) => pair.trim() !== "");
  return pairs.map((pair) => {
    const [, label = "", value = ""] = /^([^=]*)=(.*)$/s.exec(pair)?.map((part) => part.trim()) ?? [];
    if (!LABEL_NAME.test(label) || /^["~=]/.test(value)) {
      throw new InputError(`${quote(pair)} is not a label and its value; write it like cluster=prod,region=eu`);
    }
    return [label, "=", value];
  });
}

/** Labels in which common scrape configurations keep the node's name. */
export const NODE_LABELS = ["node", "nodename", "node_name", "kubernetes_node", "kubernetes_io_hostname"] as const;
