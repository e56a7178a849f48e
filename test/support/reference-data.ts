import { existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

// Public traces and the peers' recorded answers keep their publishers' terms, so they are not in the repository.
const folder = process.env.DAVIT_REFERENCE_DATA ?? fileURLToPath(new URL("../../../shared", import.meta.url));

/** Tests that need the reference data are skipped without it. */
export const hasReferenceData = existsSync(join(folder, "traces"));

export const referencePath = (...parts: string[]) => join(folder, ...parts);
