import { expect, test } from "vitest";
import { matchesLabels } from "../../src/api/kubernetes/label-selector.js";
import { formatLabelSelector, parseSelector } from "../../src/api/kubernetes/label-selector.js";

const labels = { app: "web", "example.com/tier": "front" };

test.each([
  ["", true],
  ["app=web, example.com/tier==front", true],
  ["app!=web", false],
  ["app in (db, web),!canary", true],
  ["app notin (web)", false],
  ["example.com/tier", true],
  ["canary", false],
  ["app=", false],
])("%j matches: %s, and again after being written out", (text, matches) => {
  expect(matchesLabels(parseSelector(text), labels)).toBe(matches);
  expect(matchesLabels(parseSelector(formatLabelSelector(parseSelector(text))), labels)).toBe(matches);
});

test.each(["=web", "app in web", "a=b c=d", "a,,b", "a".repeat(20_000)].map((text) => [text.slice(0, 12), text]))(
  "%j is refused",
  (_, text) => {
    expect(() => parseSelector(text)).toThrow("is not a label selector");
  },
);
