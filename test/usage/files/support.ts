import { readUsageFiles } from "../../../src/usage/files/read.js";
import { scratchFile } from "../../support/files.js";

type Content = string | Uint8Array;

/** Reads each content as a file. `[resource, content]` stands for `cpu=FILE` or `memory=FILE`. */
export async function read(contents: (Content | ["cpu" | "memory", Content])[], options = {}) {
  const warnings: string[] = [];
  const files = contents.map((each) =>
    Array.isArray(each)
      ? { path: scratchFile("usage", each[1]), resource: each[0] }
      : { path: scratchFile("usage", each) },
  );
  const found = await readUsageFiles(files, { ...options, onWarning: (message) => warnings.push(message) });
  const series = found
    .map((each) => ({ ...each, times: Array.from(each.times), values: Array.from(each.values) }))
    .sort((a, b) => `${a.pod} ${a.resource}`.localeCompare(`${b.pod} ${b.resource}`));
  return { series, warnings: warnings.join("\n") };
}
