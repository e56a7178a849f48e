import type { Logger } from "../../runtime/log.js";
import type { Files } from "../cgroups/files.js";

/** Logs a persistent failure once, and again only if it was cleared in between. */
export class WarningLog {
  private readonly active = new Set<string>();

  constructor(private readonly log: Logger) {}

  warnOnce(key: string, message: string): void {
    if (this.active.has(key)) return;
    this.active.add(key);
    this.log.warn(message);
  }

  clear(key: string): void {
    this.active.delete(key);
  }

  /** The text of a file that every node should have, or else "". */
  readRequired(files: Files, path: string): string {
    const text = files.text(path);
    if (text === undefined)
      this.warnOnce(path, `cannot read ${path}, so its metrics are missing; mount the host's /proc`);
    else this.clear(path);
    return text ?? "";
  }
}
