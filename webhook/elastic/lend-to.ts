import { allContainers, controllerOf, type Container, type Pod } from "../../src/api/kubernetes/objects.js";
import type { Reason } from "../../src/api/reason.js";
import { isZeroTotals, statedElasticRequest } from "../../src/decisions/qos/elastic-amounts.js";
import type { ClusterView } from "../cluster-view.js";
import { applyPatch, podPatch } from "../../src/decisions/sizing/json-patch.js";
import type { Mutation } from "../mutation.js";
import { describeLoan, obstacleInNamespace, obstacleInNodes, obstacleInOwners, obstacleInPod } from "./obstacles.js";
import { convertedPod, nativePod, type Conversion } from "./rewrite.js";
import type { ElasticWish } from "./wish.js";

interface Request {
  readonly namespace: string;
  readonly view: ClusterView;
  readonly wish: ElasticWish;
  /** Right-sizing, which comes first: a pod borrows what it needs, and not what it asked for. */
  readonly size: (native: Pod) => Promise<Mutation>;
}

const HAND_WRITTEN: Reason = { code: "AlreadyElastic", message: "the pod states its own gocrane.io amounts" };

/** Works from the pod as it was before any conversion, so that a second call gives the same result. */
export async function lendTo(pod: Pod, request: Request): Promise<Mutation> {
  const { namespace, view, wish, size } = request;
  if (wish.code !== "Elastic") return declined(await size(pod), wish);
  const stale = view.stale();
  if (stale.length > 0) {
    const mutation = await size(pod);
    return { ...mutation, warnings: mutation.reasons.map(notConverted) };
  }
  const rules = view.rulesOf(namespace);
  const native = nativePod(pod, rules);
  const sizing = await size(native);
  const reasons = [...sizing.reasons.filter(({ code }) => code !== "NotOptedIn"), wish];
  const resultOf = (result: Pod, more: readonly Reason[] = []): Mutation => {
    const patch = podPatch(pod, result);
    const outcome = sizing.outcome === "skipped" || sizing.outcome === "patched" ? "unchanged" : sizing.outcome;
    const resized = patch.some(({ path }) => path.startsWith("/spec/"));
    return { outcome: resized ? "patched" : outcome, patch, reasons: [...reasons, ...more], warnings: sizing.warnings };
  };

  const sized = applyPatch(native, sizing.patch);
  if (!isZeroTotals(statedElasticRequest(sized.spec))) return resultOf(sized, [HAND_WRITTEN]);
  const conversion = convertedPod(sized, rules);
  const obstacle =
    obstacleInPod(sized, conversion) ??
    obstacleInNamespace(conversion, rules) ??
    (await obstacleInCluster(conversion, request));
  if (obstacle !== undefined) return declined(resultOf(sized), obstacle);
  const message = `the pod borrows ${describeLoan(conversion.loan)}, and the agent holds it to its own limits`;
  const converted = resultOf(conversion.pod, [{ code: "Converted", message }]);
  return { ...converted, warnings: [...converted.warnings, ...downwardApiWarnings(sized)] };
}

async function obstacleInCluster({ pod, loan }: Conversion, { namespace, view }: Request) {
  const controller = controllerOf(pod.metadata);
  const context = controller && (await view.contextOf(pod, namespace, controller));
  return (
    (context && obstacleInOwners(context.workload)) ??
    obstacleInNodes(await view.lenders.availability(pod.spec ?? {}, loan), loan)
  );
}

const notConverted = ({ message }: Reason) => `davit did not make the pod elastic: ${message}`;

const declined = (mutation: Mutation, why: Reason): Mutation => ({
  ...mutation,
  reasons: [...mutation.reasons, why],
  warnings: [...mutation.warnings, notConverted(why)],
});

/** A runtime that is tuned by such a variable would size itself for the whole node. */
function downwardApiWarnings({ spec }: Pod): string[] {
  const names = allContainers(spec).flatMap(({ env }: Container) =>
    (env ?? []).filter(({ valueFrom }) => /\.(cpu|memory)$/.test(valueFrom?.resourceFieldRef?.resource ?? "")),
  );
  const [first] = names;
  if (first === undefined) return [];
  return [`in an elastic pod, ${first.name} gets the node's amount for a limit, and 0 for a request; give it a value`];
}
