import { join, dirname } from "node:path";
import { z } from "zod";
import type { Logger } from "../runtime/log.js";
import { readSmallFile } from "../runtime/small-file.js";
import { messageOf } from "../units/errors.js";
import { mkdirSync, renameSync, writeFileSync } from "node:fs";

const AgentStateSchema = z.object({
  version: z.literal(1),
  /** By pod uid and container name. */
  throttled: z.record(z.string(), z.record(z.string(), z.object({ wasUnlimited: z.boolean() }))),
  /** Whether the agent has published `gocrane.io/*` capacity on the node. */
  lends: z.boolean(),
});
export type AgentState = z.output<typeof AgentStateSchema>;

const FILE_NAME = "agent.json";

/** What the next agent must undo if this one is killed. It need not survive a reboot, as cgroups do not. */
export class StateFile {
  state: AgentState = { version: 1, throttled: {}, lends: false };
  /** The file was there but could not be read, so any container may be throttled. */
  readonly wasLost: boolean = false;
  readonly #path: string;
  #problem: string | undefined;

  constructor(
    folder: string,
    private readonly log: Logger,
  ) {
    this.#path = join(folder, FILE_NAME);
    try {
      this.state = AgentStateSchema.parse(JSON.parse(readSmallFile(this.#path)));
    } catch (error) {
      if (isMissingFile(error)) return;
      this.wasLost = true;
      log.warn({ cause: messageOf(error) }, `cannot read ${this.#path}; every container gets its own CPU limit back`);
    }
  }

  /** Returns whether the change was saved. If not, `state` stays as it was. */
  save(change: Partial<AgentState>): boolean {
    const state = { ...this.state, ...change };
    try {
      replaceJsonFile(this.#path, state);
    } catch (error) {
      const problem = `cannot write ${this.#path}: ${messageOf(error)}. No further pod is throttled; give --state-dir a writable folder`;
      if (problem !== this.#problem) this.log.error(problem);
      this.#problem = problem;
      return false;
    }
    this.#problem = undefined;
    this.state = state;
    return true;
  }
}

/** Replaces the file atomically, so that an agent that is killed meanwhile leaves the old content or the new. */
export function replaceJsonFile(path: string, content: object): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  writeFileSync(`${path}.new`, JSON.stringify(content));
  renameSync(`${path}.new`, path);
}

export const isMissingFile = (error: unknown): boolean =>
  ["ENOENT", "ENOTDIR"].includes((error as NodeJS.ErrnoException).code ?? "");
