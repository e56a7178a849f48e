import { pause } from "../../runtime/waiting.js";
import { messageOf } from "../../units/errors.js";
import type { Clock } from "../../units/time.js";
import type { Answer } from "../wire.js";
import type { PodUsage } from "./source.js";

const FRESH_SECONDS = 60;
const RETRY_SECONDS = 5;
/** How long a page waits for a reading before it is shown without. */
const PATIENCE_MS = 1000;
const NOTHING: PodUsage = new Map();
const NO_SERIES = "Usage is unknown: no pod has been measured. Check that the kubelets' cAdvisor metrics are scraped.";

/** What the pods use now. It is read only while pages ask, and a slow source holds up none of them. */
export class PresentUsage {
  #latest: Answer<PodUsage> = { data: NOTHING, notices: ["Usage is still being read."] };
  #dueAt = 0;
  /** While a reading is under way: resolves when it is in, or patience has run out. */
  #waiting: Promise<void> | undefined;

  constructor(
    private readonly read: () => Promise<PodUsage>,
    private readonly clock: Clock,
    private readonly signal: AbortSignal,
  ) {}

  async get(): Promise<Answer<PodUsage>> {
    if (this.#waiting === undefined && this.clock() >= this.#dueAt) {
      const done = this.#refresh().finally(() => (this.#waiting = undefined));
      this.#waiting = Promise.race([done, pause(PATIENCE_MS, this.signal)]);
    }
    await this.#waiting;
    return { ...this.#latest, pending: this.#waiting !== undefined };
  }

  async #refresh(): Promise<void> {
    try {
      const data = await this.read();
      this.#latest = { data, notices: data.size === 0 ? [NO_SERIES] : [] };
      this.#dueAt = this.clock() + FRESH_SECONDS;
    } catch (error) {
      this.#latest = { data: NOTHING, notices: [`Usage is unknown: ${messageOf(error)}`] };
      this.#dueAt = this.clock() + RETRY_SECONDS;
    }
  }
}
