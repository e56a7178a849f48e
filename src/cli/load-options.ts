import { Option, type Command } from "commander";
import { SCHEDULER_POLICY, SchedulerPolicySchema } from "../api/scheduler/policy.js";
import { compilePolicy, DEFAULT_LOAD_POLICY, type LoadPolicy } from "../decisions/placement/policy.js";
import { checkSchedulerPolicy } from "../decisions/validate/scheduler-policy.js";
import { keepPolicyFileLoaded, readPolicyFile } from "../kube/policy-file.js";
import { unchanging, type Reloading } from "../runtime/reloading.js";
import type { Runtime } from "../runtime/runtime.js";
import { TimeZone } from "../units/zone.js";
import { parsedOption } from "./options.js";
import { warn } from "./output.js";

export interface LoadOptions {
  readonly policy?: string;
  readonly policyConfigPath?: string;
  readonly annotationTimeZone: TimeZone;
}

const FORMAT = {
  kind: SCHEDULER_POLICY.kind,
  schema: SchedulerPolicySchema,
  check: checkSchedulerPolicy,
  compile: compilePolicy,
};

/** The flags on which the writer and the readers of the load annotations must agree. */
export function addLoadOptions(command: Command): Command {
  const zone = parsedOption(
    "--annotation-time-zone <zone>",
    "the zone of the stamps in load annotations",
    (name) => new TimeZone(name),
  );
  return command
    .option("--policy <file>", "a DynamicSchedulerPolicy (default: the one that Crane ships)")
    .addOption(new Option("--policy-config-path <file>", "Crane's name for --policy").conflicts("policy"))
    .addOption(zone.default(TimeZone.UTC, TimeZone.UTC.name));
}

export async function readLoadPolicy({ policy, policyConfigPath: file = policy }: LoadOptions): Promise<LoadPolicy> {
  return file === undefined ? DEFAULT_LOAD_POLICY : readPolicyFile(FORMAT, file, warn);
}

export async function reloadingLoadPolicy(
  { policy, policyConfigPath: file = policy }: LoadOptions,
  runtime: Runtime,
): Promise<Reloading<LoadPolicy>> {
  return file === undefined ? unchanging(DEFAULT_LOAD_POLICY) : keepPolicyFileLoaded(FORMAT, file, runtime);
}
