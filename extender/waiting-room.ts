import type { Pod } from "../src/api/kubernetes/objects.js";
import { countedShare, exceededLimit } from "../src/decisions/placement/decide.js";
import type { IncomingPod } from "../src/decisions/placement/estimate.js";
import { zoneRejection, type PinnedPod } from "../src/decisions/placement/explain-zones.js";
import { shortage } from "../src/decisions/placement/zones.js";
import { MINUTE } from "../src/units/duration.js";
import type { LoadView } from "./load-view.js";
import { pinnedPodOf } from "./zone-view.js";

export interface WaitingPod {
  readonly namespace: string;
  readonly name: string;
  readonly uid: string;
}

interface Wait extends WaitingPod {
  readonly incoming: IncomingPod;
  readonly pinned: PinnedPod | undefined;
  /** The nodes that turned it away and are nearest to taking it. Undefined once it has been called. */
  watched: readonly string[] | undefined;
  /** How often it may still be called for nodes that the scheduler did not offer. */
  sweeps: number;
  readonly since: number;
}

const MAX_WAITING = 10_000;
const MAX_WATCHED = 32;
/** The scheduler retries every pod by itself after five minutes, which renews the wait. */
const WAIT_SECONDS = 6 * MINUTE;
/** From this many nodes on, the scheduler may have stopped looking before it had seen them all. */
const SUBSET_SIZE = 100;

/**
 * The pods that were turned away. The scheduler retries them when a node changes, but it may do so before the
 * extender has seen that change, and it cannot know when a reading or an estimate expires, or a zone has room again.
 */
export class WaitingRoom {
  readonly #view: LoadView;
  readonly #waits = new Map<string, Wait>();

  constructor(view: LoadView) {
    this.#view = view;
  }

  get size(): number {
    return this.#waits.size;
  }

  add(pod: Pod, incoming: IncomingPod, offered: readonly string[]): void {
    const { namespace, name, uid } = pod.metadata;
    if (!namespace || !name || !uid || (this.#waits.size >= MAX_WAITING && !this.#waits.has(uid))) return;
    const view = this.#view;
    const now = view.now();
    // Each attempt gets the next subset, so this many calls show it every node.
    const allSweeps = offered.length < SUBSET_SIZE ? 0 : Math.ceil(view.nodes.size / offered.length) - 1;
    const sweeps = Math.min(allSweeps, this.#waits.get(uid)?.sweeps ?? Infinity);
    const pinned = pinnedPodOf(pod);
    this.#waits.set(uid, {
      namespace,
      name,
      uid,
      incoming,
      pinned,
      watched: this.#nearest(offered, incoming, pinned, now),
      sweeps,
      since: now,
    });
  }

  /** Up to `most` pods that should now be tried again, longest waiting first. Each is named once per refusal. */
  call(most: number): WaitingPod[] {
    const now = this.#view.now();
    const called: WaitingPod[] = [];
    for (const wait of this.#waits.values()) {
      if (now - wait.since > WAIT_SECONDS || this.#view.ledger.of(wait.uid) !== undefined) this.#waits.delete(wait.uid);
      else if (called.length < most && this.#isDue(wait, now)) called.push(wait);
    }
    return called;
  }

  #isDue(wait: Wait, now: number): boolean {
    if (wait.watched === undefined) return false;
    const fits = (name: string) => {
      const node = this.#view.nodes.get(name);
      if (node === undefined || exceededLimit(this.#view.assess(node, now), wait.incoming)) return false;
      return wait.pinned === undefined || zoneRejection(this.#view.zones.room(name), wait.pinned) === undefined;
    };
    if (!wait.watched.some(fits)) {
      if (wait.sweeps <= 0) return false;
      wait.sweeps--;
    }
    wait.watched = undefined;
    return true;
  }

  #nearest(
    offered: readonly string[],
    incoming: IncomingPod,
    pinned: PinnedPod | undefined,
    now: number,
  ): readonly string[] {
    if (offered.length <= MAX_WATCHED) return offered;
    const view = this.#view;
    const excesses = offered.flatMap((name) => {
      const node = view.nodes.get(name);
      if (node === undefined) return [];
      const over = view
        .assess(node, now)
        .limits.map(
          ({ level, rule: { limit } }) =>
            level.measured + level.unmeasured + countedShare(level, incoming, limit) - limit,
        );
      const room = pinned && view.zones.room(name);
      if (room) over.push(shortage(room, pinned) / pinned.cpus);
      return { name: node.load.name, excess: Math.max(...over) };
    });
    return excesses
      .sort((a, b) => a.excess - b.excess)
      .slice(0, MAX_WATCHED)
      .map(({ name }) => name);
  }
}
