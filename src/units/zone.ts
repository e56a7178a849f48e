import { DAY, MINUTE } from "./duration.js";
import { InputError, quote } from "./errors.js";

/** Offsets change only on a quarter of an hour. */
export const OFFSET_STEP_SECONDS = 15 * MINUTE;
const MAX_CACHED_OFFSETS = 4096;

/** Converts between Unix seconds and the wall clock of one time zone. Wall times are counted as if they were UTC. */
export class TimeZone {
  static readonly UTC = new TimeZone("UTC");
  /** Undefined for UTC, so that the time zone database is not loaded for it. */
  readonly #format: Intl.DateTimeFormat | undefined;
  readonly #offsets = new Map<number, number>();

  constructor(readonly name: string) {
    try {
      this.#format =
        name === "UTC" ? undefined : new Intl.DateTimeFormat("en-US", { timeZone: name, timeZoneName: "longOffset" });
    } catch (cause) {
      throw new InputError(`${quote(name)} is not a known time zone; use an IANA name such as Asia/Shanghai`, {
        cause,
      });
    }
  }

  toWall(unixSeconds: number): number {
    return unixSeconds + this.#offsetAt(unixSeconds);
  }

  /** The Unix times that match a wall time, earliest first: two when the clock is put back, none when it skips. */
  fromWall(wallSeconds: number): number[] {
    const candidates = new Set([-DAY, DAY].map((shift) => wallSeconds - this.#offsetAt(wallSeconds + shift)));
    return [...candidates].filter((moment) => this.toWall(moment) === wallSeconds).sort((a, b) => a - b);
  }

  #offsetAt(unixSeconds: number): number {
    if (this.#format === undefined) return 0;
    const step = Math.floor(unixSeconds / OFFSET_STEP_SECONDS);
    let offset = this.#offsets.get(step);
    if (offset === undefined) {
      const [, sign, hours = 0, minutes = 0] =
        /GMT([+-])(\d\d):(\d\d)/.exec(this.#format.format(unixSeconds * 1000)) ?? [];
      offset = (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * MINUTE;
      if (this.#offsets.size >= MAX_CACHED_OFFSETS) this.#offsets.clear();
      this.#offsets.set(step, offset);
    }
    return offset;
  }
}
