import { createStopper } from "../runtime/runtime.js";

/** Starts something when it is first needed, and stops it, through its signal, once it has gone unused for `idleMs`. */
export function onDemand<T>(
  start: (signal: AbortSignal) => Promise<T>,
  idleMs: number,
  parent: AbortSignal,
): () => Promise<T> {
  let running: { readonly value: Promise<T>; readonly idle: NodeJS.Timeout } | undefined;
  const begin = () => {
    const stopper = createStopper(parent);
    const stop = () => {
      if (running?.idle === idle) running = undefined;
      clearTimeout(idle);
      stopper.abort();
    };
    const idle = setTimeout(stop, idleMs).unref();
    const value = start(stopper.signal);
    value.catch(stop); // The caller gets the error, and the next one a new attempt.
    return { value, idle };
  };
  return () => {
    running ??= begin();
    running.idle.refresh();
    return running.value;
  };
}
