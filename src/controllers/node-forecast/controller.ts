import { isDeepStrictEqual } from "node:util";
import { NODE_FORECAST_TEMPLATE, nodeForecastName } from "../../api/prediction/node-forecast.js";
import { controllerOf, type ConfigMap, type Node } from "../../api/kubernetes/objects.js";
import type { Prediction } from "../../api/prediction/prediction.js";
import { CONFIG_MAPS, NODES, PREDICTIONS } from "../../api/resources.js";
import { untilSynced, type ObjectCache } from "../../kube/cache.js";
import type { Informer } from "../../kube/informer.js";
import { WorkQueue } from "../../kube/queue.js";
import { wholeObject } from "../../kube/whole-object.js";
import { InputError } from "../../units/errors.js";
import type { Context } from "../context.js";
import type { Controller, Outcome } from "../runner.js";
import { forecastSpecFor, type ForecastSpec } from "./template.js";

/** The deletion of a forecast that is not the template's queues no node. */
const STAND_IN_RECHECK_SECONDS = 300;

/** What a template may use. It leaves out what changes all the time, such as annotations and conditions. */
function steadyPart({ metadata: { name, uid, labels }, status }: Node): Node {
  return { metadata: { name, uid, labels }, status: { addresses: status?.addresses } };
}

/** The samples are large, and an update of the object does not need them. */
function withoutStatus(object: Prediction): Prediction {
  const { status: _, ...rest } = wholeObject(object);
  return rest;
}

/** The node for which a forecast was made, by davit or by Crane. */
function nodeOf(forecast: Prediction | undefined): string | undefined {
  const owner = forecast && controllerOf(forecast.metadata);
  return owner?.kind === NODES.kind && nodeForecastName(owner.name) === forecast?.metadata.name
    ? owner.name
    : undefined;
}

/** Keeps a TimeSeriesPrediction for each node while the template exists, so that an agent need only read its own. */
export class NodeForecastController implements Controller {
  readonly name = "node-forecast";
  readonly workers = 2;
  readonly queue = new WorkQueue();
  readonly ready: Promise<void>;
  readonly #templates: ObjectCache<ConfigMap>;
  readonly #nodes: ObjectCache<Node>;
  readonly #forecasts: Informer<Prediction, Prediction>;

  constructor(private readonly context: Context) {
    const { cluster, systemNamespace: namespace, signal } = context;
    this.#templates = cluster.watch(CONFIG_MAPS, wholeObject<ConfigMap>, { namespace, name: NODE_FORECAST_TEMPLATE });
    this.#nodes = cluster.share(NODES, steadyPart);
    this.#forecasts = cluster.watch(PREDICTIONS, withoutStatus, { namespace });
    this.ready = untilSynced([this.#templates, this.#nodes, this.#forecasts], signal);
    this.#templates.onChange(() => {
      for (const name of this.#nodes.inNamespace("").keys()) this.queue.add(name);
    });
    this.#nodes.onChange(({ name, before, after }) => {
      if (!isDeepStrictEqual(before, after)) this.queue.add(name);
    });
    this.#forecasts.onChange(({ before, after }) => {
      const name = nodeOf(after) ?? nodeOf(before);
      if (name !== undefined && !isDeepStrictEqual(before?.spec, after?.spec)) this.queue.add(name);
    });
  }

  async reconcile(name: string, signal: AbortSignal): Promise<Outcome> {
    const { cluster, events, systemNamespace } = this.context;
    const [template] = this.#templates.values();
    const node = this.#nodes.get("", name);
    const present = this.#forecasts.get(systemNamespace, nodeForecastName(name));
    if (template === undefined || node === undefined) {
      if (present && nodeOf(present) === name) await cluster.client.delete(PREDICTIONS, present.metadata, { signal });
      return {};
    }
    // One that somebody wrote for this node stands in for the template.
    if (present && nodeOf(present) !== name) return { requeueAfterSeconds: STAND_IN_RECHECK_SECONDS };
    try {
      await this.#keep(node, forecastSpecFor(template.data?.spec, node), present, signal);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      const message = `data.spec: ${error.message}. Existing forecasts are kept.`;
      await events.record(template, "Warning", { code: "InvalidTemplate", message });
    }
    return {};
  }

  async #keep(node: Node, spec: ForecastSpec, present: Prediction | undefined, signal: AbortSignal): Promise<void> {
    const { cluster, systemNamespace: namespace } = this.context;
    const { name = "", uid = "" } = node.metadata;
    if (present && isDeepStrictEqual(present.spec, spec) && controllerOf(present.metadata)?.uid === uid) return;
    const ownerReferences = [{ apiVersion: NODES.apiVersion, kind: NODES.kind, name, uid, controller: true }];
    const next = { metadata: { ...present?.metadata, namespace, name: nodeForecastName(name), ownerReferences }, spec };
    const stored = await cluster.client[present ? "update" : "create"]<Prediction>(PREDICTIONS, next, { signal });
    this.#forecasts.anticipate(stored);
  }
}
