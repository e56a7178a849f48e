// Faults of davit's processes and of the control plane, while pods are being created.
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { cpu, ehpaOf } from "../../support/autoscalers.js";
import type { Replica } from "../harness/davit.js";
import { readyCondition, rule } from "../harness/objects.js";
import { startTcpProxy } from "../harness/tcp-proxy.js";
import { AS_WRITTEN, eventually, startInstallation, type Installation } from "./installation.js";

let site: Installation, webhook: Replica, leader: Replica, standby: Replica;

const startWebhook = () => site.davit.start("webhook", { extraArgs: ["--cert-lifetime", "20s"] });
const startController = () => site.davit.start("controller");
const leads = async (replica: Replica) => /^davit_leader 1$/m.test(await replica.metrics());
const writers = () => new Set(site.audit.controllerWrites().map(({ replica }) => replica)).size;
const distinct = (pods: object[]) => [...new Map(pods.map((pod) => [JSON.stringify(pod), pod])).values()];

async function electAmong(replicas: Replica[]) {
  await eventually(async () => expect((await Promise.all(replicas.map(leads))).filter(Boolean)).toHaveLength(1));
  [leader, standby] = (await leads(replicas[0])) ? replicas : replicas.toReversed();
}

beforeAll(async () => {
  site = await startInstallation();
  [webhook, leader, standby] = await Promise.all([startWebhook(), startController(), startController()]);
  await electAmong([leader, standby]);
  await site.converged();
});
afterEach(async () => {
  await site.followsEdits();
  await site.converged();
  site.expectNoHarm();
});
afterAll(() => site?.stop());

test("the leader is killed and the certificate rotates: another takes over, and every pod is sized", async () => {
  const [from, recommended, writersBefore] = [site.seen.pods.length, await site.recommended(), writers()];
  const { serialNumber } = await site.storedCertificate();
  await leader.kill();
  await electAmong([standby, await startController()]);
  await expect.poll(writers).toBe(writersBefore + 1);
  await expect.poll(async () => (await site.storedCertificate()).serialNumber).not.toBe(serialNumber);
  await site.nextPods(3);
  expect(distinct(site.seen.pods.slice(from))).toEqual([recommended]);
});

test("every process is killed until the certificate has expired, and bad objects get in meanwhile", async () => {
  await Promise.all([webhook.kill(), leader.kill(), standby.kill()]);
  const expiresMs = Date.parse((await site.storedCertificate()).validTo);
  await site.cluster.apply(
    rule("bad", "shop", { runInterval: "daily" }),
    ehpaOf({ minReplicas: 200, metrics: [cpu()] }, { name: "bad" }),
  );
  expect(distinct(await site.nextPods(5))).toEqual([AS_WRITTEN]);
  await electAmong(await Promise.all([startController(), startController()]));
  await expect.poll(Date.now).toBeGreaterThan(expiresMs);
  webhook = await startWebhook();
  expect(Date.parse((await site.storedCertificate()).validTo)).toBeGreaterThan(expiresMs);
  await expect
    .poll(async () => readyCondition(await site.on.get("ehpa", "bad")))
    .toMatchObject({ status: "False", reason: "FailedValidation" });
});

test("the webhook hangs: pods are created as written", async () => {
  process.kill(webhook.pid, "SIGSTOP");
  const pods = await site.nextPods(1).finally(() => process.kill(webhook.pid, "SIGCONT"));
  expect(distinct(pods)).toEqual([AS_WRITTEN]);
});

test("the leader's connection falls silent: it steps down, and stays down when the connection is back", async () => {
  const proxy = await startTcpProxy(site.cluster.server);
  const [cutOff] = await Promise.all([site.through(proxy.url, startController), standby.stop()]);
  await leader.stop();
  await expect.poll(() => leads(cutOff)).toBe(true);
  [leader] = await Promise.all([startController(), site.autoscalerFollowsAnEdit()]);
  proxy.silence();
  await expect.poll(() => leads(leader)).toBe(true);
  expect(await leads(cutOff)).toBe(false);
  proxy.resume();
  await site.followsEdits();
  expect(await leads(cutOff)).toBe(false);
  [standby] = await Promise.all([startController(), cutOff.kill()]);
});

test("the API server restarts, with etcd compacted under the watches: the caches are listed again", async () => {
  const lists = site.audit.webhookLists("recommendations");
  await site.withoutApiServer(site.cluster.compactEtcd);
  expect(site.seen.failures).not.toEqual([]);
  await expect.poll(() => site.audit.webhookLists("recommendations")).toBeGreaterThan(lists);
  await electAmong([leader, standby]);
});

test("the CRD of Recommendations is deleted: pods are created as written, and autoscaling goes on", async () => {
  const crd = "recommendations.analysis.crane.io";
  await site.cluster.kubectl(`delete crd ${crd}`);
  await expect.poll(() => site.seen.pods.at(-1)).toEqual(AS_WRITTEN);
  await site.autoscalerFollowsAnEdit();
  await site.restoreCrd(crd);
});

test("the CRD of forecasts is deleted: the replicas stay, and recommendations and the HPA go on", async () => {
  const crd = "timeseriespredictions.prediction.crane.io";
  await site.cluster.kubectl(`delete crd ${crd}`);
  await expect.poll(() => site.autoscaler("Ready")).toMatchObject({ reason: "FailedReconcilePrediction" });
  await site.followsEdits();
  await site.afterHpaPass();
  await site.afterHpaPass();
  await site.restoreCrd(crd);
});
