import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

/** The Go module whose tools are the control plane, kubectl and Helm. */
export const GO_MODULE = fileURLToPath(new URL("../programs", import.meta.url));

const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "davit");
const versions = createHash("sha256")
  .update(readFileSync(join(GO_MODULE, "go.sum")))
  .digest("hex");

export const GO_PROGRAMS = process.env.DAVIT_TEST_PROGRAMS || join(cache, `go-${versions.slice(0, 16)}`);
export const DEBIAN_PROGRAMS = join(cache, "debian");

/** Where the harness looks for a program: the pinned builds come before whatever the machine has. */
export const SEARCH_PATH = [GO_PROGRAMS, process.env.PATH, DEBIAN_PROGRAMS].join(delimiter);
