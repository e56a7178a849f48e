import { HOUR, MINUTE } from "../../../units/duration.js";
import { TimeZone } from "../../../units/zone.js";
import { Memo } from "./memo.js";

// The one rule for clock changes: a time falls due at the first moment at which the clock has reached it.
// So a skipped time falls due at the jump, and a repeated time only the first time.

/** Offsets change only on a quarter of an hour. */
const STEP_SECONDS = 15 * MINUTE;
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
export function wallReached(zone: TimeZone, now: number): number {
  const wall = zone.toWall(now);
  const since = now - LONGEST_REPEAT_SECONDS;
  if (zone.toWall(since) - since <= wall - now) return wall;
  let reached = wall;
  for (let step = now - (now % STEP_SECONDS); step > since; step -= STEP_SECONDS) {
    reached = Math.max(reached, zone.toWall(step - 1));
  }
  return reached;
}

/** The first moment at which the clock has reached this time. */
export function momentOf(zone: TimeZone, wall: number): number {
  for (let shown = wall; ; shown += STEP_SECONDS - (shown % STEP_SECONDS)) {
    const [moment] = zone.fromWall(shown);
    if (moment !== undefined) return moment;
  }
}
