import type { Command } from "commander";
import type { Connection } from "../../kube/connection.js";
import type { Runtime } from "../../service/runtime.js";
import type { SharedOptions } from "./part.js";

export function addMetricsApiOptions(_command: Command): void {}

export interface MetricsApi {
  waitingFor(): readonly string[];
  close(): Promise<void>;
}

/** Every replica serves the metrics APIs, whether it leads or not. Undefined if they are not switched on. */
export async function startMetricsApi(
  _options: SharedOptions,
  _connection: Connection,
  _runtime: Runtime,
): Promise<MetricsApi | undefined> {
  return undefined;
}
