// `davit recommend` on a large synthetic CSV file, beside csv-parse only splitting the same file into cells.
import { execFileSync } from "node:child_process";
import { appendFileSync, mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DAVIT } from "../support/davit.js";

const [CONTAINERS, SAMPLES] = [600, 14 * 288];
const REPORT_MEMORY = `data:text/javascript,process.on("exit", () => process.stdout.write("\\n" + process.resourceUsage().maxRSS))`;
const SPLIT_ONLY = `fs.createReadStream(process.argv[1]).pipe(require("csv-parse").parse()).resume()`;

function writeUsage(path: string) {
  writeFileSync(path, "timestamp,namespace,workload,pod,container,cpu_cores,memory_bytes,cpu_request,memory_request\n");
  for (let sample = 0; sample < SAMPLES; sample++) {
    const rows = Array.from({ length: CONTAINERS }, (_, id) => {
      const load = 1.1 + Math.sin(id + sample / 46);
      const names = `team-${id % 20},service-${id},service-${id}-7d4b9c6f5-kx2lp,app`;
      return `${1_741_000_000 + 300 * sample},${names},${load.toFixed(6)},${Math.round(load * 4e8)},2,1073741824\n`;
    });
    appendFileSync(path, rows.join(""));
  }
}

function measure(args: string[]) {
  const startMs = performance.now();
  const output = execFileSync(process.execPath, ["--import", REPORT_MEMORY, ...args], { maxBuffer: 2 ** 26 });
  return { seconds: (performance.now() - startMs) / 1000, peakMb: Number(String(output).split("\n").at(-1)) / 1000 };
}

const folder = mkdtempSync(join(tmpdir(), "davit-bench-"));
try {
  const path = join(folder, "usage.csv");
  writeUsage(path);
  const fileMb = statSync(path).size / 1e6;
  const davit = measure([DAVIT, "recommend", "--usage", path, "-o", "json"]);
  const library = measure(["-e", SPLIT_ONLY, path]);
  console.log(`${(CONTAINERS * SAMPLES).toLocaleString("en")} rows, ${fileMb.toFixed(0)} MB`);
  console.log(`davit recommend: ${davit.seconds.toFixed(1)} s, ${davit.peakMb.toFixed(0)} MB at its peak`);
  console.log(`csv-parse alone: ${library.seconds.toFixed(1)} s`);
  const ratio = library.seconds / davit.seconds;
  console.log(
    `The whole command is faster than csv-parse alone: ${ratio.toFixed(1)} times, ${ratio >= 1 ? "met" : "missed"}`,
  );
  if (ratio < 1) process.exitCode = 1;
} finally {
  rmSync(folder, { recursive: true });
}
