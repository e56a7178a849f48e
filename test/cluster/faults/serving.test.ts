// Faults of the two servers that the API server calls: the webhook, and the metrics APIs that steer an HPA.
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { issueCertificate } from "../../../src/runtime/certificates/issue.js";
import { toSecretData } from "../../../src/runtime/certificates/rotation.js";
import { DAY } from "../../../src/units/duration.js";
import { conditionOf } from "../../support/autoscalers.js";
import { SYSTEM_NAMESPACE, type Replica } from "../harness/davit.js";
import { freePort } from "../harness/process.js";
import { FAULTS, startFaultyProxy } from "../harness/prometheus-proxy.js";
import { startTcpProxy } from "../harness/tcp-proxy.js";
import { AS_WRITTEN, resourceRule, startInstallation, type Installation } from "./installation.js";

const LIFETIME = "15s";
const SERVERS = ["webhook", "metrics-api"];
const FORECAST =
  "/apis/external.metrics.k8s.io/v1beta1/namespaces/shop/crane_autoscaling_prediction?labelSelector=targetName%3Dweb";

let site: Installation, webhook: Replica, controller: Replica;

const startWebhook = (...extraArgs: string[]) => site.davit.start("webhook", { extraArgs });
const startController = (...extraArgs: string[]) => site.davit.start("controller", { extraArgs });
const writeSecret = (server: string, data: object | null) =>
  site.cluster.kubectl(
    `patch secret davit-${server}-tls -n ${SYSTEM_NAMESPACE} --type merge -p ${JSON.stringify({ data })}`,
  );
const servedForecast = async () => JSON.parse(await site.cluster.kubectl(["get", "--raw", FORECAST])).items[0].value;
const hpa = () => site.on.get("hpa", "ehpa-web");

/** The live metric asks for one replica, and the HPA has no minimum: only the served forecast stands in the way. */
async function hpaHolds(reason: string) {
  await expect.poll(async () => conditionOf(await hpa(), "ScalingActive")).toMatchObject({ reason });
  await site.afterHpaPass();
  await site.afterHpaPass();
  expect((await hpa()).spec.minReplicas).toBe(1);
}

beforeAll(async () => {
  site = await startInstallation({ values: { metricsApi: { enabled: true }, autoscaling: { hpaRoute: "metrics" } } });
  [webhook, controller] = await Promise.all([startWebhook(), startController()]);
  await site.converged();
});
afterEach(async () => {
  await site.followsEdits();
  await site.converged();
  await hpaHolds("ValidMetricFound");
  site.expectNoHarm();
});
afterAll(() => site?.stop());

test("the server of the metrics APIs is killed, and returns without Prometheus: the HPA does not scale down", async () => {
  await controller.kill();
  await hpaHolds("FailedGetExternalMetric");
  const prometheus = await startFaultyProxy(site.prometheus.url, FAULTS.absent);
  controller = await startController("--prometheus", prometheus.url);
  await expect.poll(() => site.autoscaler("ScalingAhead")).toMatchObject({ reason: "ForecastHeld" });
  await hpaHolds("ValidMetricFound");
  await controller.stop();
  controller = await startController();
});

test("the webhook's watches fall silent: it sizes pods by what it knows, and then catches up", async () => {
  const [proxy, known] = [await startTcpProxy(site.cluster.server), await site.recommended()];
  await webhook.stop();
  webhook = await site.through(proxy.url, startWebhook);
  await site.converged();
  proxy.silence();
  const memory = known!.memory! + 1;
  await site.cluster.apply(resourceRule({ "mem-min-allowed": String(memory) }));
  await expect.poll(site.recommended).toMatchObject({ memory });
  for (const pod of await site.nextPods(5)) expect(pod).toEqual(known);
  proxy.resume();
  proxy.reset();
  await expect.poll(() => site.seen.pods.at(-1)).toEqual(await site.recommended());
  await webhook.stop();
  webhook = await startWebhook();
});

/** It fails closed, and nothing listens at its address. */
const guardOfSecrets = async () => ({
  apiVersion: "admissionregistration.k8s.io/v1",
  kind: "ValidatingWebhookConfiguration",
  metadata: { name: "secrets" },
  webhooks: [
    {
      name: "secrets.example.com",
      clientConfig: { url: `https://127.0.0.1:${await freePort()}` },
      rules: [{ apiGroups: [""], apiVersions: ["v1"], resources: ["secrets"], operations: ["UPDATE"] }],
      admissionReviewVersions: ["v1"],
      sideEffects: "None",
    },
  ],
});

const allowSecrets = () => site.cluster.kubectl("delete validatingwebhookconfiguration secrets");

test("the certificates rotate, and then expire in use as their Secrets cannot be written", async () => {
  const lastExpiryMs = async () =>
    Math.max(...(await Promise.all(SERVERS.map(site.storedCertificate))).map(({ validTo }) => Date.parse(validTo)));
  await Promise.all([webhook.stop(), controller.stop()]);
  [webhook, controller] = await Promise.all([
    startWebhook("--cert-lifetime", LIFETIME),
    startController("--metrics-api-cert-lifetime", LIFETIME),
  ]);
  await Promise.all(SERVERS.map((server) => writeSecret(server, null)));
  await expect.poll(lastExpiryMs).toBeLessThan(Date.now() + 1000 * DAY);
  await hpaHolds("ValidMetricFound");

  await site.cluster.apply(await guardOfSecrets());
  await expect.poll(async () => (await lastExpiryMs()) - Date.now()).toBeLessThan(-1000);
  for (const replica of [webhook, controller]) expect(replica.log()).toContain("cannot maintain the certificate");
  // A certificate is checked only when a connection is made.
  await site.withoutApiServer(async () => {});
  for (const pod of await site.nextPods(3)) expect(pod).toEqual(AS_WRITTEN);
  await expect(servedForecast()).rejects.toThrow("Error from server");
  await hpaHolds("FailedGetExternalMetric");

  await allowSecrets();
  await expect.poll(servedForecast).toBeDefined();
});

test("a webhook that starts while a renewal cannot be written serves the certificate that is still valid", async () => {
  const current = await issueCertificate(
    [`davit-webhook.${SYSTEM_NAMESPACE}.svc`],
    Date.now() / 1000 - 80 * DAY,
    90 * DAY,
  );
  await webhook.stop();
  await writeSecret("webhook", null);
  await writeSecret("webhook", toSecretData({ current }));
  await site.cluster.apply(await guardOfSecrets());
  webhook = await startWebhook();
  expect(webhook.log()).toContain("cannot maintain the certificate");
  await allowSecrets();
});
