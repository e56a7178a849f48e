/**
 * The file that a worker thread runs, by its path below `src`.
 * A thread cannot load TypeScript, so when davit runs from source it gets the built file.
 */
export const workerScript = (path: string): URL =>
  new URL(import.meta.url.endsWith(".ts") ? `../../dist/src/${path}` : `../${path}`, import.meta.url);
