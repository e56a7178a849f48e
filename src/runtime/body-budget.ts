import { KI, MI } from "../units/quantity.js";

/** One request's part of the budget. */
export interface Share {
  bytes: number;
  /** Since when it has waited for the client to send or to read. Undefined while the wait is for davit. */
  waitingSinceMs: number | undefined;
  /** Ends the request, whose bytes another needs. */
  evict(): void;
  /** The budget's own links. A Set would make garbage for each request. */
  older?: Share | undefined;
  newer?: Share | undefined;
}

/** Read, parsed and answered, a body takes up to ten times its size, and the caches need the heap too. */
const HEAP_PER_BODY_BYTE = 16;
const MIN_LARGEST_BYTES = 8 * MI;
/** About as long as the API server and the scheduler wait for an answer. */
const PATIENCE_MS = 2000;
const SMALL_BYTES = 64 * KI;

/** Smaller bodies may go further past the largest one's size, so that larger ones cannot crowd them out. */
const headroomFor = (bytes: number) => (bytes <= SMALL_BYTES ? 6 * MI : bytes <= MI ? 4 * MI : MI);

/** Bounds the bytes of the requests in flight. It has no timer: a slow client is dropped only when room is short. */
export class BodyBudget {
  /** The largest body that fits. */
  readonly largestBytes: number;
  #heldBytes = 0;
  #oldest: Share | undefined;
  #newest: Share | undefined;

  constructor(heapBytes: number) {
    this.largestBytes = Math.max(MIN_LARGEST_BYTES, Math.floor(heapBytes / HEAP_PER_BODY_BYTE / MI) * MI);
  }

  get heldBytes(): number {
    return this.#heldBytes;
  }

  /** Sets the share to `bytes` if there is room, or if room can be made. Otherwise the share is released. */
  reserve(share: Share, bytes: number, nowMs: number): boolean {
    this.release(share);
    const roomBytes = this.largestBytes + headroomFor(bytes) - bytes;
    if (this.#heldBytes > roomBytes) this.#evictDownTo(roomBytes, bytes <= MI ? nowMs : nowMs - PATIENCE_MS);
    if (this.#heldBytes > roomBytes) return false;
    this.charge(share, bytes);
    return true;
  }

  /** Adds memory that is in use already, and so cannot be refused. */
  charge(share: Share, bytes: number): void {
    if (bytes === 0) return;
    if (share.bytes === 0) {
      share.older = this.#newest;
      if (this.#newest === undefined) this.#oldest = share;
      else this.#newest.newer = share;
      this.#newest = share;
    }
    share.bytes += bytes;
    this.#heldBytes += bytes;
  }

  release(share: Share): void {
    if (share.bytes === 0) return;
    const { older, newer } = share;
    if (older === undefined) this.#oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.#newest = older;
    else newer.older = older;
    share.older = share.newer = undefined;
    this.#heldBytes -= share.bytes;
    share.bytes = 0;
  }

  /** The oldest first. */
  #evictDownTo(heldBytes: number, waitingByMs: number): void {
    for (let next = this.#oldest; next !== undefined && this.#heldBytes > heldBytes;) {
      const share: Share = next;
      next = share.newer;
      if (share.waitingSinceMs === undefined || share.waitingSinceMs > waitingByMs) continue;
      this.release(share);
      share.evict();
    }
  }
}
