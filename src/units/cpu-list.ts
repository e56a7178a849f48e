// The kernel's list format, as in sysfs, `cpuset.cpus` and the kubelet's `reservedSystemCPUs`.
import { InputError, quote } from "./errors.js";

/** The most CPUs that Linux can be built for. */
export const MAX_CPUS = 8192;
const MAX_LENGTH = 5 * MAX_CPUS;
const RANGE = /^(\d+)(?:-(\d+))?$/;

function parseRange(part: string): [first: number, last: number] {
  const [, first, last = first] = RANGE.exec(part.trim()) ?? [];
  if (first === undefined || Number(last) < Number(first)) {
    throw new InputError(`${quote(part)} is not a CPU or a rising range; write the list like 0-3,8`);
  }
  if (Number(last) >= MAX_CPUS) throw new InputError(`${quote(part)} is too high; CPUs go up to ${MAX_CPUS - 1}`);
  return [Number(first), Number(last)];
}

/** The ids in `0-3,8`, ascending and without repeats. Blank text is the empty list. Throws an InputError otherwise. */
export function parseCpuList(text: string): number[] {
  if (text.length > MAX_LENGTH) throw new InputError(`a CPU list may have ${MAX_LENGTH} characters; use ranges`);
  if (text.trim() === "") return [];
  const ranges = text.split(",").map(parseRange);
  const ids: number[] = [];
  for (const [first, last] of ranges.toSorted(([a], [b]) => a - b)) {
    for (let id = Math.max(first, (ids.at(-1) ?? -1) + 1); id <= last; id++) ids.push(id);
  }
  return ids;
}

/** The kernel's own spelling of a set of ids, so that equal sets give equal text. */
export function formatCpuList(ids: Iterable<number>): string {
  const ranges: { first: number; last: number }[] = [];
  for (const id of [...new Set(ids)].toSorted((a, b) => a - b)) {
    const open = ranges.at(-1);
    if (open?.last === id - 1) open.last = id;
    else ranges.push({ first: id, last: id });
  }
  return ranges.map(({ first, last }) => (first === last ? first : `${first}-${last}`)).join(",");
}
