// What davit's processes asked of the API server, from its audit log.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SYSTEM_NAMESPACE } from "./davit.js";
import { flags, stateFolder } from "./process.js";

/** Logs the requests that these rules of an audit policy select. `apiServerArgs` go to `startControlPlane`. */
export function auditLog(...rules: object[]) {
  const folder = stateFolder("audit");
  const [policy, log] = [join(folder.path, "policy.json"), join(folder.path, "audit.log")];
  const omitStages = ["RequestReceived"];
  writeFileSync(policy, JSON.stringify({ apiVersion: "audit.k8s.io/v1", kind: "Policy", omitStages, rules }));
  return {
    apiServerArgs: flags({ "audit-policy-file": policy, "audit-log-path": log }),
    remove: folder.remove,
    /** The events of the requests that succeeded, in the order in which they were logged. */
    events: (): any[] =>
      readFileSync(log, "utf8")
        .split("\n")
        .slice(0, -1)
        .map((line) => JSON.parse(line))
        .filter(({ responseStatus }) => responseStatus.code < 300),
  };
}

export type AuditLog = ReturnType<typeof auditLog>;

const userGroups = [`system:serviceaccounts:${SYSTEM_NAMESPACE}`];
const WRITE_VERBS = ["create", "update", "patch", "delete", "deletecollection"];

/** The rule that `writesIn` needs. */
export const DAVIT_WRITES = { level: "RequestResponse", userGroups, verbs: WRITE_VERBS };
/** The rule that `watchesIn` needs. */
export const DAVIT_WATCHES = { level: "Metadata", userGroups, verbs: ["watch"] };

export const writesIn = (log: AuditLog) =>
  log
    .events()
    .filter(({ verb }) => WRITE_VERBS.includes(verb))
    .map(({ verb, objectRef, requestObject, responseObject }) => ({
      verb,
      /** With its subresource, as in `pods/resize`. */
      resource: [objectRef.resource, objectRef.subresource].filter(Boolean).join("/"),
      name: objectRef.name,
      /** The object or the patch that was sent. */
      sent: requestObject,
      /** As it was after the write. */
      object: responseObject,
    }));

/**
 * The watches of one service account, of which only one process may run. Watches of one named object are left out.
 * `duplicates` has, for each resource that was ever watched twice at the same time, the most watches that were open.
 */
export function watchesIn(log: AuditLog, account: string) {
  const open = new Map<string, Map<string, string>>();
  const duplicates: Record<string, string[]> = {};
  for (const { verb, user, objectRef, stage, auditID, requestURI } of log.events()) {
    if (verb !== "watch" || objectRef.name || !user.username.endsWith(`:${account}`)) continue;
    const resource = [objectRef.resource, objectRef.apiGroup].filter(Boolean).join(".");
    const watches = open.get(resource) ?? new Map<string, string>();
    open.set(resource, watches);
    if (stage === "ResponseStarted") watches.set(auditID, requestURI);
    else watches.delete(auditID);
    if (watches.size > (duplicates[resource]?.length ?? 1)) duplicates[resource] = [...watches.values()];
  }
  return { resources: [...open.keys()].map((resource) => resource.split(".")[0]).sort(), duplicates };
}
