import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { run } from "./process.js";

const words = (args: string | readonly string[]) => (typeof args === "string" ? args.split(" ") : args);

/** kubectl and Helm as a cluster's administrator. They touch none of the user's own files. */
export function adminClient(kubeconfig: string, folder: string) {
  const env = {
    KUBECONFIG: kubeconfig,
    KUBERC: "off",
    KUBECACHEDIR: join(folder, "kubectl"),
    HELM_CACHE_HOME: join(folder, "helm"),
    HELM_CONFIG_HOME: join(folder, "helm"),
    HELM_DATA_HOME: join(folder, "helm"),
  };
  // Helm lets variables such as HELM_KUBEAPISERVER override the kubeconfig.
  const inherited = Object.keys(process.env).filter((name) => name.startsWith("HELM_"));
  const helmEnv = { ...Object.fromEntries(inherited.map((name) => [name, undefined])), ...env };

  /** Returns standard output; a failure throws with standard error. A string of arguments is split at spaces. */
  const kubectl = (args: string | readonly string[], input?: string) => run("kubectl", words(args), { env, input });
  const helm = (args: string | readonly string[], input?: string) => run("helm", words(args), { env: helmEnv, input });

  async function apply(...objects: object[]) {
    await kubectl("apply --server-side -f -", JSON.stringify({ apiVersion: "v1", kind: "List", items: objects }));
  }

  /** `get("pods", "-n", "shop")` or `get("pods -n shop")`, parsed. */
  async function get(...args: string[]): Promise<any> {
    return JSON.parse(await kubectl(["get", ...(args.length === 1 ? words(args[0]) : args), "-o", "json"]));
  }

  /** As `kubectl wait --for create`, which the oldest kubectl lacks. */
  async function untilCreated(object: string) {
    const deadline = Date.now() + 90_000;
    while ((await kubectl(`get ${object} --ignore-not-found -o name`)) === "") {
      if (Date.now() > deadline) throw new Error(`${object} was not created within 90 s`);
      await sleep(300);
    }
  }

  /** Resolves once pods can be created there, which takes the namespace's default service account. */
  async function addNamespace(name: string, labels: Record<string, string> = {}) {
    await apply(
      { apiVersion: "v1", kind: "Namespace", metadata: { name, labels } },
      { apiVersion: "v1", kind: "ServiceAccount", metadata: { name: "default", namespace: name } },
    );
  }

  /** A ready node with no kubelet: its pods stay Pending until a test writes their status. */
  async function addNode(name: string, capacity = { cpu: "64", memory: "256Gi", pods: "1000" }) {
    const metadata = { name, labels: { "kubernetes.io/hostname": name, "kubernetes.io/os": "linux" } };
    const status = { capacity, allocatable: capacity, conditions: [{ type: "Ready", status: "True" }] };
    await kubectl("create -f -", JSON.stringify({ apiVersion: "v1", kind: "Node", metadata, status }));
    await kubectl(["taint", "node", name, "node.kubernetes.io/not-ready-"]);
  }

  return { kubectl, helm, apply, get, untilCreated, addNamespace, addNode };
}
