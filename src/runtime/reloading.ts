import { every } from "./waiting.js";
import type { Runtime } from "./runtime.js";

export interface Reloading<T> {
  readonly current: T;
  /** Listens until `signal` aborts, or forever without one. */
  onChange(listener: (value: T) => void, signal?: AbortSignal): void;
}

export const unchanging = <T>(current: T): Reloading<T> => ({ current, onChange: () => {} });

const POLL_MS = 1000;

/**
 * Keeps the value of a file current. A bad first read throws; a bad edit is logged and the last good value stays.
 * It polls, because the kubelet updates a mounted ConfigMap or Secret by swapping a link, which file watches miss.
 */
export async function keepLoaded<Raw, T>(
  source: { readonly name: string; read(): Raw | Promise<Raw>; parse(raw: Raw): T },
  { log, signal }: Pick<Runtime, "log" | "signal">,
): Promise<Reloading<T>> {
  const first = await source.read();
  const listeners = new Set<(value: T) => void>();
  const onChange = (listener: (value: T) => void, until?: AbortSignal) => {
    listeners.add(listener);
    until?.addEventListener("abort", () => listeners.delete(listener), { once: true });
  };
  const loaded = { current: source.parse(first), onChange };
  let seen = JSON.stringify(first);
  let problem = "";
  const reload = async () => {
    const raw = await source.read();
    if (JSON.stringify(raw) === seen) return;
    seen = JSON.stringify(raw);
    loaded.current = source.parse(raw);
    problem = "";
    log.info({ file: source.name }, "reloaded");
    for (const listener of listeners) listener(loaded.current);
  };
  void every(POLL_MS, signal, () =>
    reload().catch((err: unknown) => {
      if (String(err) !== problem) log.error({ err, file: source.name }, "cannot reload; the last good one stays");
      problem = String(err);
    }),
  );
  return loaded;
}
