// Compares `davit backtest` with the scoring script of the reference data, which shares no code with it.
import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { davit } from "../../../support/davit.js";
import { referencePath } from "../../../support/reference-data.js";

const JUDGE = referencePath("judge", "right-sizing.mjs");
export const hasJudge = existsSync(JUDGE);

const FIGURES = ["cpuReserved", "cpuTimeOver", "cpuUnmet", "memoryReserved", "memoryDaysOver"];
/** The judge prints four decimals. */
export const PRINTED_PRECISION = 0.000051;

/** What the judge prints for a folder of traces. Its exit status is about the quality targets, not about this. */
export function judgeOutput(folder: string) {
  const cwd = fileURLToPath(new URL("../../../..", import.meta.url));
  return new Promise<string>((resolve) => {
    execFile(process.execPath, [JUDGE, folder], { cwd, env: { NO_COLOR: "1" } }, (_, stdout) => resolve(stdout));
  });
}

async function backtest(path: string, ...args: string[]) {
  const { methods } = JSON.parse((await davit(["backtest", "--usage", path, "-o", "json", ...args])).stdout);
  return (name: string) => {
    const { cpu, memory } = methods.find(({ method }) => method === name);
    return [
      cpu.reserved / cpu.used,
      cpu.timeOver,
      cpu.unmet,
      memory.reserved / memory.used,
      memory.daysOver / memory.days,
    ];
  };
}

/** Each figure of each file and method, as both give it. */
export async function compareWithJudge(folder: string, output: string) {
  const pairs: { name: string; judged: number; own: number }[] = [];
  for (const [, file, table] of output.matchAll(/^(\S+\.csv\.gz)\n([^└]+)/gm)) {
    const byDefault = await backtest(join(folder, file));
    // The judge's VPA looks back 14 days, and davit's 8 unless told otherwise.
    const longer = ["cpu", "mem"].flatMap((resource) => ["--set", `${resource}-model-history-length=14d`]);
    const byLongerHistory = await backtest(join(folder, file), ...longer);
    for (const [, method, cells] of table.matchAll(/^│ (economy|balanced|safe|crane|vpa) +│(.*)│$/gm)) {
      const own = (method === "vpa" ? byLongerHistory : byDefault)(method);
      cells.split("│").forEach((cell, at) => {
        pairs.push({ name: `${file} ${method} ${FIGURES[at]}`, judged: Number(cell), own: own[at] });
      });
    }
  }
  return pairs;
}
