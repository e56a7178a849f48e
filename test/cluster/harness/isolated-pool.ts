import { join } from "node:path";
import type { PoolOptions, PoolRunnerInitializer, PoolWorker } from "vitest/node";
import { spawnIsolated } from "./isolation.js";

function createPoolWorker({ distPath, execArgv, env }: PoolOptions): PoolWorker {
  let worker: ReturnType<typeof spawnIsolated>;
  return {
    name: "isolated",
    async start() {
      const command = [process.execPath, ...execArgv, join(distPath, "workers/forks.js")];
      worker = spawnIsolated(command, { env, stdio: ["ignore", 1, 2, "ipc"], serialization: "advanced" });
    },
    async stop() {
      worker?.child.kill("SIGKILL");
      await worker?.ended;
    },
    on: (event, listener) => void worker.child.on(event, listener),
    off: (event, listener) => void worker.child.off(event, listener),
    send: (message) => void worker.child.send(message),
    deserialize: (data) => data,
  };
}

/** As Vitest's own pool of forks, but each test file has namespaces of its own. */
export const isolatedPool: PoolRunnerInitializer = { name: "isolated", createPoolWorker };
