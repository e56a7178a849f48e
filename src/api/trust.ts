/** Whether the administrator lets this namespace's objects reach beyond it. `*` stands for all. */
export const isTrusted = (trusted: readonly string[], namespace: string): boolean =>
  trusted.includes("*") || trusted.includes(namespace);
