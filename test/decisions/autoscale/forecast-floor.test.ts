import { expect, test } from "vitest";
import { forecastFloor } from "../../../src/decisions/autoscale/forecast-floor.js";

test.each([
  { name: "rounds up", needed: 11.6, previous: undefined, floor: 12 },
  { name: "adds no replica for a rounding error", needed: 3 * 1.1 * 10, previous: undefined, floor: 33 },
  { name: "rises at once", needed: 20.1, previous: 20, floor: 21 },
  { name: "holds through a fall of a fifth", needed: 12, previous: 15, floor: 15 },
  { name: "follows a larger fall all the way", needed: 11, previous: 15, floor: 11 },
  { name: "lets a small count fall by one", needed: 2.9, previous: 4, floor: 3 },
  { name: "reaches zero", needed: 0, previous: 1, floor: 0 },
])("$name", ({ needed, previous, floor }) => {
  expect(forecastFloor(needed, previous)).toBe(floor);
});
