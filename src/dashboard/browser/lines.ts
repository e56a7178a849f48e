// Puts series of different times on one axis.
import type { Points } from "../wire.js";
import type { Tone } from "./parts.js";

interface Look {
  readonly label: string;
  readonly tone: Tone;
  readonly dashed?: boolean;
  readonly filled?: boolean;
  /** A value holds until the next. */
  readonly stepped?: boolean;
}

export interface Line extends Look {
  /** Null leaves a gap. A time that is absent is drawn through. */
  readonly values: ReadonlyMap<number, number | null>;
}

/** A missing step leaves a gap: no data must not look like steady usage, nor like none. */
export function measured(look: Look, points: Points | undefined, stepSeconds = Infinity): Line[] {
  const values = new Map<number, number | null>();
  points?.times.forEach((time, index) => {
    values.set(time, points.values[index] ?? null);
    if ((points.times[index + 1] ?? time) - time > 1.5 * stepSeconds) values.set(time + stepSeconds, null);
  });
  return values.size === 0 ? [] : [{ ...look, values }];
}

/** Values that each hold for a span. */
export function held(look: Look, spans: readonly { from: number; to: number; value: number | undefined }[]): Line[] {
  const values = new Map<number, number | null>();
  for (const { from, to, value } of spans) {
    if (value === undefined) continue;
    values
      .set(from, value)
      .set(to - 1, value)
      .set(to, null);
  }
  return values.size === 0 ? [] : [{ ...look, stepped: true, values }];
}

export type Aligned = [times: number[], ...values: (number | null | undefined)[][]];

export function align(lines: readonly Line[]): Aligned {
  const times = [...new Set(lines.flatMap(({ values }) => [...values.keys()]))].sort((a, b) => a - b);
  const column = ({ values, stepped }: Line) => {
    const end = Math.max(...values.keys());
    let last: number | null | undefined;
    return times.map((time) =>
      values.has(time) ? (last = values.get(time)) : stepped && time < end ? last : undefined,
    );
  };
  return [times, ...lines.map(column)];
}
