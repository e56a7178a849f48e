import { KI, MI } from "../units/quantity.js";

/** The bytes of the budget that one request holds. */
export interface Reservation {
  bytes: number;
  /** When the request began to wait for its client to send or to read. Undefined while davit is handling it. */
  waitingSinceMs: number | undefined;
  /** Ends the request, because another one needs its bytes. */
  evict(): void;
  /** The links of the budget's list. A Set would make garbage for each request. */
  older?: Reservation | undefined;
  newer?: Reservation | undefined;
}

/** Read, parsed and answered, a body takes up to ten times its size, and the caches need the heap too. */
const HEAP_PER_BODY_BYTE = 16;
const MIN_LARGEST_BYTES = 8 * MI;
/** About as long as the API server and the scheduler wait for an answer. */
const CLIENT_TIMEOUT_MS = 2000;
const SMALL_BYTES = 64 * KI;

/** Smaller bodies may exceed the budget by more, so that larger ones cannot crowd them out. */
const headroomFor = (bytes: number) => (bytes <= SMALL_BYTES ? 6 * MI : bytes <= MI ? 4 * MI : MI);

/** Bounds the bytes of the requests in flight. It has no timer: a slow client is dropped only when room is short. */
export class BodyBudget {
  /** The largest body that fits. */
  readonly largestBytes: number;
  #heldBytes = 0;
  #oldest: Reservation | undefined;
  #newest: Reservation | undefined;

  constructor(heapBytes: number) {
    this.largestBytes = Math.max(MIN_LARGEST_BYTES, Math.floor(heapBytes / HEAP_PER_BODY_BYTE / MI) * MI);
  }

  get heldBytes(): number {
    return this.#heldBytes;
  }

  /** Sets the reservation to `bytes` if there is room, or if room can be made. Otherwise it is released. */
  reserve(reservation: Reservation, bytes: number, nowMs: number): boolean {
    this.release(reservation);
    const roomBytes = this.largestBytes + headroomFor(bytes) - bytes;
    if (this.#heldBytes > roomBytes) this.#evictDownTo(roomBytes, bytes <= MI ? nowMs : nowMs - CLIENT_TIMEOUT_MS);
    if (this.#heldBytes > roomBytes) return false;
    this.charge(reservation, bytes);
    return true;
  }

  /** Adds memory that is in use already, and so cannot be refused. */
  charge(reservation: Reservation, bytes: number): void {
    if (bytes === 0) return;
    if (reservation.bytes === 0) {
      reservation.older = this.#newest;
      if (this.#newest === undefined) this.#oldest = reservation;
      else this.#newest.newer = reservation;
      this.#newest = reservation;
    }
    reservation.bytes += bytes;
    this.#heldBytes += bytes;
  }

  release(reservation: Reservation): void {
    if (reservation.bytes === 0) return;
    const { older, newer } = reservation;
    if (older === undefined) this.#oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.#newest = older;
    else newer.older = older;
    reservation.older = reservation.newer = undefined;
    this.#heldBytes -= reservation.bytes;
    reservation.bytes = 0;
  }

  /** Evicts the oldest requests first, but only those that have waited for their client since `waitingByMs`. */
  #evictDownTo(heldBytes: number, waitingByMs: number): void {
    for (let next = this.#oldest; next !== undefined && this.#heldBytes > heldBytes;) {
      const reservation: Reservation = next;
      next = reservation.newer;
      if (reservation.waitingSinceMs === undefined || reservation.waitingSinceMs > waitingByMs) continue;
      this.release(reservation);
      reservation.evict();
    }
  }
}
