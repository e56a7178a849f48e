import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { probe } from "../cluster/harness/kubelet.js";
import { freePort, startProcess } from "../cluster/harness/process.js";

/** The script of a server that does no work, on express or on Node alone. */
export const baselineOf = (part: "webhook" | "extender", kind: "express" | "bare") =>
  fileURLToPath(new URL(`${part}/${kind}-baseline.js`, import.meta.url));

/** Returns a function that starts Node with arguments for a free port on loopback, and waits until it is ready. */
export const serverStarter =
  (scheme: "http" | "https", logFolder: string) => async (name: string, args: (port: number) => string[]) => {
    const port = await freePort();
    const child = await startProcess(process.execPath, args(port), { logFile: join(logFolder, `${name}.log`) });
    const url = `${scheme}://127.0.0.1:${port}`;
    await child.waitUntil(() => probe(`${url}/readyz`).then(() => true), 300_000);
    return { ...child, url };
  };
