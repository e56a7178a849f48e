// Creates pods without a break, and notes what became of them and of the objects that must not shrink.
import { setTimeout as sleep } from "node:timers/promises";
import { adviceOf } from "../../../src/api/recommended-value.js";
import { connect } from "../../../src/kube/connection.js";
import { Transport } from "../../../src/kube/transport.js";
import { parseAmounts } from "../../../src/units/resources.js";
import type { Cluster } from "../harness/control-plane.js";
import { container } from "../harness/objects.js";

const PAUSE_MS = 200;
const PODS = "/api/v1/namespaces/shop/pods";

/** The pods belong to Deployment `api`. Deployment `web` is the autoscaled one. */
export async function startTraffic(cluster: Cluster) {
  const transport = new Transport(await connect({ kubeconfig: cluster.kubeconfig }));
  const { signal } = new AbortController();
  const call = (method: any, path: string, body?: object): Promise<any> =>
    transport.json({ method, path, body, signal, attempts: 1 });
  const { uid } = (await cluster.get("deployment api -n shop")).metadata;
  const ownerReferences = [{ apiVersion: "apps/v1", kind: "Deployment", name: "api", uid, controller: true }];
  const pod = { metadata: { generateName: "api-", ownerReferences }, spec: { containers: [container()] } };
  const seen = {
    /** The requests of each created pod. */
    pods: [] as { cpu?: number; memory?: number }[],
    failures: [] as { fromMs: number; untilMs: number; error: string }[],
    advice: [] as { cpu?: number; memory?: number }[],
    replicas: [] as number[],
  };

  async function createPod() {
    const fromMs = Date.now();
    const created = await call("POST", PODS, pod).catch((error) => {
      seen.failures.push({ fromMs, untilMs: Date.now(), error: String(error) });
    });
    if (created === undefined) return;
    seen.pods.push(parseAmounts(created.spec.containers[0].resources.requests));
    await call("DELETE", `${PODS}/${created.metadata.name}`);
  }

  async function readReplicas() {
    seen.replicas.push((await call("GET", "/apis/apps/v1/namespaces/shop/deployments/web")).spec.replicas);
  }

  async function readAdvice() {
    const { items } = await call("GET", "/apis/analysis.crane.io/v1alpha1/namespaces/shop/recommendations");
    for (const item of items.filter(({ spec }) => spec.targetRef.name === "api")) {
      const target = adviceOf(item).get("app")?.target;
      if (target?.cpu !== undefined || target?.memory !== undefined) seen.advice.push(target);
    }
  }

  let running = true;
  async function repeat(step: () => Promise<void>) {
    // Reads fail while the API server or a CRD is away. A failed creation has been noted.
    while (running) await Promise.all([step().catch(() => {}), sleep(PAUSE_MS)]);
  }
  const loops = [createPod, readReplicas, readAdvice].map(repeat);
  cluster.beforeStop(() => {
    running = false;
    return Promise.all(loops);
  });
  return seen;
}
