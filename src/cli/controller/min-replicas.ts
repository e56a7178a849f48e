import { MinReplicasController } from "../../controllers/min-replicas/min-replicas.js";
import { DailyPeaks } from "../../controllers/min-replicas/peaks.js";
import { prometheusFromOptions } from "../prometheus-options.js";
import { queryScope, type Part } from "./part.js";

export const minReplicas: Part = {
  async prepare(options) {
    const prometheus = prometheusFromOptions(options);
    if (prometheus === undefined) return () => [];
    return (context) => [new MinReplicasController(context, new DailyPeaks(prometheus, queryScope(options)))];
  },
};
