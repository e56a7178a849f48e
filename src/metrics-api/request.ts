import type { LabelSelector } from "../api/kubernetes/schemas.js";
import { parseSelector } from "../api/kubernetes/label-selector.js";
import { quote, within } from "../units/errors.js";
import { StatusError } from "./status.js";

/** The API groups that can be served, each with its versions, the preferred one first. */
export const GROUPS = {
  external: { name: "external.metrics.k8s.io", versions: ["v1beta1"] },
  custom: { name: "custom.metrics.k8s.io", versions: ["v1beta2", "v1beta1"] },
} as const;

export type MetricsGroup = keyof typeof GROUPS;
export const GROUP_KEYS = Object.keys(GROUPS) as MetricsGroup[];

export const groupVersion = (group: MetricsGroup, version: string): string => `${GROUPS[group].name}/${version}`;

/** `/apis`, `/apis/GROUP` or `/apis/GROUP/VERSION`. */
export interface DiscoveryRequest {
  readonly type: "discovery";
  readonly path: string;
  readonly group?: MetricsGroup;
  readonly version?: string;
}

export interface MetricRequest {
  readonly type: "metric";
  /** Rebuilt from the fields below, so that a request to another adapter is exactly the one that was authorised. */
  readonly url: string;
  readonly group: MetricsGroup;
  readonly version: string;
  /** Empty for a cluster-wide object. */
  readonly namespace: string;
  readonly metric: string;
  /** What a custom metric describes. The name may be `*`. */
  readonly object?: { readonly resource: string; readonly name: string };
  readonly selector: LabelSelector;
  readonly metricSelector: LabelSelector;
}

export type MetricsApiRequest = DiscoveryRequest | MetricRequest;

const MAX_URL_LENGTH = 4096;
const MAX_SEGMENT_LENGTH = 512;
const SELECTORS = ["labelSelector", "metricLabelSelector"];

/**
 * Throws a StatusError for a path that is not served, and an InputError for a malformed selector.
 * Express's route parameters would let `a%2Fb` and `..` through as names, in a path that is authorised and forwarded.
 */
export function parseRequest(url: string, served: readonly MetricsGroup[]): MetricsApiRequest {
  if (url.length > MAX_URL_LENGTH) throw new StatusError(400, `the URL has over ${MAX_URL_LENGTH} characters`);
  const [path = "", ...query] = url.split("?");
  const segments = path.replace(/\/$/, "").split("/").slice(1).map(decodeSegment);
  const [root, groupName, version, ...rest] = segments;
  const notFound = () => new StatusError(404, `${quote(path)} is not served; the groups are listed at /apis`);
  if (root !== "apis") throw notFound();
  const discovery = { type: "discovery", path: `/${segments.join("/")}` } as const;
  if (groupName === undefined) return discovery;
  const group = served.find((key) => GROUPS[key].name === groupName);
  if (group === undefined) throw notFound();
  if (version === undefined) return { ...discovery, group };
  if (!GROUPS[group].versions.some((known) => known === version)) throw notFound();
  if (rest.length === 0) return { ...discovery, group, version };
  const metricPath = group === "external" ? parseExternalPath(rest) : parseCustomPath(rest);
  if (metricPath === undefined) throw notFound();

  const given = new URLSearchParams(query.join("?"));
  const selectors = new URLSearchParams();
  for (const name of SELECTORS) if (given.get(name)) selectors.set(name, given.get(name)!);
  const [selector = {}, metricSelector = {}] = SELECTORS.map((name) =>
    within(name, () => parseSelector(given.get(name) ?? "")),
  );
  const rebuilt = `/${segments.map(encodeURIComponent).join("/")}?${selectors.toString()}`;
  return { type: "metric", url: rebuilt, group, version, ...metricPath, selector, metricSelector };
}

function decodeSegment(segment: string): string {
  try {
    const name = decodeURIComponent(segment);
    if (name.length <= MAX_SEGMENT_LENGTH && !/^\.{0,2}$|[/%]/.test(name)) return name;
  } catch {
    // Malformed escapes are refused like any other bad name.
  }
  throw new StatusError(400, `${quote(segment)} in the path is not a name`);
}

type MetricPath = Pick<MetricRequest, "namespace" | "metric" | "object">;

function parseExternalPath([namespaces, namespace = "", metric, ...more]: string[]): MetricPath | undefined {
  return namespaces === "namespaces" && metric !== undefined && more.length === 0 ? { namespace, metric } : undefined;
}

function parseCustomPath(segments: string[]): MetricPath | undefined {
  const namespaced = segments[0] === "namespaces";
  const namespace = namespaced ? (segments[1] ?? "") : "";
  const [resource = "", name, metric, ...more] = segments.slice(namespaced ? 2 : 0);
  if (name === undefined || more.length > 0) return undefined;
  if (metric !== undefined) return { namespace, metric, object: { resource, name } };
  return namespaced && resource === "metrics" ? { namespace, metric: name } : undefined;
}

/** The value that a selector requires a label to have, if it allows exactly one. */
export function requiredLabelValue({ matchExpressions = [] }: LabelSelector, label: string): string | undefined {
  return matchExpressions.find(
    ({ key, operator, values }) => key === label && operator === "In" && values?.length === 1,
  )?.values?.[0];
}

/** The attributes for a SubjectAccessReview. They are those that the API server itself derives from this URL. */
export function accessAttributes(request: MetricsApiRequest) {
  if (request.type === "discovery") return { nonResourceAttributes: { verb: "get", path: request.path } };
  const { group, version, namespace, metric, object } = request;
  const what =
    group === "external"
      ? { verb: "list", resource: metric }
      : { verb: "get", ...(object ? { ...object, subresource: metric } : { resource: "metrics", name: metric }) };
  return { resourceAttributes: { group: GROUPS[group].name, version, namespace, ...what } };
}
