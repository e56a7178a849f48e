import { createModel } from "../../../src/decisions/recommend/model.js";
import { recommendContainer } from "../../../src/decisions/recommend/recommend.js";
import { parseSettings } from "../../../src/decisions/recommend/settings.js";
import { DAY, MINUTE } from "../../../src/units/duration.js";
import { GI } from "../../../src/units/quantity.js";
import type { Amounts } from "../../../src/units/resources.js";
import type { UsageRow } from "../../cluster/harness/history-rows.js";

export type Size = Required<Amounts>;

export interface Workload {
  readonly limits: Size;
  readonly requests: Size;
  /** The recommender's target, from the days before `usage` begins. */
  readonly advice: Amounts;
  /** Millicores and bytes, a sample every `SAMPLE_SECONDS`. */
  readonly usage: { readonly cpu: Float64Array; readonly memory: Float64Array };
}

export const SAMPLE_SECONDS = 5 * MINUTE;
export const HISTORY_SECONDS = 7 * DAY;
export const REPLAYED_SECONDS = 3 * DAY;

/** One rule for every workload, blind to usage, as a namespace's defaults are. */
const REQUEST_SHARE_OF_LIMIT = 0.25;
/** The Google jobs have no size; their usage is scaled to this one. */
const DEFAULT_SIZE = { cores: 4, bytes: 8 * GI };

/** The rows' timestamps run from 0 to `HISTORY_SECONDS + REPLAYED_SECONDS`, in order within a workload. */
export function workloadsOf(rows: readonly UsageRow[]): Workload[] {
  const groups = new Map<string, UsageRow[]>();
  for (const row of rows) {
    const key = `${row.namespace}/${row.workload}`;
    if (!groups.get(key)?.push(row)) groups.set(key, [row]);
  }
  return [...groups.values()].map((own) => {
    const history = own.filter(({ timestamp }) => timestamp <= HISTORY_SECONDS);
    const { cpuRequestCores = DEFAULT_SIZE.cores, memoryRequestBytes = DEFAULT_SIZE.bytes } = history.at(-1)!;
    const limits = { cpu: 1000 * cpuRequestCores, memory: Math.round(memoryRequestBytes) };
    const requests = {
      cpu: Math.round(limits.cpu * REQUEST_SHARE_OF_LIMIT),
      memory: Math.round(limits.memory * REQUEST_SHARE_OF_LIMIT),
    };
    return { limits, requests, advice: advise(history), usage: resample(own.slice(history.length), limits) };
  });
}

function advise(history: readonly UsageRow[]): Amounts {
  const settings = parseSettings({});
  const model = createModel(settings);
  for (const { pod, timestamp, cpuCores, memoryBytes } of history) {
    model.add("cpu", pod, timestamp, cpuCores);
    model.add("memory", pod, timestamp, memoryBytes);
  }
  return recommendContainer({ model, settings, now: HISTORY_SECONDS }).target;
}

/** A row holds until the next. No pod uses more than its limit. */
function resample(rows: readonly UsageRow[], limits: Size): Workload["usage"] {
  let index = 0;
  const held = Array.from({ length: REPLAYED_SECONDS / SAMPLE_SECONDS }, (_, sample) => {
    while (rows[index + 1]?.timestamp <= HISTORY_SECONDS + (sample + 1) * SAMPLE_SECONDS) index++;
    return rows[index];
  });
  return {
    cpu: Float64Array.from(held, ({ cpuCores }) => Math.min(1000 * cpuCores, limits.cpu)),
    memory: Float64Array.from(held, ({ memoryBytes }) => Math.min(memoryBytes, limits.memory)),
  };
}
