import { setMaxListeners } from "node:events";
import { collectDefaultMetrics, Registry } from "prom-client";
import { createLogger, type Logger, type LogLevel } from "./log.js";

/** What every long-running component is given. */
export interface Runtime {
  readonly log: Logger;
  readonly registry: Registry;
  /** Aborts when the component must stop. */
  readonly signal: AbortSignal;
}

/** Runs a process until SIGTERM or SIGINT. However `main` ends, everything that it started is told to stop. */
export async function runProcess(level: LogLevel, main: (runtime: Runtime) => Promise<void>): Promise<void> {
  const log = createLogger(level);
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  const stop = createStopper();
  for (const name of ["SIGTERM", "SIGINT"]) {
    process.once(name, () => {
      log.info({ signal: name }, "stopping");
      stop.abort();
    });
  }
  try {
    await main({ log, registry, signal: stop.signal });
  } finally {
    stop.abort();
  }
}

/** An AbortController on whose signal many requests and timers may wait at once. It also aborts when `parent` does. */
export function createStopper(parent?: AbortSignal): AbortController {
  const stopper = new AbortController();
  setMaxListeners(0, stopper.signal);
  if (parent?.aborted) stopper.abort();
  else parent?.addEventListener("abort", () => stopper.abort(), { once: true, signal: stopper.signal });
  return stopper;
}

/**
 * The file that a worker thread runs, by its path below `src`.
 * A thread cannot load TypeScript, so when davit runs from source it gets the built file.
 */
export const workerScript = (path: string): URL =>
  new URL(import.meta.url.endsWith(".ts") ? `../../dist/src/${path}` : `../${path}`, import.meta.url);
