import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { KNOWN_KEYS } from "../../../src/decisions/recommend/config-keys.js";
import { configWarnings, parseSettings } from "../../../src/decisions/recommend/settings.js";
import { DAY } from "../../../src/units/duration.js";
import { InputError } from "../../../src/units/errors.js";

test.each<[string, Record<string, string>, object]>([
  ["defaults", {}, { algorithm: "davit", profile: "balanced", cpu: { historySeconds: 14 * DAY, stepSeconds: 60 } }],
  ["a percentile selects crane", { "cpu-request-percentile": "0.9" }, { algorithm: "crane" }],
  ["so does a histogram key", { "mem-histogram-bucket-size": "1e7" }, { memory: { historySeconds: 7 * DAY } }],
  ["a named algorithm wins", { algorithm: "vpa", "cpu-request-percentile": "0.9" }, { algorithm: "vpa" }],
  ["other keys of Crane's do not select it", { "cpu-target-utilization": "0.5" }, { algorithm: "davit" }],
  [
    "the documented misspelling",
    { "me-request-margin-fraction": "0.3" },
    { memory: { crane: { marginFraction: 0.3 } } },
  ],
  [
    "days and Go durations",
    { "oom-history-length": "2d", "min-history": "1h30m" },
    { oomHistorySeconds: 2 * DAY, minHistorySeconds: 5400 },
  ],
  ["Go's booleans", { "oom-protection": "F", "integer-cpu": "1" }, { oomProtection: false, integerCpu: true }],
  ["an empty table while switched off", { "specification-config": "" }, { specifications: undefined }],
])("reads %s", (_name, config, expected) => {
  expect(parseSettings(config)).toMatchObject(expected);
});

test("min-history wins over the caller's default", () => {
  expect(parseSettings({}, { minHistorySeconds: 0 }).minHistorySeconds).toBe(0);
  expect(parseSettings({ "min-history": "2d" }, { minHistorySeconds: 0 }).minHistorySeconds).toBe(2 * DAY);
});

test.each<[Record<string, string>, string]>([
  [{ algorithm: "krr" }, 'algorithm: "krr" is not known; use one of davit, crane, vpa'],
  [{ "cpu-request-percentile": "99" }, 'cpu-request-percentile: "99" is not a number from 0 to 1; write it like 0.99'],
  [{ "mem-request-margin-fraction": "" }, 'mem-request-margin-fraction: "" is not a number'],
  [{ "cpu-target-utilization": "0" }, 'cpu-target-utilization: "0" is not a number from 0.01 to 1'],
  [{ "oom-bump-ratio": "0x2" }, 'oom-bump-ratio: "0x2" is not a number'],
  [{ specification: "yes" }, 'specification: "yes" is not a boolean; write true or false'],
  [{ "specification-config": "1c1g,24c" }, 'specification-config: "24c" is not a specification'],
  [{ "cpu-model-history-length": "7" }, 'cpu-model-history-length: "7" is not a duration'],
  [{ "mem-sample-interval": "0s" }, 'mem-sample-interval: "0s" is out of range; use a duration from 1s to 1d'],
  [{ "cpu-sample-interval": "2h", "cpu-model-history-length": "1h" }, "2h is longer than cpu-model-history-length"],
  [{ "mem-histogram-bucket-size": "100" }, "must be 1 to 1000000 times mem-histogram-bucket-size"],
  [{ "cpu-min-allowed": "2", "cpu-max-allowed": "1" }, 'cpu-min-allowed: "2" is above cpu-max-allowed; use at most 1'],
  [{ "mem-max-allowed": "0" }, 'mem-max-allowed: "0" allows nothing'],
])("refuses %j", (config, message) => {
  expect(() => parseSettings(config)).toThrow(InputError);
  expect(() => parseSettings(config)).toThrow(message);
});

test.each<[string, string, string, boolean]>([
  ["davit", "profile", "safe", true],
  ["davit", "min-history", "0", true],
  ["davit", "cpu-histogram-bucket-size", "0.01", true],
  ["crane", "cpu-request-percentile", "0.5", true],
  ["crane", "cpu-histogram-bucket-size", "0.01", false],
  ["davit", "algorithm", "vpa", false],
  ["davit", "mem-model-history-length", "3d", false],
  ["davit", "cpu-sample-interval", "5m", false],
])("under %s, %s=%s keeps the model: %s", (algorithm, key, value, keeps) => {
  expect(parseSettings({ algorithm, [key]: value }).modelKey === parseSettings({ algorithm }).modelKey).toBe(keeps);
});

test.each<[Record<string, string>, string[]]>([
  [{ profile: "safe", "creation-cooldown": "1m" }, []],
  [{ algorithm: "krr", profile: "safe" }, []],
  [{ profil: "safe" }, ['unknown key "profil" is ignored; did you mean profile?']],
  [
    { "memory-request-percentile": "1" },
    ['unknown key "memory-request-percentile" is ignored; did you mean mem-request-percentile?'],
  ],
  [{ constructor: "x" }, ['unknown key "constructor" is ignored']],
  [
    { profile: "safe", "cpu-request-percentile": "1" },
    ["profile has no effect on the crane algorithm; remove it, or set algorithm to davit"],
  ],
  [
    { algorithm: "vpa", "cpu-target-utilization": "1" },
    ["cpu-target-utilization has no effect on the vpa algorithm; remove it, or set algorithm to crane"],
  ],
])("warnings for %j", (config, warnings) => {
  expect(configWarnings(config)).toEqual(warnings);
});

test("the manual lists every key", () => {
  const manual = readFileSync(new URL("../../../docs/reference/algorithms.md", import.meta.url), "utf8");
  expect(KNOWN_KEYS.filter((key) => !manual.includes(`\`${key}\``))).toEqual([]);
});
