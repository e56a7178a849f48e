import type { LimitRange, LimitRangeItem } from "../../api/kubernetes/objects.js";
import type { Amounts, Resource } from "../../units/resources.js";
import { exactAmount, exactAmounts, thousandths } from "./amounts.js";
import type { LimitRangeBounds, NamespaceLimits } from "./rules.js";

const UNBOUNDED = { cpu: {}, memory: {} };
const NO_LIMITS: NamespaceLimits = { container: UNBOUNDED, pod: UNBOUNDED, defaultRequests: {}, defaultLimits: {} };

const perResource = <T>(of: (resource: Resource) => T): Record<Resource, T> => ({
  cpu: of("cpu"),
  memory: of("memory"),
});

export function readLimitRange({ spec }: LimitRange): NamespaceLimits {
  return combineLimits((spec?.limits ?? []).map(readItem));
}

function readItem(item: LimitRangeItem): NamespaceLimits {
  const bounds = perResource((resource): LimitRangeBounds => {
    const ratio = item.maxLimitRequestRatio?.[resource];
    return {
      min: exactAmount(resource, item.min?.[resource]),
      max: exactAmount(resource, item.max?.[resource]),
      ratioMillis: ratio == null ? undefined : thousandths(ratio),
    };
  });
  if (item.type === "Pod") return { ...NO_LIMITS, pod: bounds };
  if (item.type !== "Container") return NO_LIMITS;
  // The API server fills in these defaults, but a LimitRange that was read from a file does not have them yet.
  const defaultLimits = { ...item.max, ...item.default };
  const defaultRequests = exactAmounts({ ...item.min, ...defaultLimits, ...item.defaultRequest });
  return { ...NO_LIMITS, container: bounds, defaultRequests, defaultLimits: exactAmounts(defaultLimits) };
}

type Optional = number | undefined;
const larger = (a: Optional, b: Optional) => (a === undefined || (b !== undefined && b > a) ? b : a);
const smaller = (a: Optional, b: Optional) => (a === undefined || (b !== undefined && b < a) ? b : a);

const tighter = (a: Record<Resource, LimitRangeBounds>, b: Record<Resource, LimitRangeBounds>) =>
  perResource((resource) => ({
    min: larger(a[resource].min, b[resource].min),
    max: smaller(a[resource].max, b[resource].max),
    ratioMillis: smaller(a[resource].ratioMillis, b[resource].ratioMillis),
  }));

const largerAmounts = (a: Amounts, b: Amounts) => perResource((resource) => larger(a[resource], b[resource]));

/** All bounds apply. Kubernetes does not define which of two defaults wins, so davit assumes the larger. */
export function combineLimits(all: readonly NamespaceLimits[]): NamespaceLimits {
  if (all.length === 0) return NO_LIMITS;
  return all.reduce((a, b) => ({
    container: tighter(a.container, b.container),
    pod: tighter(a.pod, b.pod),
    defaultRequests: largerAmounts(a.defaultRequests, b.defaultRequests),
    defaultLimits: largerAmounts(a.defaultLimits, b.defaultLimits),
  }));
}
