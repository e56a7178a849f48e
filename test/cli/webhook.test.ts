import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { request } from "node:https";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { expect, test } from "vitest";
import { issueCertificate } from "../../src/runtime/certificates/issue.js";
import { davit } from "../support/davit.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { namespace, pod, recommendation, replicaSet, review } from "../webhook/support/objects.js";
import { startDavit } from "../support/process.js";

const CLUSTER = [namespace("on-create"), replicaSet(), recommendation("250m 300Mi")];
const REVIEW = JSON.stringify(review(pod("1 1Gi")));
const PATCHED = { response: { allowed: true, patchType: "JSONPatch" } };

async function start(items: object[], ...args: string[]) {
  const snapshot = scratchFile("cluster.json", JSON.stringify({ apiVersion: "v1", kind: "List", items }));
  const started = await startDavit(
    ["webhook", "--listen", "127.0.0.1:0", "--snapshot", snapshot, ...args],
    /"url":"(.*?)"/,
  );
  return { ...started, url: started.match[1] };
}

test("serves a snapshot, reports an object that it cannot read, and stops cleanly", async () => {
  const broken = { ...recommendation("1 1Gi", { name: "broken" }), status: { recommendedValue: "{" } };
  const { url, output, stop } = await start([...CLUSTER, broken]);
  expect((await fetch(`${url}/readyz`)).status).toBe(200);
  expect(await (await fetch(`${url}/mutate--v1-pod`, { method: "POST", body: REVIEW })).json()).toMatchObject(PATCHED);
  expect(output()).toContain("ignoring Recommendation shop/broken");
  expect(await stop()).toBe(0);
});

test("serves the certificate in --cert-dir, and its successor without a restart", async () => {
  const folder = scratchFolder();
  async function renew() {
    const { ca, cert, key } = await issueCertificate(["127.0.0.1"], Date.now() / 1000, 3600);
    writeFileSync(join(folder, "tls.crt"), cert);
    writeFileSync(join(folder, "tls.key"), key);
    return ca;
  }
  const first = await renew();
  const { url } = await start(CLUSTER, "--cert-dir", folder);
  async function postTrusting(ca) {
    const call = request(`${url}/mutate--v1-pod`, { method: "POST", ca, agent: false }).end(REVIEW);
    return json((await once(call, "response"))[0]);
  }
  expect(await postTrusting(first)).toMatchObject(PATCHED);
  const second = await renew();
  await expect.poll(() => postTrusting(second), { timeout: 20_000, interval: 200 }).toMatchObject(PATCHED);
});

const kubeconfig = JSON.stringify({
  "current-context": "a",
  clusters: [{ name: "a", cluster: { server: "https://127.0.0.1:1" } }],
  contexts: [{ name: "a", context: { cluster: "a" } }],
});

test.each([
  { name: "a missing snapshot", args: () => ["--snapshot", join(scratchFolder(), "none.yaml")], says: "cannot read" },
  {
    name: "a damaged snapshot",
    args: () => ["--snapshot", scratchFile("a.yaml", "kind: [")],
    says: "a.yaml: not valid YAML",
  },
  { name: "a snapshot and a cluster", args: () => ["--snapshot", "a", "--context", "b"], says: "cannot be used with" },
  {
    name: "a cluster and no certificate",
    args: () => ["--kubeconfig", scratchFile("config", kubeconfig)],
    says: "pass --cert-dir",
  },
  {
    name: "too short a lifetime",
    args: () => ["--cert-lifetime", "1s"],
    says: '--cert-lifetime: "1s" is out of range',
  },
])("refuses $name", async ({ args, says }) => {
  expect(await davit(["webhook", ...args()])).toMatchObject({ status: 2, stderr: expect.stringContaining(says) });
});
