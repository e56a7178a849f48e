// The process behind `streamObjects`: it prints the objects of the files that it is given, one JSON text a line.
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { InputError } from "../units/errors.js";
import { readObjects } from "./snapshot.js";

try {
  // Pods come last, because a pod's record can depend on its owners and their Recommendations.
  const all = await readObjects(process.argv.slice(2));
  const objects = Readable.from(all.sort((a, b) => Number(a.kind === "Pod") - Number(b.kind === "Pod")));
  await pipeline(
    objects.map((object) => `${JSON.stringify(object)}\n`),
    process.stdout,
  );
} catch (error) {
  if (!(error instanceof InputError)) throw error;
  process.stderr.write(error.message);
  process.exitCode = 2;
}
