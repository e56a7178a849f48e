import { join } from "node:path";
import { z } from "zod";
import type { Logger } from "../runtime/log.js";
import { readSmallFile } from "../runtime/small-file.js";
import { messageOf } from "../units/errors.js";
import { isMissingFile, replaceJsonFile } from "./state-folder.js";

const StateSchema = z.object({
  version: z.literal(1),
  /** By pod uid and container name. */
  throttled: z.record(z.string(), z.record(z.string(), z.object({ wasUnlimited: z.boolean() }))),
  /** Whether the node's `gocrane.io/*` capacity is the agent's. */
  lends: z.boolean(),
});
export type State = z.output<typeof StateSchema>;

const FILE_NAME = "agent.json";

/** What the next agent must undo if this one is killed. It need not survive a reboot, as cgroups do not. */
export class StateFile {
  state: State = { version: 1, throttled: {}, lends: false };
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
      this.state = StateSchema.parse(JSON.parse(readSmallFile(this.#path)));
    } catch (error) {
      if (isMissingFile(error)) return;
      this.wasLost = true;
      log.warn({ cause: messageOf(error) }, `cannot read ${this.#path}; every container gets its own CPU limit back`);
    }
  }

  /** Returns whether the change is on file. If not, `state` stays as it was. */
  save(change: Partial<State>): boolean {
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
