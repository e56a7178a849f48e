import type { Command } from "commander";
import type { Context } from "../../controllers/context.js";
import type { Controller } from "../../runtime/controller.js";
import { QueryScope } from "../../decisions/promql/confine.js";
import type { Runtime } from "../../runtime/runtime.js";
import { splitList, systemNamespace, type ProcessOptions } from "../process-options.js";
import type { PrometheusFlags } from "../prometheus-options.js";

export interface SharedOptions extends ProcessOptions, PrometheusFlags {
  readonly trustedNamespaces?: string;
}

/** One name of `--controllers`. Each makes a Prometheus client of its own, so that none waits behind another's queries. */
export interface Part<Options = object> {
  addOptions?(command: Command): void;
  /** Reads the part's files, and returns what starts it for each term of leadership. */
  prepare(options: Options & SharedOptions, runtime: Runtime): Promise<(context: Context) => Controller[]>;
}

export const queryScope = ({ trustedNamespaces }: SharedOptions): QueryScope =>
  new QueryScope([systemNamespace(), ...splitList(trustedNamespaces)]);
