import { HOUR } from "../../../units/duration.js";
import { OFFSET_STEP_SECONDS, TimeZone } from "../../../units/zone.js";
import { Memo } from "./memo.js";

// Across daylight saving changes, a schedule fires when the clock first reaches or passes its time.
// So a skipped time fires when the clock jumps, and a repeated time fires only once.

/** No zone puts its clock back by more. */
const LONGEST_REPEAT_SECONDS = 3 * HOUR;

const zones = new Memo<TimeZone>();

/** No name means UTC, and `Local` the zone of this process. */
export function zoneNamed(name: string | undefined): TimeZone {
  if (name === undefined || name === "") return TimeZone.UTC;
  if (name === "Local") return zoneNamed(localZoneName());
  return zones.get(name, () => new TimeZone(name));
}

function localZoneName(): string | undefined {
  const { timeZone } = new Intl.DateTimeFormat().resolvedOptions();
  return timeZone === "Etc/Unknown" ? undefined : timeZone;
}

/** The latest time that the clock has shown up to now. It stands still while an hour is repeated. */
export function latestWallTime(zone: TimeZone, now: number): number {
  const wall = zone.toWall(now);
  const since = now - LONGEST_REPEAT_SECONDS;
  if (zone.toWall(since) - since <= wall - now) return wall;
  let reached = wall;
  for (let step = now - (now % OFFSET_STEP_SECONDS); step > since; step -= OFFSET_STEP_SECONDS) {
    reached = Math.max(reached, zone.toWall(step - 1));
  }
  return reached;
}

/** The first Unix time at which the clock has reached or passed this wall time. */
export function firstTimeReaching(zone: TimeZone, wall: number): number {
  for (let shown = wall; ; shown += OFFSET_STEP_SECONDS - (shown % OFFSET_STEP_SECONDS)) {
    const [moment] = zone.fromWall(shown);
    if (moment !== undefined) return moment;
  }
}
