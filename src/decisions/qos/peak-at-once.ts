export type ContainerRole = "regular" | "sidecar" | "init";

/** The most that a pod's containers hold at once. Each init container runs beside the sidecars before it. */
export function peakAtOnce<C extends { readonly role: ContainerRole }>(
  containers: readonly C[],
  amountOf: (container: C) => number,
): number {
  let [running, starting] = [0, 0];
  for (const container of containers) {
    const amount = amountOf(container);
    if (container.role === "init") starting = Math.max(starting, running + amount);
    else running += amount;
  }
  return Math.max(starting, running);
}
