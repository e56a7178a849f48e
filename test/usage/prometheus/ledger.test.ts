import { expect, test } from "vitest";
import { sampleCount } from "../../../src/decisions/recommend/history.js";
import { parseSettings } from "../../../src/decisions/recommend/settings.js";
import { DAY, HOUR } from "../../../src/units/duration.js";
import { Ledger } from "../../../src/usage/prometheus/ledger.js";

const NOW = 1000 * DAY;
const settings = parseSettings({});

function feed(ledger, pod, times, container = "app") {
  ledger.feed("memory", pod, [{ container, times, values: times.map(() => 1) }], times.at(-1));
}
function finish(ledger, until) {
  for (const resource of ["cpu", "memory"]) ledger.advance(resource, until);
}
function opened(livePods: string[] = []) {
  const ledger = new Ledger({ kind: "Deployment", name: "web", settings });
  ledger.open(livePods, NOW);
  return ledger;
}

test("after a failure, a pod that was fed gets only its later samples, and the others all of theirs", () => {
  const ledger = opened();
  feed(ledger, "a", [NOW - 120, NOW - 60]);
  ledger.open([], NOW + 60);
  for (const pod of ["a", "b"]) feed(ledger, pod, [NOW - 120, NOW - 60, NOW]);
  expect(sampleCount(ledger.models.get("app")!.memory.slices)).toBe(6);
});

test.each([
  { name: "a workload with samples goes on from its mark", fed: true, later: HOUR, mark: NOW },
  { name: "one without starts over", fed: false, later: HOUR, mark: NOW + HOUR - settings.memory.historySeconds },
  {
    name: "a long outage is not read beyond the history",
    fed: true,
    later: 30 * DAY,
    mark: NOW + 30 * DAY - settings.memory.historySeconds,
  },
])("$name", ({ fed, later, mark }) => {
  const ledger = opened();
  if (fed) feed(ledger, "a", [NOW]);
  finish(ledger, NOW);
  ledger.open([], NOW + later);
  expect(ledger.readUntil("memory")).toBe(mark);
});

test("a pod that has gone is kept until its last samples are read", () => {
  const ledger = opened(["old"]);
  feed(ledger, "old", [NOW - 180]);
  const seen = [1, 2, 3].map((hours) => {
    ledger.open(["new"], NOW + hours * HOUR);
    finish(ledger, NOW + hours * HOUR - 180);
    return ledger.seenPods;
  });
  expect(seen).toEqual([["old", "new"], ["old", "new"], ["new"]]);
});

test("a container is forgotten once its samples have left the history", () => {
  const ledger = opened();
  feed(ledger, "a", [NOW], "renamed");
  feed(ledger, "b", [NOW + DAY], "constructor");
  ledger.open([], NOW + settings.memory.historySeconds + HOUR);
  expect([...ledger.models.keys()]).toEqual(["constructor"]);
});
