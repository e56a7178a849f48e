import { expect, test } from "vitest";
import { releasedFacts, THIS_CHECKOUT } from "../../released/surface/facts.js";
import { newPermissions, rbacOf } from "./rbac.js";

/** The webhook reads DaemonSets to know how much of a node is left for a pod that grows. */
const WEBHOOK_READS_DAEMON_SETS = ["by default", "with every feature on", "with every feature off"].flatMap(
  (installation) =>
    ["list", "watch"].map(
      (verb) => `ServiceAccount crane-system/davit-webhook ${installation}: * ${verb} apps daemonsets *`,
    ),
);

test("the chart grants nobody a permission that the release did not, but for the named additions", async () => {
  const present = await rbacOf(THIS_CHECKOUT);
  expect(present["ServiceAccount crane-system/davit-controller by default"]).toContain("* watch core pods *");
  expect(newPermissions(releasedFacts("rbac"), present)).toEqual(WEBHOOK_READS_DAEMON_SETS);
});

test.each([
  { name: "another verb", present: "shop patch core secrets tls", wider: true },
  { name: "every name", present: "shop get core secrets *", wider: true },
  { name: "every namespace", present: "* get core secrets tls", wider: true },
  { name: "a subresource", present: "* list core pods/log *", wider: true },
  { name: "one namespace in place of all", present: "shop list core pods *", wider: false },
  { name: "one kind's scale in place of all", present: "* get apps deployments/scale *", wider: false },
])("$name is wider: $wider", ({ present, wider }) => {
  const released = { account: ["shop get core secrets tls", "* list core pods *", "* get * */scale *"] };
  expect(newPermissions(released, { account: [present] })).toEqual(wider ? [`account: ${present}`] : []);
});
