import { existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

// Public traces and the peers' recorded answers keep their publishers' terms, so they are not in the repository.
const named = process.env.DAVIT_REFERENCE_DATA;
const folder = named ?? fileURLToPath(new URL("../../../shared", import.meta.url));

export const referencePath = (...parts: string[]) => join(folder, ...parts);

const missing = ["traces", "golden", "judge", "sources"].filter((part) => !existsSync(referencePath(part)));
if (named && missing.length > 0) {
  throw new Error(`DAVIT_REFERENCE_DATA names ${named}, which lacks ${missing.join(", ")}; set it to "" to go without`);
}

/** Tests that need the reference data are skipped without it. */
export const hasReferenceData = missing.length === 0;
