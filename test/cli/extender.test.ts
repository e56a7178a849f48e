import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { request } from "node:https";
import { join } from "node:path";
import { expect, test } from "vitest";
import { issueCertificate } from "../../src/runtime/certificates/issue.js";
import { davit } from "../support/davit.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { boundPod, loadedNode, pendingPod, policyFile, recommendationFor } from "../support/placement.js";
import { startDavit } from "../support/process.js";

async function start(objects: object[], ...args: string[]) {
  const snapshot = scratchFile("cluster.json", JSON.stringify({ kind: "List", items: objects }));
  const extender = await startDavit(
    ["extender", "--listen", "127.0.0.1:0", "--snapshot", snapshot, ...args],
    /"url":"(.*?)"/,
  );
  const url = extender.match[1];
  const body = JSON.stringify({ Pod: { metadata: {} }, NodeNames: ["n"] });
  const passed = async () => ((await (await fetch(`${url}/filter`, { method: "POST", body })).json()) as any).NodeNames;
  return { ...extender, url, passed };
}

const node = (cpu: number) => loadedNode("n", cpu, { time: Date.now() / 1000 });
const limitedTo = (maxLimitPecent: number) =>
  JSON.stringify(policyFile({ predicate: [{ name: "cpu_usage_avg_5m", maxLimitPecent }] }));

test("it follows edits of the policy, and keeps the last good one through a bad edit", async () => {
  const policy = scratchFile("policy.yaml", limitedTo(0.65));
  const { passed, output, url, stop } = await start([node(0.5)], "--policy", policy);
  expect(await passed()).toEqual(["n"]);
  writeFileSync(policy, limitedTo(0.4));
  await expect.poll(passed, { timeout: 30_000 }).toEqual([]);
  writeFileSync(policy, limitedTo(65));
  await expect.poll(output, { timeout: 30_000 }).toContain("write 0.65");
  expect(await passed()).toEqual([]);
  expect(await (await fetch(`${url}/metrics`)).text()).toContain(
    'davit_extender_readings{metric="cpu_usage_avg_5m",state="Usable"} 1',
  );
  expect(await stop()).toBe(0);
});

test("a snapshot's pods are sized by recommendations that come after them in the file", async () => {
  const pod = boundPod(pendingPod("a", "100m", { kind: "Deployment", name: "web" }), "n", Date.now() / 1000);
  const { passed } = await start([pod, node(0.5), recommendationFor("web", "3")]);
  expect(await passed()).toEqual([]);
});

test("with a client authority, a caller without its certificate gets only health and metrics", async () => {
  const [server, stranger] = await Promise.all(
    [1, 2].map(() => issueCertificate(["127.0.0.1"], Date.now() / 1000, 3600)),
  );
  const folder = scratchFolder();
  for (const [name, pem] of Object.entries({ "tls.crt": server.cert, "tls.key": server.key, "ca.crt": server.ca })) {
    writeFileSync(join(folder, name), pem);
  }
  const { url } = await start([node(0.5)], "--cert-dir", folder, "--client-ca-file", join(folder, "ca.crt"));
  const status = async (method: string, path: string, pair = {}) => {
    const [response] = await once(
      request(url + path, { method, ca: server.ca, agent: false, ...pair }).end(),
      "response",
    );
    return response.resume().statusCode;
  };
  expect([await status("GET", "/readyz"), await status("POST", "/filter")]).toEqual([200, 401]);
  expect(await status("POST", "/filter", { cert: stranger.cert, key: stranger.key }).catch(() => 401)).toBe(401);
});

test("a client authority without a certificate to serve is refused", async () => {
  const result = await davit(["extender", "--snapshot", "none.json", "--client-ca-file", "ca.crt"]);
  expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining("needs --cert-dir") });
});
