// The Kubernetes objects in the articles and proposals that davit's design follows. Their text is not in the repository.
// Most were saved from web pages, so they are repaired by rule: nothing here names a particular object.
import { readdirSync, readFileSync } from "node:fs";
import { parse } from "yaml";
import { PredictionSchema } from "../../../src/api/prediction/prediction.js";
import { structuralSchema } from "../../../src/api/crd.js";
import { referencePath } from "../../support/reference-data.js";
import type { Cluster } from "../harness/control-plane.js";
import { unflatten, type Schema } from "./unflatten.js";

const EHPA = "apiVersion: autoscaling.crane.io/v1alpha1\nkind: EffectiveHorizontalPodAutoscaler";

const REPAIRS: readonly (readonly [RegExp, string])[] = [
  // Table cells of a rendered diff, and comments.
  [/ \| \|\|$/gm, ""],
  [/^#.*\n/gm, ""],
  // Typos.
  [/^spec$/gm, "spec:"],
  [/^Metrics:$(?=\n- type)/gm, "metrics:"],
  [/^annotations:(\S+): (.*)$/gm, "annotations:\n$1: '$2'"],
  // Values over several lines.
  [/: >-\n(.*)$/gm, ": '$1'"],
  [/^(message: '.*[^'\n])\n(.*[^'\n])\n(.*')$/gm, "$1 $2 $3"],
  // Versions that Kubernetes no longer serves, and their fields.
  [/^apiVersion: autoscaling\/v2beta\d$/gm, "apiVersion: autoscaling/v2"],
  [/^object:\ntarget:$/gm, "object:\ndescribedObject:"],
  [/^metricName:/gm, "metric:\nname:"],
  [/^targetAverageUtilization:/gm, "target:\ntype: Utilization\naverageUtilization:"],
  [/^targetAverageValue:/gm, "target:\ntype: AverageValue\naverageValue:"],
  [/^targetValue:/gm, "target:\ntype: Value\nvalue:"],
];

/** Lines in a row that look like YAML, the first of them a key at the margin. */
const RUN = /^\w+:(?: .*)?\n(?:(?:(?:- )?[\w./-]+:(?: .*)?| +\S.*)(?:\n|$))+/gm;

/** Gives a fragment the kind that it belongs to. */
const withKind = (run: string) =>
  run.replace(/^crons:/, `${EHPA}\nspec:\n$&`).replace(/^spec:\ncontainers:/, "apiVersion: v1\nkind: Pod\n$&");

/** The text of each object, named by its file and its place among that file's. */
export function sourceTexts() {
  return readdirSync(referencePath("sources")).flatMap((file) => {
    const written = readFileSync(referencePath("sources", file), "utf8");
    const text = REPAIRS.reduce((result, [from, to]) => result.replace(from, to), written);
    const objects = (text.match(RUN) ?? []).map(withKind).filter((run) => /^kind: /m.test(run));
    return objects.map((run, index) => ({ file, name: `${file} #${index + 1}`, text: run }));
  });
}

const object = (properties: Record<string, Schema>): Schema => ({ properties });
const EMBEDDED = {
  spec: structuralSchema(PredictionSchema.shape.spec) as Schema,
  recommendedValue: object({
    resourceRequest: object({
      containers: { items: object({ containerName: {}, target: { additionalProperties: {} } }) },
    }),
  }),
};

async function parseFlat(cluster: Cluster, text: string) {
  const [apiVersion, kind] = [/^apiVersion: (.*)/m, /^kind: (.*)/m].map((pattern) => pattern.exec(text)![1]);
  const path = apiVersion === "v1" ? "api/v1" : `apis/${apiVersion}`;
  const named = JSON.parse(await cluster.kubectl(`get --raw /openapi/v3/${path}`)).components.schemas;
  const root = Object.entries<Schema>(named).find(([name]) => name.endsWith(`.${kind}`))![1];
  return unflatten(text.trim().split("\n"), root, { named, embedded: EMBEDDED });
}

const SCALED = { scaleTargetRef: { apiVersion: "apps/v1", kind: "Deployment", name: "sample" }, maxReplicas: 100 };
const REQUIRED = {
  EffectiveHorizontalPodAutoscaler: SCALED,
  HorizontalPodAutoscaler: SCALED,
  Pod: { containers: [{ name: "sample", image: "sample" }] },
};
const SET_BY_THE_SERVER = ["uid", "resourceVersion", "selfLink", "creationTimestamp", "generation"];

/** The object, with the required fields that a fragment leaves out, and without what only a server may set. */
export async function sourceObject(cluster: Cluster, text: string) {
  const given = /^ /m.test(text) ? parse(text) : await parseFlat(cluster, text);
  const kept = Object.entries(given.metadata ?? {}).filter(([key]) => !SET_BY_THE_SERVER.includes(key));
  const metadata = { ...(!given.metadata?.name && { generateName: "sample-" }), ...Object.fromEntries(kept) };
  const required = REQUIRED[given.kind];
  return { ...given, metadata, ...(required && { spec: { ...required, ...given.spec } }) };
}
