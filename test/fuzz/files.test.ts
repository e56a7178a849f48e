// Users' files, the kernel's files and what the agent and the controller saved.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { PinFile } from "../../src/agent/pinning/pin-file.js";
import { readMachine } from "../../src/agent/pinning/sysfs.js";
import { StateFile } from "../../src/agent/state-file.js";
import { readUsageFiles } from "../../src/usage/files/read.js";
import { readSeriesFile } from "../../src/usage/files/series-file.js";
import { hostWith } from "../agent/host-setup.js";
import { scratchFolder } from "../support/files.js";
import { limits, testPod } from "../support/host-pods.js";
import { attempt, attemptAsync, damagedBytes, damagedObject, damagedText, settings } from "./support.js";

const USAGE = `timestamp,namespace,kind,workload,pod,container,cpu_cores,memory_bytes,cpu_request_cores
2025-03-03T00:00:00Z,shop,Deployment,web,web-1,app,0.108,291504128,1
2025-03-03T00:30:00Z,shop,Deployment,web,"web-1",app,0.2,3e8,1
`;
const SPREADSHEET =
  "Export\r\nTime;Pod;Container;CPU (m);Memory\r\n13.03.2025 10:00;a;b;1,5;1.5Gi\r\n13.03.2025 10:05;a;b;2;1Gi\r\n";
const SERIES = 'Time,a,"b c"\n1741111200,1.5,20%\n1741111260000,2,\n';
const REPLY = {
  status: "success",
  warnings: ["a"],
  data: {
    resultType: "matrix",
    result: [
      {
        metric: { __name__: "container_memory_working_set_bytes", namespace: "shop", pod: "a", container: "b" },
        values: [
          [1741111200, "300000000"],
          [1741111260, "NaN"],
        ],
      },
    ],
  },
};
const contents = (...tables: string[]) =>
  fc.oneof(
    { arbitrary: damagedText(...tables, JSON.stringify(REPLY)), weight: 4 },
    damagedObject(REPLY, { status: "error", error: "a" }).map((reply) => JSON.stringify(reply)),
    damagedBytes(gzipSync(tables[0]), Buffer.from(`\ufeff${tables[0]}`, "utf16le"), Buffer.from(tables[0])),
  );
const quiet = { onWarning() {} };

test.each([
  ["usage", (path) => readUsageFiles([{ path }], quiet), [USAGE, SPREADSHEET], 0],
  ["series", (path) => readSeriesFile(path, quiet), [SERIES], -Infinity],
])("a damaged %s file gives finite samples in order, or is refused", async (_, read, tables, least) => {
  const path = join(scratchFolder(), "file");
  const seriesIn = (content): Promise<any> => (writeFileSync(path, content), attemptAsync<any>(() => read(path)));
  for (const whole of [...tables, JSON.stringify(REPLY)]) expect(await seriesIn(whole)).not.toHaveLength(0);
  const holds = async (content) => {
    for (const { times, values } of (await seriesIn(content)) ?? []) {
      expect([...times, ...values].filter((each) => !Number.isFinite(each) || each < least)).toEqual([]);
      expect([...times]).toEqual([...times].sort((a, b) => a - b));
    }
  };
  await fc.assert(fc.asyncProperty(contents(...tables), holds), settings(200));
});

const filesIn = (folder: string) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name))
    .sort();

/** One of the files, and a damaged text for it. */
const damagedFile = (paths: string[]) =>
  fc.noBias(fc.oneof(...paths.map((path) => fc.tuple(fc.constant(path), damagedText(readFileSync(path, "utf8"))))));

function whileDamaged([path, text]: [string, string], work: () => void) {
  const whole = readFileSync(path);
  writeFileSync(path, text);
  try {
    work();
  } finally {
    writeFileSync(path, whole);
  }
}

const METRICS = `cpu_total_usage cpu_total_utilization cpu_load_1_min memory_total memory_total_usage
  memory_total_utilization disk_read_iops disk_write_kibps network_receive_kibps cpu_pressure_some
  container_cpu_total_usage container_mem_total_usage`.split(/\s+/);

test.each(["v1", "v2"] as const)("a damaged file of /proc or of cgroup %s gives no impossible figure", (hierarchy) => {
  const pod = testPod("a");
  const { tree, host, tick, values } = hostWith([pod], { hierarchy });
  tree.write("sys/block/sda/size", 1);
  tree.write("proc/diskstats", "   8   0 sda 1 2 3 4 5 6 7 8 9 10 11\n");
  tree.write("proc/1/net/dev", "  eth0: 1 2 3 4 5 6 7 8 9 10 11 12\n");
  tree.write("proc/stat", "cpu  1 0 2 30 0 0 0 0\ncpu0 1 0 2 30 0 0 0 0\n");
  tick(2);
  expect(
    ["memory_total_usage", "disk_read_iops", "container_mem_total_usage"].flatMap((it) => values(it)),
  ).toHaveLength(4);
  const holds = (file: [string, string]) =>
    whileDamaged(file, () => {
      tick();
      host.enforce(pod, host.currentLimits(pod) ?? limits({}));
      const impossible = (metric) => values(metric).some((value) => !Number.isFinite(value) || value < 0);
      expect(METRICS.filter(impossible)).toEqual([]);
    });
  const [proc, sys] = Object.values(tree.options).map((folder) => damagedFile(filesIn(folder)));
  fc.assert(fc.property(fc.oneof(proc, sys), holds), settings(100));
});

test("a damaged topology lists each CPU once, or is refused", () => {
  const { tree } = hostWith([]);
  const write = (path: string, text: string) => tree.write(`sys/devices/system/${path}`, text);
  write("cpu/online", "0-3");
  write("cpu/cpu0/topology/thread_siblings_list", "0,2");
  write("cpu/cpu0/topology/physical_package_id", "0");
  for (const zone of [0, 1]) {
    write(`node/node${zone}/cpulist`, `${zone},${zone + 2}`);
    write(`node/node${zone}/distance`, "10 21");
    write(`node/node${zone}/meminfo`, `Node ${zone} MemTotal:  4000 kB`);
  }
  const holds = (file: [string, string]) =>
    whileDamaged(file, () => {
      const ids = (attempt(() => readMachine(tree.options)) ?? []).flatMap(({ cpus }) => cpus.map(({ id }) => id));
      expect(new Set(ids).size).toBe(ids.length);
    });
  const others = filesIn(join(tree.options.sysPath, "devices")).filter((path) => !path.endsWith("online"));
  fc.assert(fc.property(damagedFile(others), holds), settings(100));
});

test("after any damaged state file, what the agent saves is read back whole", () => {
  const folder = scratchFolder();
  const log = { warn() {} } as any;
  const pin = { policy: "exclusive", zones: [{ zone: "node0", cpus: 1 }], cpus: [2] };
  const states = damagedObject({
    version: 1,
    throttled: { u: { app: { wasUnlimited: true } } },
    lends: false,
    pins: { u: pin },
  });
  const holds = (content: unknown) => {
    for (const name of ["agent.json", "cpus.json"]) writeFileSync(join(folder, name), JSON.stringify(content));
    const [state, pins] = [new StateFile(folder, log), new PinFile(folder)];
    expect(state.save({ lends: true })).toBe(true);
    pins.save(pins.pins);
    expect(new StateFile(folder, log)).toMatchObject({ wasLost: false, state: state.state });
    expect(new PinFile(folder)).toMatchObject({ loss: undefined, pins: pins.pins });
  };
  fc.assert(fc.property(states, holds), settings(100));
});
