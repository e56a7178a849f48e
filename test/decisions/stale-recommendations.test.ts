import { expect, test } from "vitest";
import { withFailure, withResultTime } from "../../src/controllers/recommender/recommendation-object.js";
import { storedRecommendation } from "../../src/decisions/workloads/recommendation.js";
import { DAY } from "../../src/units/duration.js";
import { formatTime, systemClock } from "../../src/units/time.js";
import { admit } from "../webhook/support/admit.js";
import { pod, recommendation } from "../webhook/support/objects.js";
import { World } from "./resize/world.js";

const daysAgo = (days: number) => formatTime(systemClock() - days * DAY);
const failingFor = (days: number) => [{ type: "Ready", status: "False", lastTransitionTime: daysAgo(days) }];

function withStatus(targets: string, status: object) {
  const object = recommendation(targets);
  return { ...object, status: { ...object.status, ...status } };
}

// prettier-ignore
test.each([
  { name: "a result of last week", status: { lastUpdateTime: daysAgo(7.5) }, sized: "100m 2Gi" },
  { name: "a result without a time", status: {}, sized: "100m 2Gi" },
  { name: "runs that have failed for a day", status: { lastUpdateTime: daysAgo(0), conditions: failingFor(1) }, sized: "100m 2Gi" },
  { name: "a result of nine days ago", status: { lastUpdateTime: daysAgo(9) }, sized: "1 2Gi" },
  { name: "runs that have failed for nine days", status: { lastUpdateTime: daysAgo(0), conditions: failingFor(9) }, sized: "1 2Gi" },
])("with $name, a new pod gets $sized", async ({ status, sized }) => {
  const { sizes, codes } = await admit(pod("1 1Gi"), [withStatus("100m 2Gi", status)]);
  expect([sizes, codes.includes("Stale")]).toEqual([[sized], sized === "1 2Gi"]);
});

test.each(["50m 2Gi", "102m 3Gi"])(
  "a running pod neither shrinks nor returns to its manifest on a stale %s",
  async (targets) => {
    const world = await new World("100m 3Gi").admit("1 1Gi");
    world.recommendation = withStatus(targets, { lastUpdateTime: daysAgo(9) });
    expect([await world.settle(), world.events]).toEqual([["100m 3Gi"], []]);
  },
);

test("runs that fail do not make an old result current", async () => {
  let object = withStatus("100m 2Gi", { lastUpdateTime: daysAgo(60) });
  for (const message of ["refused", "timed out"]) {
    const task: any = { stored: storedRecommendation(object, "crane-system") };
    object = withResultTime(withFailure(object, { code: "Failed", message }, systemClock()), task);
    expect((await admit(pod("1 1Gi"), [object])).sizes).toEqual(["1 2Gi"]);
  }
});
