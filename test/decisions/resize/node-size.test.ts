import { expect, test } from "vitest";
import { container, daemonSet, node, recommendation } from "../../webhook/support/objects.js";
import { World } from "./world.js";

function onSmallNode(world: World): World {
  world.objects.push(node("small", "4 8Gi"), node("large", "64 256Gi"), daemonSet("100m 1Gi"));
  for (const { spec } of world.pods) spec.nodeName = "small";
  return world;
}

test("a running pod grows to what its own node holds, and its owner is told", async () => {
  const world = onSmallNode(new World("1 20Gi").add("1 2Gi"));
  expect(await world.settle()).toEqual(["1 7Gi"]);
  expect(world.notices).toEqual(["NodeSize"]);
});

test("a pod that davit grew is not shrunk when its node has less room", async () => {
  const world = onSmallNode(await new World("1 20Gi").admit("1 2Gi"));
  expect(await world.settle()).toEqual(["1 20Gi"]);
});

test("one container is not shrunk so that another can grow", async () => {
  const written = [container("app", "1 1Gi"), container("cache", "1 1Gi")];
  const world = onSmallNode(await new World(recommendation({ app: "1 5Gi", cache: "1 1Gi" })).admit(written));
  world.recommendation = recommendation({ app: "1 5Gi", cache: "1 9Gi" });
  expect(await world.settle()).toEqual(["1 5Gi", "1 2Gi"]);
});

test("a pod that davit shrank does not grow beyond its node on the way back to its manifest", async () => {
  const world = onSmallNode(await new World("1 2Gi").admit("1 64Gi"));
  world.recommendation = recommendation("1 20Gi");
  expect(await world.settle()).toEqual(["1 7Gi"]);
});
