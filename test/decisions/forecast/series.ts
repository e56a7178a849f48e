import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { DAY, HOUR } from "../../../src/units/duration.js";
import { referencePath } from "../../support/reference-data.js";

/** Midnight before a Monday, in UTC. */
export const MONDAY = Date.UTC(2025, 2, 17) / 1000;

/** Synthetic samples that end at `end`, with seeded noise of ± `noise` as a share of the value. */
export function synthetic(
  valueAt: (time: number) => number,
  { days = 15, step = 300, end = MONDAY, noise = 0.02 } = {},
) {
  let state = 7;
  const random = () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
  const times = Array.from({ length: Math.round((days * DAY) / step) }, (_, index) => end - index * step).reverse();
  return { times, values: times.map((time) => valueAt(time) * (1 + noise * (2 * random() - 1))) };
}

/** 5 at midnight and 15 at noon. */
export const daily = (time: number) => 10 - 5 * Math.cos((2 * Math.PI * time) / DAY);
export const quietWeekends = (time: number) =>
  daily(time) * ([0, 6].includes(new Date(time * 1000).getUTCDay()) ? 0.4 : 1);
export const at = (hours: number) => MONDAY + hours * HOUR;

export function referenceSeries(file: string) {
  const rows = gunzipSync(readFileSync(referencePath(file)))
    .toString()
    .trim()
    .split("\n")
    .slice(1)
    .map((line) => line.split(",").map(Number));
  return { times: rows.map(([time]) => time), values: rows.map(([, value]) => value) };
}
