import { podPattern } from "../../src/decisions/workloads/pod-names.js";
import { byOwnership } from "../../src/usage/catalogue/workloads.js";
import { expect, test, vi } from "vitest";
import { checkQuery, confineQuery, QueryScope } from "../../src/decisions/promql/confine.js";
import { BUILT_IN_WORKLOADS } from "../../src/decisions/workloads/kinds.js";
import { recommendationRecord } from "../../src/decisions/workloads/recommendation.js";
import { KubeClient } from "../../src/kube/client.js";
import { discover } from "../../src/kube/discovery.js";
import { InputError } from "../../src/units/errors.js";

const DEPLOYMENTS = BUILT_IN_WORKLOADS.find(({ kind }) => kind === "Deployment")!;
const options = { signal: new AbortController().signal, subresource: "scale" };

function recordingClient() {
  const json = vi.fn(async ({ path }) => ({ path, resources: [] }));
  return { json, client: new KubeClient({ json } as any) };
}

test.each(["", ".", "..", "../../bank/deployments/api", "web/status", "%2e%2e", "\ud800"])(
  "a target named %j is never asked for",
  async (name) => {
    const { json, client } = recordingClient();
    const target = { namespace: "shop", name };
    await expect(client.get(DEPLOYMENTS, target, options)).rejects.toThrow(InputError);
    await expect(client.patch(DEPLOYMENTS, target, {}, options)).rejects.toThrow(InputError);
    await expect(client.delete(DEPLOYMENTS, target, options)).rejects.toThrow(InputError);
    expect(json).not.toHaveBeenCalled();
  },
);

test.each(["..", "../metrics", "apps/.."])("the apiVersion %j is never asked for", async (apiVersion) => {
  const { json, client } = recordingClient();
  await expect(discover(client, { apiVersion, kind: "A" }, options.signal)).rejects.toThrow(InputError);
  expect(json).not.toHaveBeenCalled();
});

test("any other name stays one segment of the path", async () => {
  const { client } = recordingClient();
  expect(await client.get(DEPLOYMENTS, { namespace: "shop", name: "a..b?c#d" }, options)).toMatchObject({
    path: "/apis/apps/v1/namespaces/shop/deployments/a..b%3Fc%23d/scale",
  });
});

test("a query is refused long before the parser's tree would lose a selector", () => {
  const chain = (terms: number) => `up${"+1".repeat(terms)}`;
  expect(confineQuery(chain(400), "shop")).toContain('up{namespace=~"shop|"}');
  expect(() => confineQuery(chain(600), "shop")).toThrow("nested over 500 levels");
});

test("only a trusted namespace may call info(), which reads series that it does not name", () => {
  const query = "sum(info(up))";
  checkQuery(query);
  expect(new QueryScope(["shop"]).apply(query, "shop")).toBe(query);
  expect(() => new QueryScope([]).apply(query, "shop")).toThrow("only a trusted namespace");
  expect(confineQuery('info{info="a"}', "shop")).toBe('info{namespace=~"shop|",info="a"}');
});

test("a Recommendation speaks for another namespace only from davit's own", () => {
  const spec = { type: "Resource", targetRef: { kind: "Deployment", namespace: "bank", name: "api" } };
  const from = (namespace) =>
    recommendationRecord({ metadata: { namespace }, spec } as any, "crane-system")?.workload?.split("/")[0];
  expect(["shop", "bank", "crane-system"].map(from)).toEqual([undefined, "bank", "bank"]);
});

test.each([
  { name: "a backtick string", workload: "web", inside: (pattern) => `,note=\`${pattern}\`}` },
  { name: "a single-quoted string", workload: "web", inside: (pattern) => `,note='${pattern}'}` },
  { name: "a comment", workload: "web", inside: (pattern) => `} # ${pattern}` },
  { name: "a query about a name that no object can have", workload: "a b", inside: () => "}" },
])("a confined query is not edited afterwards if its pod pattern stands in $name", ({ workload: name, inside }) => {
  const workload = { namespace: "shop", kind: "Custom", name };
  const pattern = `pod=~${JSON.stringify(podPattern(workload))}`;
  const confined = confineQuery(`rps{${pattern}${inside(pattern)}`, "shop");
  expect(byOwnership(confined, workload)).toBe(confined);
});
