import { Registry } from "prom-client";
import { expect, onTestFinished, test } from "vitest";
import { createLogger } from "../../src/runtime/log.js";
import { applyPatch } from "../../src/decisions/sizing/json-patch.js";
import { serveWebhook } from "../../webhook/server.js";
import { snapshotOf, viewOf } from "./support/admit.js";
import { evpa, pod, recommendation, review, sizesOf } from "./support/objects.js";

async function start(view = viewOf(snapshotOf([recommendation("250m 300Mi")]))) {
  const registry = new Registry();
  const options = {
    listen: { host: "127.0.0.1", port: 0 },
    waitingFor: () => [],
    registry,
    log: createLogger("silent"),
  };
  const service = await serveWebhook(view, options);
  onTestFinished(() => service.close());
  async function post(body, path = "/mutate--v1-pod?timeout=2s") {
    const text = typeof body === "string" ? body : JSON.stringify(body);
    const reply = await fetch(service.url + path, { method: "POST", body: text });
    return { status: reply.status, ...((await reply.json()) as any) };
  }
  return { post, metrics: () => registry.metrics() };
}

const counted = (outcome, route = "/mutate--v1-pod") =>
  `davit_admission_requests_total{route="${route}",outcome="${outcome}"} 1`;

test("answers with a JSON Patch, counted and timed, and with the same one under dry run", async () => {
  const { post, metrics } = await start();
  const reply = await post(review(pod("1 1Gi"), { uid: 'a"b' }));
  expect(reply).toEqual({
    status: 200,
    apiVersion: "admission.k8s.io/v1",
    kind: "AdmissionReview",
    response: { uid: 'a"b', allowed: true, patchType: "JSONPatch", patch: expect.any(String) },
  });
  expect(sizesOf(applyPatch(pod("1 1Gi"), JSON.parse(atob(reply.response.patch))))).toEqual(["250m 300Mi"]);
  expect(await metrics()).toContain(counted("patched"));
  expect(await metrics()).toContain('davit_admission_duration_seconds_count{route="/mutate--v1-pod"} 1');
  expect(await post(review(pod("1 1Gi"), { uid: 'a"b', dryRun: true }))).toEqual(reply);
});

test.each([
  { name: "an update", request: { operation: "UPDATE" } },
  { name: "a subresource", request: { subResource: "binding" } },
  { name: "another kind", request: { kind: { kind: "Service" } } },
  { name: "a pod in a namespace that did not opt in", request: { namespace: "other" } },
])("admits $name with neither patch nor patchType", async ({ request }) => {
  const { post } = await start();
  expect((await post(review(pod("1 1Gi"), request))).response).toEqual({ uid: "7", allowed: true });
});

test.each([
  { name: "not JSON", body: "{", status: 400, says: "not JSON" },
  { name: "null", body: "null", status: 400, says: "must be an AdmissionReview" },
  { name: "a bare pod", body: pod("1 1Gi"), status: 400, says: "must be an AdmissionReview" },
  { name: "v1beta1", body: { ...review({}), apiVersion: "admission.k8s.io/v1beta1" }, status: 400, says: "to [v1]" },
  { name: "no request", body: { ...review({}), request: null }, status: 400, says: "no request.uid" },
  { name: "over 7Mi", body: " ".repeat(7 * 2 ** 20 + 1), status: 413, says: "limit of 7340032 bytes" },
])("refuses a body that is $name, and goes on serving", async ({ body, status, says }) => {
  const { post } = await start();
  expect(await post(body)).toEqual({ status, error: expect.stringContaining(says) });
  expect((await post(review(pod("1 1Gi")))).response.patch).toBeDefined();
});

test.each([
  { name: "no object", object: null, says: "not a pod" },
  { name: "no containers", object: { metadata: {}, spec: {} }, says: "not a pod" },
  { name: "a quantity that is none", object: pod("lots 1Gi"), says: '"lots" is not a quantity' },
])("admits a review with $name unchanged, and says why", async ({ object, says }) => {
  const { post, metrics } = await start();
  const { response } = await post(review(object));
  expect(response).toEqual({ uid: "7", allowed: true, warnings: [expect.stringContaining(says)] });
  expect(await metrics()).toContain(counted("unreadable"));
});

test("an internal error admits the pod unchanged, and is counted", async () => {
  const contextOf = () => Promise.reject(new Error("private detail"));
  const { post, metrics } = await start({ ...viewOf(snapshotOf([])), contextOf });
  const { response } = await post(review(pod("1 1Gi")));
  expect(response).toEqual({ uid: "7", allowed: true, warnings: [expect.stringMatching(/internal error, .* log$/)] });
  expect(await metrics()).toContain(counted("error"));
});

test("validates davit's kinds", async () => {
  const { post, metrics } = await start();
  const bounds = (min) => evpa({ minAllowed: { cpu: min }, maxAllowed: { cpu: "2" } });
  expect((await post(review(bounds("1")), "/validate")).response.allowed).toBe(true);
  expect((await post(review(bounds("3")), "/validate")).response).toMatchObject({
    allowed: false,
    status: { code: 422, message: expect.stringContaining("minAllowed") },
  });
  expect(await metrics()).toContain(counted("denied", "/validate"));
});
