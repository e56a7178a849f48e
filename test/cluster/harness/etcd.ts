import { join } from "node:path";
import { flags, freePort, startProcess } from "./process.js";

/** etcd takes 128 operations and 1.5 MiB at a time. */
const PUTS_PER_TRANSACTION = 100;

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

  /** Writes values by key, as the restore of a backup would. */
  async function restore(entries: Iterable<readonly [key: string, value: string]>) {
    const encode = (text: string) => Buffer.from(text).toString("base64");
    const puts: object[] = [];
    for (const [key, value] of entries) {
      puts.push({ requestPut: { key: encode(key), value: encode(value) } });
      if (puts.length === PUTS_PER_TRANSACTION) await call("txn", { success: puts.splice(0) });
    }
    await call("txn", { success: puts });
  }

  return { url, child, compact, restore };
}
