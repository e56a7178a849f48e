import { existsSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import type { Reason } from "../../api/reason.js";
import { CPU_POLICIES } from "../../api/topology/topology-request.js";
import type { CpuPin } from "../../decisions/qos/cpus/pool.js";
import { readSmallFile } from "../../runtime/small-file.js";
import { messageOf } from "../../units/errors.js";
import { isMissingFile, replaceJsonFile } from "../state-file.js";

const VERSION = 1;
const PinSchema = z.object({
  policy: z.enum(CPU_POLICIES).exclude(["none"]),
  zones: z.array(z.object({ zone: z.string(), cpus: z.int().min(1) })),
  cpus: z.array(z.int().min(0)),
});
const FileSchema = z.object({ version: z.literal(VERSION), pins: z.record(z.string(), PinSchema) });
const NewerVersionSchema = z.object({ version: z.int().min(VERSION + 1) });

/** Saves the pins for the next agent. The file exists for as long as any cpuset may be restricted. */
export class PinFile {
  /** By pod uid. */
  pins: ReadonlyMap<string, CpuPin> = new Map();
  exists = true;
  /** Why the file that was found could not be used. */
  readonly loss: Reason | undefined;
  readonly #path: string;
  #backupPath: string | undefined;

  constructor(folder: string) {
    this.#path = join(folder, "cpus.json");
    let content: unknown;
    try {
      content = JSON.parse(readSmallFile(this.#path));
      this.pins = new Map(Object.entries(FileSchema.parse(content).pins));
    } catch (error) {
      this.exists = !isMissingFile(error);
      if (!this.exists) return;
      const later = NewerVersionSchema.safeParse(content).data?.version;
      this.#backupPath = `${this.#path}.${later === undefined ? "damaged" : `v${later}`}`;
      const cause = later === undefined ? "is damaged" : `has version ${later}, which only a later davit reads`;
      const message = `${this.#path} ${cause}. It is kept as ${this.#backupPath}, and the pins are rebuilt from the pods.`;
      this.loss = { code: "CpuStateRebuilt", message };
    }
  }

  /** Writes only a change. If it throws, `pins` stays as it was. */
  save(pins: ReadonlyMap<string, CpuPin>): void {
    if (this.exists && !this.#backupPath && isDeepStrictEqual(pins, this.pins)) return;
    this.#change(() => replaceJsonFile(this.#path, { version: VERSION, pins: Object.fromEntries(pins) }));
    this.pins = pins;
    this.exists = true;
  }

  remove(): void {
    if (!this.exists) return;
    this.#change(() => rmSync(this.#path, { force: true }));
    this.pins = new Map();
    this.exists = false;
  }

  #change(work: () => void): void {
    try {
      if (this.#backupPath && existsSync(this.#path)) renameSync(this.#path, this.#backupPath);
      this.#backupPath = undefined;
      work();
    } catch (cause) {
      throw new Error(`cannot write ${this.#path}: ${messageOf(cause)}`, { cause });
    }
  }
}
