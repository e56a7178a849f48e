// Usage: agent.bench.ts [TICKS] [SECONDS]. The built agent with 200 pods: a tick's CPU beside that of only reading its
// files, and its memory while pods come and go. The files are synthetic, and cheaper to read than the kernel's own.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { startControlPlane } from "../cluster/harness/control-plane.js";
import { installDavit } from "../cluster/harness/davit.js";
import { startProcess } from "../cluster/harness/process.js";
import { nodeQos, qosObject } from "../cluster/harness/qos.js";
import { setStage } from "./agent/stage.js";
import { cpuMsOf, median, memoryOf, report, reportMemory } from "./figures.js";

const [TICKS = 10_000, SECONDS = 60] = process.argv.slice(2).map(Number);
if (!(TICKS >= 100 && SECONDS >= 1)) throw new Error("give the ticks and the seconds, such as 10000 60");
const PODS = 200;
const LIMIT_MIB = 100;
const MAX_GROWTH_MIB = 3;
const BASELINE = fileURLToPath(new URL("agent/read-baseline.js", import.meta.url));

const cluster = await startControlPlane({ scheduler: false, controllerManager: false });
try {
  await installDavit(cluster, { values: { agent: { enabled: true } } });
  const stage = await setStage(cluster);
  for (let count = 0; count < PODS; count += 10) await Promise.all(Array.from({ length: 10 }, stage.addPod));
  const window = { seconds: 30, statistic: "Percentile", percentile: 90 };
  await cluster.apply(
    qosObject("AvoidanceAction", "throttle", { throttle: { cpuThrottle: { minCPURatio: 10 } } }),
    qosObject("AvoidanceAction", "evict", { eviction: {} }),
    qosObject("PodQOS", "all", { scopeSelector: {}, allowedActions: ["throttle", "evict"] }),
    nodeQos("cpu", { actionName: "throttle", metricRule: { name: "cpu_total_utilization", value: 80, window } }),
    nodeQos("memory", { actionName: "evict", metricRule: { name: "memory_total_utilization", value: 90 } }),
  );
  await measureCpu(stage);
  await measureMemory(stage);
} finally {
  await cluster.stop();
}

type Stage = Awaited<ReturnType<typeof setStage>>;

async function measureCpu(stage: Stage) {
  const [list, files] = [join(cluster.folder, "files.json"), stage.filesOfATick()];
  writeFileSync(list, JSON.stringify(files));
  const reader = (mode: string) =>
    startProcess(process.execPath, [BASELINE, list, "1000", mode], { logFile: join(cluster.folder, `${mode}.log`) });
  const runners = await Promise.all([stage.startAgent("1s"), reader("reopen"), reader("keep-open")]);
  await setTimeout(SECONDS * 500);
  const before = runners.map(({ pid }) => cpuMsOf(pid));
  await setTimeout(SECONDS * 1000);
  const [agent, reopening, keeping] = runners.map(({ pid }, index) => (cpuMsOf(pid) - before[index]) / SECONDS);
  console.log(`${files.length} files a tick: ${agent.toFixed(1)} ms of CPU for the whole agent`);
  console.log(`readFileSync of each: ${reopening.toFixed(1)} ms`);
  console.log(
    `one read of each, kept open and not parsed: ${keeping.toFixed(1)} ms (${(agent / keeping).toFixed(1)} times)`,
  );
  report(
    `a tick costs ${(agent / reopening).toFixed(2)} times the CPU of reading its files (target: 2)`,
    agent <= 2 * reopening,
  );
  reportMemory("at a tick a second", runners[0].pid, LIMIT_MIB);
  await Promise.all(runners.map((runner) => runner.stop()));
}

async function measureMemory(stage: Stage) {
  const agent = await stage.startAgent("10ms");
  const samples: number[] = [];
  let replaced = 0;
  for (let ticks = 0; ticks < TICKS; ticks = await agent.ticks()) {
    for (let count = 0; count < 5; count++, replaced++) {
      await Promise.all([stage.removeOldestPod(), stage.addPod(), setTimeout(100)]);
    }
    samples.push(memoryOf(agent.pid).residentMib);
  }
  const quarter = (index: number) =>
    median(samples.slice((index * samples.length) >> 2, ((index + 1) * samples.length) >> 2));
  console.log(
    `${TICKS} ticks, ${replaced} pods replaced; MiB by quarter: ${[0, 1, 2, 3].map((index) => quarter(index).toFixed(1)).join(", ")}`,
  );
  reportMemory("with pods coming and going", agent.pid, LIMIT_MIB);
  const growth = quarter(3) - quarter(1);
  report(
    `${growth.toFixed(1)} MiB more in the last quarter than in the second (flat: under ${MAX_GROWTH_MIB})`,
    growth < MAX_GROWTH_MIB,
  );

  await cluster.apply(
    nodeQos("rego", { actionName: "evict", strategy: "Preview", policy: "abnormal if input.crane.memory_total > 0" }),
  );
  await agent.waitUntil(async () => (await agent.metrics()).includes('{key="rego.rule",type="avoidance"} 1'));
  await setTimeout(10_000);
  console.log(
    `with a Rego rule too, and so a second thread: ${memoryOf(agent.pid).residentMib.toFixed(0)} MiB resident`,
  );
}
