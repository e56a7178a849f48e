import { expect, test } from "vitest";
import { accessAttributes, parseRequest } from "../../src/metrics-api/request.js";

const E = "/apis/external.metrics.k8s.io/v1beta1";
const C = "/apis/custom.metrics.k8s.io/v1beta2";
const parse = (url: string) => parseRequest(url, ["external", "custom"]);

test.each([
  [`${E}/namespaces/shop/depth`, { verb: "list", namespace: "shop", resource: "depth" }],
  [
    `${C}/namespaces/shop/pods/%2A/qps`,
    { verb: "get", namespace: "shop", resource: "pods", name: "*", subresource: "qps" },
  ],
  [`${C}/namespaces/shop/metrics/qps`, { verb: "get", namespace: "shop", resource: "metrics", name: "qps" }],
  [`${C}/nodes/n1/heat`, { verb: "get", namespace: "", resource: "nodes", name: "n1", subresource: "heat" }],
])("%s is authorised as the API server would", (url, expected) => {
  const [, , group, version] = url.split("/");
  expect(accessAttributes(parse(url))).toEqual({ resourceAttributes: { group, version, ...expected } });
});

test.each(["/apis", "/apis/custom.metrics.k8s.io", E])("%s is discovery", (path) => {
  expect(accessAttributes(parse(`${path}/?timeout=32s`))).toEqual({ nonResourceAttributes: { verb: "get", path } });
});

test.each([
  ["/openapi/v2", 404],
  ["/apis/external.metrics.k8s.io/v2", 404],
  [`${E}/depth`, 404],
  [`${E}/namespaces/shop/depth/more`, 404],
  [`${C}/namespaces/shop/pods/a/b/c`, 404],
  [`${C}/namespaces/shop/../bank/qps`, 400],
  [`${C}/namespaces/shop/%2e%2e/bank/qps`, 400],
  [`${E}/namespaces/shop/..%2Fbank%2Fdepth`, 400],
  [`${E}/namespaces//depth`, 400],
  [`${E}/namespaces/shop/%zz`, 400],
])("%s is refused with %i", (url, code) => expect(() => parse(url)).toThrow(expect.objectContaining({ code })));

test("a long URL, a malformed selector and a group that is off are refused", () => {
  expect(() => parse(`${E}/namespaces/shop/depth?labelSelector=${"a,".repeat(3000)}`)).toThrow("over 4096");
  expect(() => parse(`${E}/namespaces/shop/depth?labelSelector=a+in+(b`)).toThrow("labelSelector: ");
  expect(() => parseRequest(C, ["external"])).toThrow("is not served");
});

test("only the selectors of a query string are passed on", () => {
  const { url } = parse(`${E}/namespaces/shop/depth?watch=true&labelSelector=a%3Db`) as any;
  expect(url).toBe(`${E}/namespaces/shop/depth?labelSelector=a%3Db`);
});
