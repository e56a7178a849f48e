import type { ZoneShare } from "../../../api/topology/topology-request.js";

type Shares = readonly ZoneShare[];

export interface ZoneNeed {
  readonly cpus: number;
  /** Whether they must be in one zone. */
  readonly aware: boolean;
  readonly recorded: Shares | undefined;
}

const cpusIn = (shares: Shares, name: string) => shares.find(({ zone }) => zone === name)?.cpus ?? 0;

export const isSameShares = (a: Shares, b: Shares): boolean =>
  a.length === b.length && a.every(({ zone, cpus }) => cpusIn(b, zone) === cpus);

export function canFollowRecord({ recorded, aware }: ZoneNeed, free: Shares): boolean {
  if (!recorded || (aware && recorded.length > 1)) return false;
  return recorded.every(({ zone, cpus }) => cpusIn(free, zone) >= cpus);
}

/** The recorded zones if they have room; else one zone; else several. `free` includes what the pod has `held`. */
export function chooseZones(need: ZoneNeed, free: Shares, held: Shares): Shares | undefined {
  if (canFollowRecord(need, free)) return need.recorded;
  const ranked = free.toSorted((a, b) => cpusIn(held, b.zone) - cpusIn(held, a.zone) || b.cpus - a.cpus);
  const single = ranked.find(({ cpus }) => cpus >= need.cpus);
  // A pod that spans zones is not moved merely because one has since been emptied.
  if (single && (need.aware || held.length <= 1)) return [{ zone: single.zone, cpus: need.cpus }];
  return need.aware ? undefined : spread(need.cpus, ranked, held);
}

function spread(count: number, ranked: Shares, held: Shares): Shares | undefined {
  let left = count;
  const give = (most: number) => {
    const cpus = Math.min(left, most);
    left -= cpus;
    return cpus;
  };
  const kept = ranked.map(({ zone, cpus }) => give(Math.min(cpus, cpusIn(held, zone))));
  const shares = ranked.map(({ zone, cpus }, index) => ({ zone, cpus: kept[index]! + give(cpus - kept[index]!) }));
  return left > 0 ? undefined : shares.filter(({ cpus }) => cpus > 0);
}
