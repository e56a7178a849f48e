import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { hasReferenceData, referencePath } from "../support/reference-data.js";
import { report } from "./figures.js";

/** Has a scoring script of the reference data run the built command on a folder of traces. It prints its own figures. */
export function runJudge(script: string, traces: string) {
  const judge = referencePath("judge", script);
  if (!hasReferenceData || !existsSync(judge)) {
    return console.log("skipped: set DAVIT_REFERENCE_DATA to the folder that holds judge/ and traces/");
  }
  const { status } = spawnSync(process.execPath, [judge, referencePath("traces", traces)], {
    cwd: fileURLToPath(new URL("../..", import.meta.url)),
    stdio: "inherit",
  });
  report("every quality target", status === 0);
}
