import { Counter, Gauge, Histogram, type Registry } from "prom-client";

export type EngineMetrics = ReturnType<typeof engineMetrics>;

export function engineMetrics(registry: Registry) {
  const registers = [registry];
  return {
    autoscalers: new Gauge({
      registers,
      name: "davit_hpa_autoscalers",
      help: "Autoscalers that davit runs itself, previews included.",
    }),
    passes: new Counter({
      registers,
      name: "davit_hpa_passes_total",
      help: "Passes of the HPA algorithm, by result: scaled, steady or error.",
      labelNames: ["result"],
    }),
    errors: new Counter({
      registers,
      name: "davit_hpa_errors_total",
      help: "Failures within passes, by the reason that the condition or event gives.",
      labelNames: ["reason"],
    }),
    lateness: new Histogram({
      registers,
      name: "davit_hpa_pass_lateness_seconds",
      help: "How long after it was due a pass started.",
      buckets: [0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15],
    }),
    overruns: new Counter({
      registers,
      name: "davit_hpa_overruns_total",
      help: "Passes that ended after the next one was due.",
    }),
  };
}
