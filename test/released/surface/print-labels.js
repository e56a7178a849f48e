// Preloaded into a process of davit, whose /metrics then also gives the label names of metrics that have no series yet.
import { realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { isMainThread } from "node:worker_threads";

if (isMainThread && process.argv[1]?.endsWith("cli/main.js")) {
  const { Registry } = createRequire(realpathSync(process.argv[1]))("prom-client");
  // oxlint-disable-next-line typescript/unbound-method -- it is called with the registry as `this`
  const { metrics } = Registry.prototype;
  Registry.prototype.metrics = async function () {
    const lines = this.getMetricsAsArray().map(({ name, labelNames }) => `# LABELS ${name} ${labelNames.join(" ")}\n`);
    return (await metrics.call(this)) + lines.join("");
  };
}
