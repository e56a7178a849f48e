import { existsSync } from "node:fs";
import { namesIn, type Files } from "../cgroups/files.js";
import type { SampleStore } from "../store/sample-store.js";
import type { WarningLog } from "./warnings.js";
import { SeriesRecorder } from "./recorder.js";

/** A table in /proc with a row of counters per device. */
interface DeviceTable {
  readonly path: string;
  readonly label: string;
  /** Captures the device's name and its counters. */
  readonly row: RegExp;
  readonly names: () => readonly string[];
  readonly rates: readonly (readonly [metric: string, column: number, scale: number])[];
}

const LISTING_INTERVAL_MS = 60_000;
const KIB_PER_SECTOR = 0.5;
/** Crane's "kibps" of the network are kilobits. */
const KILOBITS_PER_BYTE = 8 / 1000;

export const diskTable = (procPath: string, sysPath: string): DeviceTable => ({
  path: `${procPath}/diskstats`,
  label: "diskName",
  row: /^ *\d+ +\d+ (\S+) (.*)$/gm,
  names: () => namesIn(`${sysPath}/block`, "all").map((name) => name.replaceAll("!", "/")),
  rates: [
    ["disk_read_iops", 0, 1],
    ["disk_read_kibps", 2, KIB_PER_SECTOR],
    ["disk_write_iops", 4, 1],
    ["disk_write_kibps", 6, KIB_PER_SECTOR],
    ["disk_read_utilization", 9, 0.1],
  ],
});

export const networkTable = (procPath: string, sysPath: string, interfaces: readonly string[] = []): DeviceTable => ({
  // /proc/net is the reader's own network, which in a pod is not the node's.
  path: existsSync(`${procPath}/1/net/dev`) ? `${procPath}/1/net/dev` : `${procPath}/net/dev`,
  label: "NetInterface",
  row: /^ *([^\s:]+): *(.*)$/gm,
  names: () => (interfaces.length > 0 ? interfaces : physicalInterfaces(`${sysPath}/class/net`)),
  rates: [
    ["network_receive_kibps", 0, KILOBITS_PER_BYTE],
    ["network_receive_pckps", 1, 1],
    ["network_drop_in", 3, 1],
    ["network_sent_kibps", 8, KILOBITS_PER_BYTE],
    ["network_sent_pckps", 9, 1],
    ["network_drop_out", 11, 1],
  ],
});

/** A node that is itself a container has no physical interface, and uses eth0. */
function physicalInterfaces(folder: string): string[] {
  const physical = namesIn(folder, "all").filter((name) => existsSync(`${folder}/${name}/device`));
  return physical.length > 0 ? physical : ["eth0"];
}

export class DeviceCollector {
  private readonly recorders = new Map<string, SeriesRecorder>();
  private listedMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly files: Files,
    private readonly table: DeviceTable,
    private readonly store: SampleStore,
    private readonly warnings: WarningLog,
  ) {}

  measure(nowMs: number): void {
    if (Math.abs(nowMs - this.listedMs) >= LISTING_INTERVAL_MS) this.list(nowMs);
    const rows = new Map<string, string[]>();
    for (const [, name, counters] of this.warnings.readRequired(this.files, this.table.path).matchAll(this.table.row)) {
      if (this.recorders.has(name!)) rows.set(name!, counters!.split(/ +/));
    }
    for (const [name, recorder] of this.recorders) {
      const row = rows.get(name);
      for (const [metric, column, scale] of this.table.rates)
        recorder.setRate(metric, nowMs, Number(row?.[column]) * scale);
    }
  }

  private list(nowMs: number): void {
    this.listedMs = nowMs;
    const names = new Set(this.table.names());
    for (const [name, recorder] of this.recorders) {
      if (names.delete(name)) continue;
      recorder.close();
      this.recorders.delete(name);
    }
    for (const name of names) this.recorders.set(name, new SeriesRecorder(this.store, { [this.table.label]: name }));
  }
}
