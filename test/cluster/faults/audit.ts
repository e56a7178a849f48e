// What davit's processes did, by the API server's own record.
import { auditLog } from "../harness/audit.js";
import { SYSTEM_NAMESPACE } from "../harness/davit.js";

const account = (component: string) => `system:serviceaccount:${SYSTEM_NAMESPACE}:davit-${component}`;

/** Every replica serves the metrics APIs, and writes these for that. */
const OF_ANY_REPLICA = ["subjectaccessreviews", "secrets", "apiservices"];

export function prepareAudit() {
  const { apiServerArgs, remove, events } = auditLog(
    { level: "Metadata", users: [account("controller")], verbs: ["create", "update", "patch", "delete"] },
    { level: "Metadata", users: [account("webhook")], verbs: ["list"] },
  );

  const requestsOf = (component: string) =>
    events()
      .filter(({ user }) => user.username === account(component))
      .map(({ user, objectRef, requestReceivedTimestamp }) => ({
        replica: user.extra["authentication.kubernetes.io/pod-name"][0],
        resource: objectRef.resource,
        subresource: objectRef.subresource,
        name: objectRef.name,
        at: requestReceivedTimestamp,
      }))
      .sort((a, b) => a.at.localeCompare(b.at));

  return {
    apiServerArgs,
    remove,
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
