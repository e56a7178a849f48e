import { Gauge, type Registry } from "prom-client";

type Labels = Readonly<Record<"kind" | "namespace" | "name", string>>;

/** An autoscaler has both series or neither, so that an alert can subtract them. */
export class MinimumGauges {
  readonly #advised: Gauge;
  readonly #configured: Gauge;

  constructor(registry: Registry) {
    const gauge = (name: string, help: string) =>
      new Gauge({ name, help, labelNames: ["kind", "namespace", "name"], registers: [registry] });
    this.#advised = gauge("davit_min_replicas_advised", "The replicas that carry a typical day's peak.");
    this.#configured = gauge("davit_min_replicas_configured", "The present minReplicas of an autoscaler with advice.");
  }

  set(labels: Labels, advised: number, configured: number): void {
    this.#advised.set(labels, advised);
    this.#configured.set(labels, configured);
  }

  remove(labels: Labels): void {
    this.#advised.remove(labels);
    this.#configured.remove(labels);
  }
}
