import { onTestFinished } from "vitest";
import { Host } from "../../src/agent/host.js";
import { SampleStore } from "../../src/agent/store/sample-store.js";
import type { QosPod } from "../../src/decisions/qos/pod.js";
import { scratchFolder } from "../support/files.js";
import { recordingLog } from "../support/host-pods.js";
import { hostTree, type Layout } from "../support/host-tree.js";

/** A host on a synthetic tree that holds `pods`. Each tick is one second after the last. */
export function hostWith(pods: QosPod[], layout: Partial<Layout> = {}, interfaces?: string[]) {
  const tree = hostTree(scratchFolder(), { hierarchy: "v2", driver: "systemd", runtime: "containerd", ...layout });
  for (const pod of pods) tree.addPod(pod);
  const { log, warnings } = recordingLog();
  let nowMs = 1_800_000_000_000;
  const store = new SampleStore(() => nowMs);
  const host = Host.open({ ...tree.options, interfaces }, log);
  host.setPods(pods);
  onTestFinished(() => host.setPods([]));
  const tick = (times = 1) => {
    for (let count = 0; count < times; count++) host.measure((nowMs += 1000), store);
  };
  const values = (metric: string, matchLabels?: Record<string, string>) =>
    store.read(metric, { matchLabels }).map(({ value }) => value);
  return { tree, host, store, warnings, tick, values };
}
