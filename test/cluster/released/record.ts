// Runs a built checkout of a release on a test cluster, and records what it serves and what it leaves behind.
// As root: npx tsx test/cluster/released/record.ts CHECKOUT
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { recordFacts } from "../../released/surface/facts.js";
import { PRINT_LABELS } from "../../released/surface/http.js";
import { isolate } from "../harness/isolation.js";
import { rbacOf } from "./rbac.js";
import { recordCluster, recordCrds } from "./record-cluster.js";
import { recordNode } from "./record-node.js";

if (process.argv.length !== 3) throw new Error("name the folder of one built checkout");
await isolate();

const checkout = resolve(process.argv[2]);
// The release's own harness installs its chart and runs its command.
const { installDavit } = await import(pathToFileURL(join(checkout, "test/cluster/harness/davit.ts")).href);
process.env.NODE_OPTIONS = PRINT_LABELS;

recordFacts("rbac", await rbacOf(checkout));
recordCrds(checkout);
await recordCluster(installDavit);
await recordNode(installDavit);
process.exit();
