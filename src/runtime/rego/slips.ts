// Policies that compile and cannot mean what they say.
import { nearestWord } from "../../units/text.js";
import type { Vocabulary } from "./remedies.js";
import { codeOf, inputReferences, lineAt, type InputReference } from "./source.js";

export interface Slip {
  readonly severity: "error" | "warning";
  readonly message: string;
}

const COMPARISON = "(?:[<>]=?|[=!]=)";
const NUMBER = String.raw`(-?\d*\.?\d+)(?![\w.])`;
const ORDERED_AFTER = new RegExp(String.raw`^[ \t]*(?:[<>]|[=!]=\s*-?\.?\d)`);
const ORDERED_BEFORE = /(?:[<>]=?|\d[ \t]*[=!]=)[ \t]*$/;
const NUMBER_AFTER = new RegExp(String.raw`^[ \t]*${COMPARISON}[ \t]*${NUMBER}(?![ \t]*[-+*/])`);
const ELEMENT = /^\[[^\][\n]*\]/;
/** Enough to see an operator and a number beside a reference. */
const CONTEXT = 80;

const error = (message: string): Slip => ({ severity: "error", message });
const warning = (message: string): Slip => ({ severity: "warning", message });

export function slipsOf(policy: string, known: Vocabulary): Slip[] {
  const code = codeOf(policy);
  const at = (offset: number, slip: Slip) => ({ ...slip, message: `line ${lineAt(policy, offset)}: ${slip.message}` });
  const slips = inputReferences(policy).flatMap((reference) => {
    const slip = unknownMetric(reference.path, known) ?? wrongComparison(reference, code, known);
    return slip === undefined ? [] : [at(reference.start, slip)];
  });
  const local = [...policy.matchAll(/"Local"/g)].find(({ index }) => code[index] === '"');
  if (local !== undefined && code.includes("time.")) {
    const message = `"Local" is the zone of the agent's container, usually UTC; name yours, such as "Asia/Shanghai"`;
    slips.push(at(local.index, warning(message)));
  }
  if (!/\bdefault\s+abnormal\b/.test(code) && !/\babnormal\s*:?=|\belse\b/.test(code)) {
    slips.push(
      warning("abnormal is undefined when no body holds, which counts as healthy; add: default abnormal := false"),
    );
  }
  return slips;
}

function unknownMetric([first, second]: readonly string[], { probed, builtIns }: Vocabulary): Slip | undefined {
  if (first === undefined || probed.includes(first)) return undefined;
  const isBuiltIn = first === "crane";
  const name = isBuiltIn ? second : first;
  if (name === undefined || (isBuiltIn && builtIns.has(name))) return undefined;
  const nearest = nearestWord(name, [...probed, ...builtIns.keys()]);
  const written = `input.${isBuiltIn ? "crane." : ""}${name} does not exist`;
  if (nearest) return error(`${written}; did you mean input.${probed.includes(nearest) ? "" : "crane."}${nearest}?`);
  return error(`${written}; ${isBuiltIn ? "docs/qos-metrics.md lists the metrics" : "add it to the probe's metrics"}`);
}

function wrongComparison({ path, start, end }: InputReference, code: string, known: Vocabulary): Slip | undefined {
  const builtIn = path[0] === "crane" ? known.builtIns.get(path[1] ?? "") : undefined;
  const depth = path[0] === "crane" ? 2 : 1;
  if (path.length < depth) return undefined;
  const name = `input.${path.slice(0, depth).join(".")}`;
  const before = code.slice(Math.max(0, start - CONTEXT), start);
  const after = code.slice(end, end + CONTEXT);
  if (builtIn?.labelled === false) {
    if (path.length > depth || after.startsWith("[")) return error(`${name} is a plain number; compare it as it is`);
    return builtIn.percent && !/[-+*/][ \t]*$/.test(before) ? fraction(name, after) : undefined;
  }
  const remedy = `write ${name}[_].value`;
  if (path.length > depth) return error(`${name} is a list of series, and has no ${path[depth]}; ${remedy}`);
  const rest = after.replace(ELEMENT, "");
  if (/^[.[]/.test(rest)) return builtIn?.percent ? fraction(name, rest.replace(/^\.value/, "")) : undefined;
  if (!ORDERED_AFTER.test(rest) && !ORDERED_BEFORE.test(before)) return undefined;
  const shape = rest === after ? `${name} is a list of series` : `an element of ${name} is an object`;
  return error(`${shape}, which Rego holds greater than any number, whatever its values; ${remedy}`);
}

function fraction(name: string, after: string): Slip | undefined {
  const value = Number(NUMBER_AFTER.exec(after)?.[1]);
  if (!(value > 0 && value < 1)) return undefined;
  return warning(
    `${name} runs from 0 to 100, so ${value} means ${value}%; write ${Number((value * 100).toPrecision(12))}`,
  );
}
