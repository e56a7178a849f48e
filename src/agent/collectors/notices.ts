import type { Logger } from "../../runtime/log.js";
import type { Files } from "../cgroups/files.js";

/** Logs a lasting failure once, and again only if it went away in between. */
export class Notices {
  private readonly standing = new Set<string>();

  constructor(private readonly log: Logger) {}

  raise(key: string, message: string): void {
    if (this.standing.has(key)) return;
    this.standing.add(key);
    this.log.warn(message);
  }

  clear(key: string): void {
    this.standing.delete(key);
  }

  /** The text of a file that every node should have, or else "". */
  required(files: Files, path: string): string {
    const text = files.text(path);
    if (text === undefined) this.raise(path, `cannot read ${path}, so its metrics are missing; mount the host's /proc`);
    else this.clear(path);
    return text ?? "";
  }
}
