// Has the release's own code gather three days of synthetic usage under each algorithm, and save it.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { recordStored } from "./stored.js";

const NOW = Date.parse("2025-03-04T18:00:00Z") / 1000;
const STEP_SECONDS = 300;
const STEPS_PER_DAY = 86_400 / STEP_SECONDS;

/** Two pods with a daily cycle. The second is the busier, and has a sidecar. */
function* samples() {
  for (let age = 3 * STEPS_PER_DAY; age >= 0; age--) {
    const load = 1.5 + Math.sin((2 * Math.PI * age) / STEPS_PER_DAY);
    const usage = (container: string, cores: number, mebibytes: number) => [
      { container, resource: "cpu", value: cores * load },
      { container, resource: "memory", value: Math.round(mebibytes * 2 ** 20 * (4 + load)) },
    ];
    const time = NOW - age * STEP_SECONDS;
    yield { pod: "web-0", time, values: usage("app", 0.2, 60) };
    yield { pod: "web-1", time, values: [...usage("app", 0.3, 80), ...usage("proxy", 0.05, 20)] };
  }
}

export async function recordCheckpoints(checkout: string) {
  const built = (file: string) => import(pathToFileURL(join(checkout, "dist/src", file)).href);
  const { ALGORITHMS, parseSettings, recommendContainer } = await built("index.js");
  const { GatheredUsage } = await built("usage/gathered.js");
  const algorithms = ALGORITHMS.map((algorithm: string) => {
    const settings = parseSettings({ algorithm });
    const usage = new GatheredUsage(settings, []);
    for (const sample of samples()) usage.add(sample);
    const recommended = [...usage.models].map(([container, model]) => {
      const { target, lowerBound, upperBound, peakMemoryBytes } = recommendContainer({ model, settings, now: NOW });
      return [container, { target, lowerBound, upperBound, peakMemoryBytes }];
    });
    return { algorithm, models: usage.save(NOW), recommended: Object.fromEntries(recommended) };
  });
  recordStored("checkpoints", { now: NOW, algorithms });
}
