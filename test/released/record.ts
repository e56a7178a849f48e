// Records the fixtures of this folder from a built checkout of a release: npx tsx test/released/record.ts CHECKOUT
import { resolve } from "node:path";
import { recordCheckpoints } from "./record-checkpoints.js";
import { commandsOf } from "./surface/commands.js";
import { exportsOf } from "./surface/exports.js";
import { recordFacts } from "./surface/facts.js";
import { chartValuesOf, crdsOf } from "./surface/manifests.js";
import { environmentVariables, labelAndAnnotationKeys, reachableCode, reasonCodes } from "./surface/names.js";
import { dashboardOf, extenderOf, webhookOf } from "./surface/servers.js";

if (process.argv.length !== 3) throw new Error("name the folder of one built checkout");
const checkout = resolve(process.argv[2]);
const code = reachableCode(checkout);

recordFacts("exports", exportsOf(checkout));
recordFacts("commands", commandsOf(checkout));
recordFacts("crds", crdsOf(checkout));
recordFacts("chart-values", chartValuesOf(checkout));
recordFacts("webhook", await webhookOf(checkout));
recordFacts("extender", await extenderOf(checkout));
recordFacts("dashboard", await dashboardOf(checkout));
recordFacts("environment", environmentVariables(code));
recordFacts("labels-and-annotations", labelAndAnnotationKeys(code));
recordFacts("reason-codes", reasonCodes(code, checkout));
await recordCheckpoints(checkout);
