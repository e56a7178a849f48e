import { DEFAULT_SYSTEM_NAMESPACE } from "../../api/names.js";
import type { DashboardSources } from "../../dashboard/dashboard.js";
import { serveDashboard } from "../../dashboard/server.js";
import { Snapshot } from "../../kube/snapshot.js";
import { DEFAULT_LOAD_POLICY } from "../../decisions/placement/policy.js";
import { DEFAULT_PRICES } from "../../decisions/recommend/prices.js";
import type { ListenAddress } from "../../runtime/listen-address.js";
import { unchanging } from "../../runtime/reloading.js";
import type { Runtime } from "../../runtime/runtime.js";
import { every, untilAborted } from "../../runtime/waiting.js";
import { systemClock as clock } from "../../units/time.js";
import { TimeZone } from "../../units/zone.js";
import { printLines, warn } from "../output.js";
import { fleetAutoscalers, replicasAt } from "./fleet-autoscalers.js";
import { fleetNodes, objectsOfWorkload } from "./fleet-objects.js";
import { FLEET, fleetHistory, fleetUsage } from "./fleet.js";

/** Shorter than the time after which a node's load annotations are stale. */
const RENEW_MS = 3 * 60_000;

async function openFleet(signal: AbortSignal): Promise<DashboardSources> {
  const currentObjects = () => [...fleetNodes(clock()), ...fleetAutoscalers(clock())];
  const running = FLEET.map((each) => ({ ...each, replicas: replicasAt(each.name, clock()) }));
  const objects = new Snapshot([...running.flatMap(objectsOfWorkload), ...currentObjects()], warn);
  void every(RENEW_MS, signal, () => objects.feed(currentObjects()));
  return {
    objects,
    podUsage: async () => fleetUsage(running, clock()),
    history: fleetHistory(replicasAt),
    policy: unchanging(DEFAULT_LOAD_POLICY),
    zone: TimeZone.UTC,
    systemNamespace: DEFAULT_SYSTEM_NAMESPACE,
    prices: DEFAULT_PRICES,
    clock,
  };
}

/** Serves until the process is told to stop. */
export async function showDashboard(listen: ListenAddress, { log, signal }: Runtime): Promise<void> {
  const dashboard = await serveDashboard({ listen, log, signal, synthetic: true, open: openFleet });
  printLines([
    "",
    "DASHBOARD",
    "",
    `Open ${dashboard.url} to look through a larger synthetic cluster. Ctrl-C stops it.`,
  ]);
  await untilAborted(signal);
  await dashboard.close();
}
