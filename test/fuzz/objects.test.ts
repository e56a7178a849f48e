import { readdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { Registry } from "prom-client";
import { expect, test } from "vitest";
import { readBindArgs, readNodeArgs, readPreemptArgs } from "../../extender/protocol.js";
import { compileAdapterRules } from "../../src/decisions/autoscale/adapter-rules.js";
import { parseManifests } from "../../src/kube/manifest-file.js";
import { InputError } from "../../src/units/errors.js";
import { validateObject, VALIDATED_KINDS } from "../../src/decisions/validate/validate.js";
import { admissionRoutes } from "../../webhook/admission.js";
import { validateAdmission } from "../../webhook/validation.js";
import { pod, recommendation, review } from "../webhook/support/objects.js";
import { attempt, damagedObject, settings } from "./support.js";

const EXAMPLES = readdirSync("manifests/examples", { recursive: true, encoding: "utf8" })
  .filter((path) => path.endsWith(".yaml"))
  .sort()
  .flatMap((path) => [...parseManifests(readFileSync(`manifests/examples/${path}`, "utf8"))])
  .filter((object) => validateObject(object) !== undefined);

/** Kinds for which the examples have no object. */
const OTHERS = [
  recommendation("1 1Gi"),
  ...[
    ["analysis.crane.io", "Analytics", { spec: { type: "Resource", resourceSelectors: [{ kind: "Deployment" }] } }],
    ["analysis.crane.io", "ConfigSet", { configs: [{ targets: [{ kind: "Deployment" }], properties: { a: "1" } }] }],
    ["analysis.crane.io", "RecommendationConfiguration", { recommenders: [{ name: "Resource", config: { a: "1" } }] }],
    ["autoscaling.crane.io", "Substitute", { spec: { substituteTargetRef: { kind: "A", name: "a" }, replicas: 1 } }],
    ["davit.io", "UsageCheckpoint", { spec: { targetRef: { kind: "A", name: "a" } } }],
    ["topology.crane.io", "NodeResourceTopology", { zones: [{ name: "node0", type: "Node" }] }],
    [
      "ensurance.crane.io",
      "NodeQOSEnsurancePolicy",
      { spec: { objectiveEnsurances: [{ actionName: "a", metricRule: { name: "cpu_total_usage", value: 1 } }] } },
    ],
  ].map(([group, kind, fields]: any[]) => ({ apiVersion: `${group}/v1alpha1`, kind, metadata: {}, ...fields })),
];

test.each(VALIDATED_KINDS)("a damaged %s gets findings, never an exception", (kind) => {
  const objects = damagedObject(...[...EXAMPLES, ...OTHERS].filter((object) => object.kind === kind));
  fc.assert(
    fc.property(objects, (object) => void validateObject(object)),
    settings(200),
  );
});

test("a damaged rule of prometheus-adapter is left out", () => {
  const rule = {
    seriesQuery: '{__name__=~"^http_.*",pod!=""}',
    metricsQuery: "sum(<<.Series>>{<<.LabelMatchers>>}) by (<<.GroupBy>>)",
    resources: { template: "<<.Resource>>", overrides: { ns: { resource: "namespace" } } },
    name: { matches: "^(.*)_total$", as: "${1}_rate" },
  };
  const documents = damagedObject({ rules: [rule], resourceRules: { cpu: { containerQuery: rule.metricsQuery } } });
  const holds = (document) => compileAdapterRules(document).rules.forEach((each) => each.seriesFor("http_a_rate"));
  fc.assert(fc.property(documents, holds), settings(300));
});

test("a damaged call of the scheduler is read, or is refused", () => {
  const victims = { n: { Pods: [{ UID: "u" }], NumPDBViolations: 0 } };
  const bodies = damagedObject(
    { Pod: pod("1 1Gi"), NodeNames: ["n"], NodeNameToMetaVictims: victims },
    { Pod: {}, Nodes: { items: [{ metadata: { name: "n" } }] }, NodeNameToVictims: victims },
    { PodNamespace: "shop", PodName: "a", PodUID: "u", Node: "n" },
  );
  const holds = (body) => [readNodeArgs, readPreemptArgs, readBindArgs].forEach((read) => attempt(() => read(body)));
  fc.assert(fc.property(bodies, holds), settings(500));
});

test("a damaged review is answered or refused, and logs no error", async () => {
  const errors: unknown[] = [];
  const judge = ({ object, oldObject }: any) => ({ outcome: "judged", ...validateAdmission(object, oldObject) });
  const log = { error: ({ err }) => errors.push(err) } as any;
  const route = admissionRoutes(new Map([["/", judge]]), new Registry(), log).get("/")!;
  const holds = async (body) => {
    const reply = await Promise.resolve(route.handle(body)).catch((error) => expect(error).toBeInstanceOf(InputError));
    if (typeof reply === "string") expect(JSON.parse(reply).response.uid).toBe(body.request.uid);
    expect(errors.splice(0)).toEqual([]);
  };
  const bodies = damagedObject(...EXAMPLES.map((object) => review(object, { oldObject: object })));
  await fc.assert(fc.asyncProperty(bodies, holds), settings(300));
});
