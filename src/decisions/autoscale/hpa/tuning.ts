// What HPAPlus lets one object set, by annotation.
import { TUNING_NAMES } from "../../../api/autoscaling/names.js";
import type { Behavior } from "../../../api/kubernetes/hpa.js";
import type { StringMap } from "../../../api/kubernetes/objects.js";
import { HOUR, parseDuration } from "../../../units/duration.js";
import { quote, unlessInvalid } from "../../../units/errors.js";
import { quantityNanos, type Quantity } from "../../../units/quantity.js";
import type { ScalingTolerance } from "./pod-proposal.js";
import type { LimitFactors } from "./behavior.js";

export interface HpaTuning extends LimitFactors {
  readonly tolerance: number;
  /** The annotations that cannot be used. Their defaults apply. */
  readonly problems: readonly { readonly annotation: string; readonly message: string }[];
}

const DECIMAL = /^(\d{1,9}(\.\d{0,9})?|\.\d{1,9})$/;

export function readTuning(annotations: StringMap | undefined): HpaTuning {
  const problems: HpaTuning["problems"][number][] = [];
  const read = (annotation: string, parse: (text: string) => number, fits: (n: number) => boolean, wanted: string) => {
    const text = annotations?.[annotation];
    if (text === undefined) return undefined;
    const value = parse(text.trim());
    if (fits(value)) return value;
    problems.push({ annotation, message: `${quote(text)} cannot be used; write ${wanted}` });
    return undefined;
  };
  const { period, tolerance, scaleUp, scaleDown } = TUNING_NAMES;
  return {
    periodSeconds: read(period, seconds, (n) => n >= 5 && n <= HOUR, "a period from 5s to 1h, such as 10s or 10") ?? 15,
    tolerance: read(tolerance, decimal, (n) => n < 1, "a fraction from 0 to below 1, such as 0.05") ?? 0.1,
    scaleUp: read(scaleUp, decimal, (n) => n > 1, "a number above 1, such as 2"),
    scaleDown: read(scaleDown, decimal, (n) => n > 0 && n < 1, "a fraction between 0 and 1, such as 0.5"),
    problems,
  };
}

const decimal = (text: string) => (DECIMAL.test(text) ? Number(text) : NaN);
const seconds = (text: string) =>
  DECIMAL.test(text) ? Number(text) : (unlessInvalid(() => parseDuration(text)) ?? NaN);

/** A direction's own tolerance in `behavior` wins over the annotation's. */
export function toleranceOf(behavior: Behavior | undefined, { tolerance }: HpaTuning): ScalingTolerance {
  const either = (given: Quantity | undefined) => {
    const nanos = given === undefined ? undefined : quantityNanos(given);
    return nanos === undefined ? tolerance : Number(nanos) / 1e9;
  };
  return { up: either(behavior?.scaleUp?.tolerance), down: either(behavior?.scaleDown?.tolerance) };
}
