import type { KubeObject } from "../api/kubernetes/objects.js";
import { CONFIG_MAPS, DAEMON_SETS, DEPLOYMENTS, EVENTS, LEASES } from "../api/resources.js";
import { pause } from "../runtime/waiting.js";
import { failure, off, ok, someOf, unknown, warning, type Finding } from "./finding.js";
import type { DaemonSet, Deployment, Inspector } from "./inspector.js";

interface Lease extends KubeObject {
  readonly spec?: { holderIdentity?: string; leaseDurationSeconds?: number; renewTime?: string };
}

const POLL_MS = 500;
const MAX_LEASE_SECONDS = 15;

/** Waits to see a renewal, since this machine's clock may differ from the controller's. */
export async function checkController(inspector: Inspector): Promise<Finding[]> {
  const read = async () => (await inspector.get<Lease>(LEASES, "davit-controller"))?.spec ?? {};
  const first = await read();
  const remedy = inspector.lookAt("controller");
  if (!first.holderIdentity) {
    return [failure(`no controller holds the lease ${inspector.systemNamespace}/davit-controller`, remedy)];
  }
  const seconds = Math.min(first.leaseDurationSeconds ?? Infinity, MAX_LEASE_SECONDS);
  for (let waitedMs = 0; waitedMs < seconds * 1000; waitedMs += POLL_MS) {
    await pause(POLL_MS, inspector.call.signal);
    const { holderIdentity, renewTime } = await read();
    if (holderIdentity && renewTime !== first.renewTime) return [ok(`${holderIdentity} leads and renews its lease`)];
  }
  return [failure(`${first.holderIdentity} has not renewed its lease in ${seconds} s`, remedy)];
}

/** Goes by the kubelets' readiness probes, which reach pods that this machine cannot. */
function judgeReadiness(inspector: Inspector, component: string, ready = 0, wanted = 0): Finding {
  const message = `davit-${component} has ${ready} of ${wanted} pods ready`;
  if (ready > 0 && ready >= wanted) return ok(message);
  if (wanted === 0) return failure(message, "check its replicas, nodeSelector and tolerations (docs/install.md)");
  return (ready === 0 ? failure : warning)(message, inspector.lookAt(component));
}

async function checkLoadData(inspector: Inspector): Promise<Finding[]> {
  const scope = { namespace: "default", fieldSelector: "reason=NoLoadData" };
  const events = await inspector.list<KubeObject & { involvedObject: { name: string } }>(EVENTS, scope);
  const nodes = [...new Set(events.map(({ involvedObject }) => involvedObject.name))];
  const remedy = 'see "kubectl get events -n default --field-selector reason=NoLoadData" (docs/node-load.md)';
  return nodes.length > 0 ? [warning(`load data was recently missing for ${someOf(nodes)}`, remedy)] : [];
}

export async function checkExtender(inspector: Inspector): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const component of ["scheduler", "extender"]) {
    const found = await inspector.get<Deployment>(DEPLOYMENTS, `davit-${component}`);
    if (found) findings.push(judgeReadiness(inspector, component, found.status?.readyReplicas, found.spec.replicas));
  }
  if (findings.length === 0) {
    if (!(await inspector.get(CONFIG_MAPS, "dynamic-scheduler-policy"))) {
      return [off("load-aware scheduling is not installed", "to use it, see docs/scheduler-setup.md")];
    }
    const remedy = "if one runs beside your own scheduler, ask its /readyz (docs/scheduler-setup.md)";
    findings.push(unknown("there is a scheduling policy, but the chart runs no extender", remedy));
  }
  return [...findings, ...(await checkLoadData(inspector))];
}

export async function checkAgents(inspector: Inspector): Promise<Finding[]> {
  const agents = await inspector.get<DaemonSet>(DAEMON_SETS, "davit-agent");
  if (agents === undefined) return [off("the node agent is not installed", "to use it, see docs/qos.md")];
  return [judgeReadiness(inspector, "agent", agents.status?.numberReady, agents.status?.desiredNumberScheduled)];
}
