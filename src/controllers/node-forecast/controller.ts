import { isDeepStrictEqual } from "node:util";
import { controllerOf, type ConfigMap, type Node } from "../../api/kubernetes/objects.js";
import { NODE_FORECAST_TEMPLATE, nodeForecastName } from "../../api/names.js";
import type { Prediction } from "../../api/prediction/prediction.js";
import { CONFIG_MAPS, NODES, PREDICTIONS } from "../../api/resources.js";
import type { ObjectCache } from "../../kube/cache.js";
import { watchNodes, watchPredictions, wholeObject } from "../../kube/records.js";
import { related, type Controller, type ReconcileResult, type Watch } from "../../runtime/controller.js";
import { WorkQueue } from "../../runtime/queue.js";
import { InputError } from "../../units/errors.js";
import type { Context } from "../context.js";
import { forecastSpecFor, type ForecastSpec } from "./template.js";

/** What a template may use. It leaves out what changes all the time, such as annotations and conditions. */
function stableFields({ metadata: { name, uid, labels }, status }: Node): Node {
  return { metadata: { name, uid, labels }, status: { addresses: status?.addresses } };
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
  readonly watches: readonly Watch[];
  readonly #templates: ObjectCache<ConfigMap>;
  readonly #nodes: ObjectCache<Node>;
  readonly #forecasts: ObjectCache<Prediction>;

  constructor(private readonly context: Context) {
    const { cache, systemNamespace: namespace } = context;
    this.#templates = cache.watch(CONFIG_MAPS, wholeObject<ConfigMap>, { namespace, name: NODE_FORECAST_TEMPLATE });
    this.#nodes = watchNodes(cache);
    this.#forecasts = watchPredictions(cache);
    const allNodes = () => this.#nodes.inNamespace("").keys();
    // A forecast that a user wrote has no owner, so only its name shows which node it is for.
    const nodesOf = (forecast: Prediction) => {
      if (forecast.metadata.namespace !== namespace) return [];
      const owner = nodeOf(forecast);
      return owner ? [owner] : [...allNodes()].filter((node) => nodeForecastName(node) === forecast.metadata.name);
    };
    this.watches = [
      related(this.#nodes, (_, { name }) => [name], { by: stableFields }),
      related(this.#templates, allNodes),
      related(this.#forecasts, nodesOf, { by: ({ spec }) => spec }),
    ];
  }

  async reconcile(name: string, signal: AbortSignal): Promise<ReconcileResult> {
    const { client, events, systemNamespace } = this.context;
    const [template] = this.#templates.values();
    const node = this.#nodes.get("", name);
    const present = this.#forecasts.get(systemNamespace, nodeForecastName(name));
    if (template === undefined || node === undefined) {
      if (present && nodeOf(present) === name) await client.delete(PREDICTIONS, present.metadata, { signal });
      return {};
    }
    // A forecast that a user wrote for this node takes the place of the template.
    if (present && nodeOf(present) !== name) return {};
    try {
      await this.#createOrUpdate(node, forecastSpecFor(template.data?.spec, stableFields(node)), present, signal);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      const message = `data.spec: ${error.message}. Existing forecasts are kept.`;
      await events.record(template, "Warning", { code: "InvalidTemplate", message });
    }
    return {};
  }

  async #createOrUpdate(
    node: Node,
    spec: ForecastSpec,
    present: Prediction | undefined,
    signal: AbortSignal,
  ): Promise<void> {
    const { client, systemNamespace: namespace } = this.context;
    const { name = "", uid = "" } = node.metadata;
    if (present && isDeepStrictEqual(present.spec, spec) && controllerOf(present.metadata)?.uid === uid) return;
    const ownerReferences = [{ apiVersion: NODES.apiVersion, kind: NODES.kind, name, uid, controller: true }];
    const next = { metadata: { ...present?.metadata, namespace, name: nodeForecastName(name), ownerReferences }, spec };
    await client[present ? "update" : "create"]<Prediction>(PREDICTIONS, next, { signal });
  }
}
