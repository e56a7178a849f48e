import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { DAY, MINUTE } from "../../../src/units/duration.js";
import { hasReferenceData, referencePath } from "../../support/reference-data.js";

export interface UsageRow {
  /** Unix seconds. */
  readonly timestamp: number;
  readonly namespace: string;
  readonly workload: string;
  /** The workload's kind; Deployment if absent. */
  readonly kind?: string;
  readonly pod: string;
  readonly container: string;
  readonly cpuCores: number;
  readonly memoryBytes: number;
  readonly cpuRequestCores?: number;
  readonly memoryRequestBytes?: number;
}

const GI = 2 ** 30;
const thisMinute = () => Math.floor(Date.now() / 60_000) * MINUTE;

/** The last `days` of the reference traces, each workload shifted so that it ends at `end`. */
export function referenceRows({
  files = readdirSync(referencePath("traces", "usage")),
  days = 15,
  end = thisMinute(),
} = {}) {
  const rows = files.filter((file) => file.endsWith(".csv.gz")).flatMap(readTrace);
  const keyOf = (row: UsageRow) => `${row.namespace}/${row.workload}`;
  const lastTimes = new Map(rows.map((row) => [keyOf(row), row.timestamp]));
  return rows
    .map((row): UsageRow => ({ ...row, timestamp: row.timestamp + end - lastTimes.get(keyOf(row))! }))
    .filter((row) => row.timestamp > end - days * DAY);
}

function readTrace(file: string): UsageRow[] {
  const lines = gunzipSync(readFileSync(referencePath("traces", "usage", file)))
    .toString()
    .trim()
    .split("\n");
  return lines.slice(1).map((line) => {
    const [timestamp, namespace = "", workload = "", pod = "", container = "", cpu, memory, cpuRequest, memoryRequest] =
      line.trim().split(",");
    return {
      timestamp: Number(timestamp),
      namespace,
      workload,
      pod,
      container,
      cpuCores: Number(cpu),
      memoryBytes: Number(memory),
      cpuRequestCores: cpuRequest ? Number(cpuRequest) : undefined,
      memoryRequestBytes: memoryRequest ? Number(memoryRequest) : undefined,
    };
  });
}

/**
 * Synthetic usage: a daily wave with noise, well below the requests. Each workload has one pod, `<workload>-0`,
 * with one container, `app`. The same arguments give the same rows.
 */
export function syntheticRows({
  namespace = "shop",
  workloads = ["web", "api", "worker"],
  days = 15,
  stepSeconds = 5 * MINUTE,
  end = thisMinute(),
  seed = 1,
} = {}): UsageRow[] {
  const count = Math.round((days * DAY) / stepSeconds);
  return workloads.flatMap((workload) => {
    const size = 0.5 + seededRandom(`${seed}/${workload}`)();
    const noise = seededRandom(`${seed}/${workload}/${end}`);
    const pod = `${workload}-0`;
    return Array.from({ length: count }, (_, index) => {
      const timestamp = end - (count - 1 - index) * stepSeconds;
      const wave = Math.sin((2 * Math.PI * timestamp) / DAY);
      const cpuCores = size * (0.25 + 0.1 * wave + 0.1 * noise());
      const memoryBytes = Math.round(size * GI * (0.4 + 0.03 * wave + 0.02 * noise()));
      return {
        timestamp,
        namespace,
        workload,
        pod,
        container: "app",
        cpuCores,
        memoryBytes,
        cpuRequestCores: 2,
        memoryRequestBytes: 2 * GI,
      };
    });
  });
}

/** Park and Miller's generator, with values between 0 and 1. */
function seededRandom(seed: string) {
  const modulus = 2 ** 31 - 1;
  let state = (createHash("sha256").update(seed).digest().readUInt32BE() % (modulus - 1)) + 1;
  return () => (state = (state * 48_271) % modulus) / modulus;
}

/** Rows that end now: the reference traces where they are present, and synthetic ones otherwise. */
export const exampleRows = (): UsageRow[] => (hasReferenceData ? referenceRows() : syntheticRows());
