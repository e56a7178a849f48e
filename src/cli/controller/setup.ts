import type { Command } from "commander";
import type { Context } from "../../controllers/context.js";
import type { Controller } from "../../runtime/controller.js";
import { QueryScope } from "../../decisions/promql/confine.js";
import type { Runtime } from "../../runtime/runtime.js";
import { splitList, systemNamespace, type ProcessOptions } from "../process-options.js";
import type { PrometheusFlags } from "../prometheus-options.js";

export interface ControllerFlags extends ProcessOptions, PrometheusFlags {
  readonly trustedNamespaces?: string;
}

/** Sets up one name of `--controllers`. Each has its own Prometheus client, so that none waits for another's queries. */
export interface ControllerSetup<Options = object> {
  addOptions?(command: Command): void;
  /** Reads the controller's files, and returns a function that creates it for each leadership term. */
  prepare(options: Options & ControllerFlags, runtime: Runtime): Promise<(context: Context) => Controller[]>;
}

export const queryScope = ({ trustedNamespaces }: ControllerFlags): QueryScope =>
  new QueryScope([systemNamespace(), ...splitList(trustedNamespaces)]);
