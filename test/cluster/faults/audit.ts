// What davit's processes did, by the API server's own record.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SYSTEM_NAMESPACE } from "../harness/davit.js";
import { flags, stateFolder } from "../harness/process.js";

const account = (component: string) => `system:serviceaccount:${SYSTEM_NAMESPACE}:davit-${component}`;

/** Every replica serves the metrics APIs, and writes these for that. */
const OF_ANY_REPLICA = ["subjectaccessreviews", "secrets", "apiservices"];

const POLICY = {
  apiVersion: "audit.k8s.io/v1",
  kind: "Policy",
  omitStages: ["RequestReceived"],
  rules: [
    { level: "Metadata", users: [account("controller")], verbs: ["create", "update", "patch", "delete"] },
    { level: "Metadata", users: [account("webhook")], verbs: ["list"] },
  ],
};

export function prepareAudit() {
  const folder = stateFolder("audit");
  const [policy, log] = [join(folder.path, "policy.json"), join(folder.path, "audit.log")];
  writeFileSync(policy, JSON.stringify(POLICY));

  const requestsOf = (component: string) =>
    readFileSync(log, "utf8")
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .filter(({ user, responseStatus }) => user.username === account(component) && responseStatus.code < 300)
      .map(({ user, objectRef, requestReceivedTimestamp }) => ({
        replica: user.extra["authentication.kubernetes.io/pod-name"][0],
        resource: objectRef.resource,
        subresource: objectRef.subresource,
        name: objectRef.name,
        at: requestReceivedTimestamp,
      }))
      .sort((a, b) => a.at.localeCompare(b.at));

  return {
    apiServerArgs: flags({ "audit-policy-file": policy, "audit-log-path": log }),
    remove: folder.remove,
    webhookLists: (resource: string) => requestsOf("webhook").filter((each) => each.resource === resource).length,
    /** The controllers' writes. `leading` tells whether the writer was the last to have written the Lease. */
    controllerWrites() {
      let holder: string | undefined;
      return requestsOf("controller").flatMap((write) => {
        if (OF_ANY_REPLICA.includes(write.resource)) return [];
        if (write.resource !== "leases") return [{ ...write, leading: write.replica === holder }];
        holder = write.replica;
        return [];
      });
    },
  };
}
