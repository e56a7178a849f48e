// What a process costs: CPU and memory by the kernel's record, and requests by the API server's.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Transport } from "../../../src/kube/transport.js";
import { SYSTEM_NAMESPACE } from "../../cluster/harness/davit.js";
import { flags } from "../../cluster/harness/process.js";
import { cpuMsOf, memoryOf } from "../figures.js";

export interface Request {
  readonly component: string;
  readonly verb: string;
  /** With its subresource. */
  readonly resource: string;
}

/** A review is a question, and stores nothing. */
export const isWrite = ({ verb, resource }: Request) =>
  !["get", "list", "watch"].includes(verb) && !resource.endsWith("reviews");

export function auditRequests(folder: string) {
  const [policy, log] = [join(folder, "audit-policy.json"), join(folder, "audit.log")];
  const rules = [{ level: "Metadata", userGroups: [`system:serviceaccounts:${SYSTEM_NAMESPACE}`] }];
  // Only this stage comes once for every request, at its start.
  const omitStages = ["ResponseStarted", "ResponseComplete"];
  writeFileSync(policy, JSON.stringify({ apiVersion: "audit.k8s.io/v1", kind: "Policy", omitStages, rules }));
  let read = 0;
  return {
    apiServerArgs: flags({ "audit-policy-file": policy, "audit-log-path": log, "audit-log-maxsize": 10_000 }),
    /** The requests since the last call. */
    take(): Request[] {
      const bytes = readFileSync(log);
      const lines = bytes.toString("utf8", read, (read = bytes.lastIndexOf("\n") + 1)).split("\n");
      return lines.slice(0, -1).flatMap((line) => {
        const { user, userAgent, verb, objectRef, requestURI } = JSON.parse(line);
        // The extender shares its account with kube-scheduler.
        if (userAgent !== "davit") return [];
        const resource = objectRef ? [objectRef.resource, objectRef.subresource].filter(Boolean).join("/") : requestURI;
        return { component: user.username.split(":davit-")[1].replace("scheduler", "extender"), verb, resource };
      });
    },
  };
}

/** What the API server alone takes to hand out every pod: the pages are read as far as their token, and never parsed. */
export async function bareListSeconds(transport: Transport, signal: AbortSignal) {
  const startMs = performance.now();
  let next = "";
  do {
    const path = `/api/v1/pods?fieldSelector=spec.nodeName!%3D&limit=500&continue=${next}`;
    let head = "";
    for await (const chunk of await transport.open({ method: "GET", path, signal }))
      if (head.length < 1000) head += chunk;
    next = /"continue":"(.*?)"/.exec(head)?.[1] ?? "";
  } while (next !== "");
  return (performance.now() - startMs) / 1000;
}

export interface Cost {
  readonly seconds: number;
  readonly cpuSeconds: number;
  readonly residentMib: number;
  /** Since the process started. */
  readonly peakMib: number;
  readonly requests: readonly Request[];
}

/** Runs `work`, and returns its cost to each process. One that `work` adds to `pids` counts from its start. */
export async function costOf(
  pids: Record<string, number>,
  audit: ReturnType<typeof auditRequests>,
  work: () => Promise<unknown>,
): Promise<Record<string, Cost>> {
  audit.take();
  const before = new Map(Object.values(pids).map((pid) => [pid, cpuMsOf(pid)]));
  const startMs = performance.now();
  await work();
  const [seconds, all] = [(performance.now() - startMs) / 1000, audit.take()];
  return Object.fromEntries(
    Object.entries(pids).map(([name, pid]) => {
      const cpuSeconds = (cpuMsOf(pid) - (before.get(pid) ?? 0)) / 1000;
      const requests = all.filter(({ component }) => component === name);
      return [name, { seconds, cpuSeconds, ...memoryOf(pid), requests }];
    }),
  );
}
