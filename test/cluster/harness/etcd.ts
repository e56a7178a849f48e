import { join } from "node:path";
import { flags, freePort, startProcess } from "./process.js";

export async function startEtcd(folder: string) {
  const url = `http://127.0.0.1:${await freePort()}`;
  const peerUrl = `http://127.0.0.1:${await freePort()}`;
  const args = flags({
    "data-dir": join(folder, "etcd"),
    "unsafe-no-fsync": true,
    "listen-client-urls": url,
    "advertise-client-urls": url,
    "listen-peer-urls": peerUrl,
    "initial-advertise-peer-urls": peerUrl,
    "initial-cluster": `default=${peerUrl}`,
  });
  const child = await startProcess("etcd", args, { logFile: join(folder, "etcd.log") });
  await child.waitUntil(async () => (await fetch(`${url}/readyz`)).ok);

  async function call(method: string, body: object): Promise<any> {
    const response = await fetch(`${url}/v3/kv/${method}`, { method: "POST", body: JSON.stringify(body) });
    if (!response.ok) throw new Error(`etcd refused ${method}: ${await response.text()}`);
    return response.json();
  }

  async function compact() {
    // The write makes a revision that no earlier compaction has reached.
    const { header } = await call("put", { key: btoa("/compaction") });
    await call("compaction", { revision: header.revision, physical: true });
  }

  return { url, child, compact };
}
