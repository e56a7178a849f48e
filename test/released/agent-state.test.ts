// The state files that the release's agent left when it was killed open whole.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { PinFile } from "../../src/agent/pinning/pin-file.js";
import { StateFile } from "../../src/agent/state-file.js";
import { createLogger } from "../../src/runtime/log.js";
import { stateFolder } from "../cluster/harness/process.js";
import { stored } from "./stored.js";

const RELEASED = stored("node");
const uidOf = (pod: string) =>
  RELEASED.objects.find(({ kind, metadata }) => kind === "Pod" && metadata.name === pod).metadata.uid;

function folderWith(file: string) {
  const { path, remove } = stateFolder("released-agent");
  onTestFinished(remove);
  writeFileSync(join(path, file), RELEASED[file]);
  return path;
}

const expectEveryFieldIn = (folder: string, file: string) =>
  expect(JSON.parse(readFileSync(join(folder, file), "utf8"))).toMatchObject(JSON.parse(RELEASED[file]));

test("agent.json names the throttled pods, and is saved again with every field", () => {
  const folder = folderWith("agent.json");
  const file = new StateFile(folder, createLogger("error"));
  expect(file.wasLost).toBe(false);
  expect(new Set(Object.keys(file.state.throttled))).toEqual(new Set(["throttled", "freed"].map(uidOf)));
  expect(file.save({})).toBe(true);
  expectEveryFieldIn(folder, "agent.json");
});

test("cpus.json names the pinned pod, and keeps every field of its pin when another is added", () => {
  const folder = folderWith("cpus.json");
  const file = new PinFile(folder);
  expect(file.loss).toBeUndefined();
  expect([...file.pins.keys()]).toEqual([uidOf("pinned")]);
  file.save(new Map(file.pins).set("another", { ...file.pins.get(uidOf("pinned"))!, cpus: [1] }));
  expectEveryFieldIn(folder, "cpus.json");
});
