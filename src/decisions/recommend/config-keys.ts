import { InputError, quote, within } from "../../units/errors.js";
import { RESOURCES, type Resource } from "../../units/resources.js";
import { nearestWord } from "../../units/text.js";

/** A recommender's `config`, as in a RecommendationRule. */
export type RecommenderConfig = Readonly<Record<string, string>>;

export const keyOf = (resource: Resource, name: string) => `${resource === "cpu" ? "cpu" : "mem"}-${name}`;
export const forBoth = (...names: string[]) =>
  names.flatMap((name) => RESOURCES.map((resource) => keyOf(resource, name)));

/** How Crane's documentation spells `mem-request-margin-fraction`. */
export const MISSPELT_MARGIN_KEY = "me-request-margin-fraction";

/** Only `crane` reads these, and setting one selects it. */
export const CRANE_KEYS = [
  ...forBoth("request-percentile", "request-margin-fraction", "histogram-bucket-size", "histogram-max-value"),
  MISSPELT_MARGIN_KEY,
];
export const UTILIZATION_KEYS = forBoth("target-utilization");

export const KNOWN_KEYS = [
  ...CRANE_KEYS,
  ...UTILIZATION_KEYS,
  ...forBoth("sample-interval", "model-history-length", "min-allowed", "max-allowed"),
  "algorithm",
  "profile",
  "min-history",
  "history-completion-check",
  "creation-cooldown",
  "integer-cpu",
  "oom-protection",
  "oom-bump-ratio",
  "oom-history-length",
  "specification",
  "specification-config",
];

export function unknownKey(key: string, known: readonly string[]): string {
  const nearest = nearestWord(
    key,
    known.filter((each) => each !== MISSPELT_MARGIN_KEY),
  );
  return `unknown key ${quote(key)} is ignored${nearest === undefined ? "" : `; did you mean ${nearest}?`}`;
}

/** Gives one line for each key that is not `known`. `candidatesFor` narrows the keys that it may suggest instead. */
export function unknownKeyWarnings(
  known: readonly string[],
  candidatesFor: (key: string) => readonly string[] = () => known,
) {
  return (config: RecommenderConfig): string[] =>
    Object.keys(config).flatMap((key) => (known.includes(key) ? [] : unknownKey(key, candidatesFor(key))));
}

type Parser<T> = (text: string) => T;

/** The parsed value of a key, or undefined if it is not set. Errors name the key. */
export function readKey<T>(config: RecommenderConfig, key: string, parse: Parser<T>): T | undefined {
  const text = config[key];
  return text === undefined ? undefined : within(key, () => parse(text.trim()));
}

export function oneOf<T extends string>(choices: readonly T[]): Parser<T> {
  return (text) => {
    const choice = choices.find((candidate) => candidate === text);
    if (choice === undefined) throw new InputError(`${quote(text)} is not known; use one of ${choices.join(", ")}`);
    return choice;
  };
}

/** The spellings that Go accepts. */
export function parseBoolean(text: string): boolean {
  if (["1", "t", "T", "true", "True", "TRUE"].includes(text)) return true;
  if (["0", "f", "F", "false", "False", "FALSE"].includes(text)) return false;
  throw new InputError(`${quote(text)} is not a boolean; write true or false`);
}

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

function rangeParser(noun: string, syntax: RegExp) {
  return (min: number, max: number, example: number): Parser<number> =>
    (text) => {
      const value = syntax.test(text) ? Number(text) : NaN;
      if (value >= min && value <= max) return value;
      throw new InputError(`${quote(text)} is not a ${noun} from ${min} to ${max}; write it like ${example}`);
    };
}

export const numberBetween = rangeParser("number", DECIMAL);
export const integerBetween = rangeParser("whole number", /^\d+$/);
