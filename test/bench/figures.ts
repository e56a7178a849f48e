import { readFileSync } from "node:fs";

export const median = (values: readonly number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Prints a target as met or missed. A miss fails the benchmark. */
export function report(target: string, met: boolean) {
  console.log(`${met ? "met" : "MISSED"}: ${target}`);
  if (!met) process.exitCode = 1;
}

export function reportMemory(name: string, pid: number, limitMib: number) {
  const status = readFileSync(`/proc/${pid}/status`, "utf8");
  const [now, peak] = ["VmRSS", "VmHWM"].map((key) => Number(new RegExp(`${key}:\\s*(\\d+)`).exec(status)![1]) / 1024);
  const figures = `${now.toFixed(0)} MiB resident after the load, ${peak.toFixed(0)} MiB at most`;
  report(`${name}: ${figures} (target: under ${limitMib})`, peak < limitMib);
}
