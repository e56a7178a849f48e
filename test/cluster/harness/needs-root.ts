// Without root, this runs in place of the tests on a real node.
import { readdirSync } from "node:fs";
import { test } from "vitest";

const files = readdirSync(new URL("../node", import.meta.url)).filter((file) => file.endsWith(".test.ts"));
test.for(files)("test/cluster/node/%s", (_file, { skip }) => skip("a real kubelet needs root on Linux"));
