const [MIN_SHARES, MAX_SHARES, MAX_WEIGHT] = [2, 262_144, 10_000];

/** On v2 this is the kubelet's linear conversion, which keeps proportions and matches the pod's siblings. */
export function weightOf(shares: number, version: 1 | 2): number {
  const bounded = Math.min(MAX_SHARES, Math.max(MIN_SHARES, Math.round(shares)));
  if (version === 1) return bounded;
  return 1 + Math.floor(((bounded - MIN_SHARES) * (MAX_WEIGHT - 1)) / (MAX_SHARES - MIN_SHARES));
}

/** The fewest shares that convert back to this weight. */
export function sharesOf(weight: number, version: 1 | 2): number {
  if (version === 1) return weight;
  return MIN_SHARES + Math.ceil((Math.max(0, weight - 1) * (MAX_SHARES - MIN_SHARES)) / (MAX_WEIGHT - 1));
}
