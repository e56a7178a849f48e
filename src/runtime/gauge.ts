import { Gauge, type Registry } from "prom-client";

/** A gauge that is emptied and filled anew at each scrape, so that no series outlives its object. */
export function scrapedGauge(
  registry: Registry,
  name: string,
  help: string,
  labelNames: readonly string[],
  fill: (gauge: Gauge) => void,
): void {
  const collect = () => {
    gauge.reset();
    fill(gauge);
  };
  const gauge: Gauge = new Gauge({ name, help, labelNames, registers: [registry], collect });
}
