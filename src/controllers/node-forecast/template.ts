// Crane's template: YAML in which `{{.metadata.name}}` stands for a field of the Node.
import { parse } from "yaml";
import type { KubeObject } from "../../api/kubernetes/objects.js";
import { PredictionSchema, type Prediction } from "../../api/prediction/prediction.js";
import { NODES, PREDICTIONS } from "../../api/resources.js";
import { Findings } from "../../decisions/validate/findings.js";
import { checkShape } from "../../decisions/validate/shape.js";
import { validateObject } from "../../decisions/validate/validate.js";
import { isRecord } from "../../units/collections.js";
import { InputError, messageOf, quote } from "../../units/errors.js";
import { KI } from "../../units/quantity.js";

export type ForecastSpec = NonNullable<Prediction["spec"]>;

const MAX_TEMPLATE_LENGTH = 64 * KI;
const ACTION = /\{\{(.*?)\}\}/gs;
const FIELD = /^\s*(?:index\s+)?((?:\.\w+)+)((?:\s+(?:"[^"\\]*"|\d+))*)\s*$/;
/** Names, label values and addresses. None of these characters can end a string of YAML or PromQL. */
const PLAIN_TEXT = /^[\w.:/-]*$/;

function valueOf(action: string, node: object): string {
  const place = quote(`{{${action}}}`);
  const [, fields, keys = ""] = FIELD.exec(action) ?? [];
  if (fields === undefined) {
    throw new InputError(`${place} is not supported; use {{.metadata.name}} or {{index .metadata.labels "key"}}`);
  }
  const indices = [...keys.matchAll(/"([^"]*)"|\d+/g)].map(([whole, quoted]) => quoted ?? whole);
  let value: unknown = node;
  for (const key of [...fields.slice(1).split("."), ...indices]) {
    const holder = (isRecord(value) || Array.isArray(value) ? value : {}) as Record<string, unknown>;
    value = Object.hasOwn(holder, key) ? holder[key] : undefined;
  }
  if (typeof value !== "string")
    throw new InputError(`${place} is not a string field of this node; name a field that it has`);
  if (!PLAIN_TEXT.test(value)) throw new InputError(`${place} is ${quote(value)}, which could change the query`);
  return value;
}

function parseYaml(text: string): unknown {
  try {
    return parse(text, { logLevel: "error" });
  } catch (cause) {
    throw new InputError(`it is not YAML: ${messageOf(cause).split("\n")[0]}`, { cause });
  }
}

/** The spec of a node's TimeSeriesPrediction. Throws an InputError for a template that gives no valid one. */
export function forecastSpecFor(template: string | undefined, node: KubeObject): ForecastSpec {
  if (!template) throw new InputError("is missing; give the spec of a TimeSeriesPrediction");
  if (template.length > MAX_TEMPLATE_LENGTH) throw new InputError("is over 64Ki; shorten it");
  const written = parseYaml(template.replace(ACTION, (_, action: string) => valueOf(action, node)));
  if (!isRecord(written)) throw new InputError("must be a map with predictionMetrics and predictionWindowSeconds");
  const spec = { ...written, targetRef: { apiVersion: NODES.apiVersion, kind: NODES.kind, name: node.metadata.name } };
  const object = { apiVersion: PREDICTIONS.apiVersion, kind: PREDICTIONS.kind, metadata: node.metadata, spec };
  const [error] = validateObject(object)?.errors ?? [];
  if (error !== undefined) throw new InputError(error);
  // Without the nulls and fields that the API server would prune, a stored spec can be compared with this one.
  return checkShape(PredictionSchema, object, new Findings())?.spec ?? {};
}
