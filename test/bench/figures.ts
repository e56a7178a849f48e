import { readdirSync, readFileSync } from "node:fs";

export const median = (values: readonly number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Prints a target as met or missed. A miss fails the benchmark. */
export function report(target: string, met: boolean) {
  console.log(`${met ? "met" : "MISSED"}: ${target}`);
  if (!met) process.exitCode = 1;
}

export function memoryOf(pid: number) {
  const status = readFileSync(`/proc/${pid}/status`, "utf8");
  const mib = (key: string) => Number(new RegExp(`${key}:\\s*(\\d+)`).exec(status)![1]) / 1024;
  return { residentMib: mib("VmRSS"), peakMib: mib("VmHWM") };
}

/** Of all threads, so that garbage collection and compilation count. */
export const cpuMsOf = (pid: number) =>
  readdirSync(`/proc/${pid}/task`).reduce(
    (sum, task) => sum + Number(readFileSync(`/proc/${pid}/task/${task}/schedstat`, "utf8").split(" ")[0]) / 1e6,
    0,
  );

export function reportMemory(name: string, pid: number, limitMib: number) {
  const { residentMib, peakMib } = memoryOf(pid);
  const figures = `${residentMib.toFixed(0)} MiB resident after the load, ${peakMib.toFixed(0)} MiB at most`;
  report(`${name}: ${figures} (target: under ${limitMib})`, peakMib < limitMib);
}
