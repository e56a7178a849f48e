import type { NodeAssessment, AssessmentSummary } from "../src/decisions/placement/assess.js";
import type { ZoneRoom } from "../src/decisions/placement/zones.js";

/** The nodes of one call, by their position in it. */
export interface CandidateNodes {
  /** Valid only until the next call of this function. */
  summary(index: number): AssessmentSummary;
  assessment(index: number): NodeAssessment;
  /** Undefined for a node that does not pin. */
  zones(index: number): ZoneRoom | undefined;
  /** True if no name needs escaping in JSON. */
  readonly plain: boolean;
}

/** Seven numbers, padded to one cache line. */
const ROW_LENGTH = 8;
const NODE_NAME = /^[\w.-]+$/;

/**
 * The nodes' summaries in one contiguous array. Reading them from thousands of separate objects took longer than
 * parsing the request.
 */
export class NodeTable {
  readonly #assess: (name: string, now: number) => NodeAssessment;
  readonly #roomOf: (name: string) => ZoneRoom | undefined;
  /** By row. Null stands for a node that does not pin, and undefined for one that must be looked up. */
  readonly #rooms: (ZoneRoom | null | undefined)[] = [];
  readonly #rowOf = new Map<string, number>();
  /**
   * The same rows, under the names as a call spelled them. Those strings lie side by side in memory, while the cache's
   * are spread over the whole heap: comparing with them took a fifth of the extender's time.
   */
  readonly #requestedRowOf = new Map<string, number>();
  readonly #freeRows: number[] = [];
  #numbers = new Float64Array(0);
  #last: { readonly names: readonly string[]; readonly rows: readonly number[] } | undefined;

  constructor(assess: (name: string, now: number) => NodeAssessment, roomOf: (name: string) => ZoneRoom | undefined) {
    this.#assess = assess;
    this.#roomOf = roomOf;
  }

  add(name: string): void {
    if (!this.#rowOf.has(name) && NODE_NAME.test(name)) this.#rowOf.set(name, this.#freeRows.pop() ?? this.#rowOf.size);
    if (this.#numbers.length < this.#rowOf.size * ROW_LENGTH)
      this.#numbers = new Float64Array(2 * this.#rowOf.size * ROW_LENGTH);
    this.invalidate(name);
    this.invalidateZones(name);
  }

  remove(name: string): void {
    const row = this.#rowOf.get(name);
    if (row !== undefined) this.#freeRows.push(row);
    this.#rowOf.delete(name);
    this.#requestedRowOf.delete(name);
    this.#last = undefined;
  }

  /** The first number of a row is the time until which it is valid. */
  invalidate(name: string): void {
    const row = this.#rowOf.get(name);
    if (row !== undefined) this.#numbers[row * ROW_LENGTH] = 0;
  }

  invalidateZones(name: string): void {
    const row = this.#rowOf.get(name);
    if (row !== undefined) this.#rooms[row] = undefined;
  }

  /** Undefined unless every name is in the table. */
  candidates(names: readonly string[], now: number): CandidateNodes | undefined {
    const rows =
      this.#rowsFromLastCall(names) ?? names.map((name) => this.#requestedRowOf.get(name) ?? this.#firstRequest(name));
    if (rows.includes(-1)) return undefined;
    this.#last = { names, rows };
    const numbers = this.#numbers;
    const assessment = (index: number) => this.#assess(names[index]!, now);
    const read = {
      roomMillis: NaN,
      roomBytes: NaN,
      points: NaN,
      pointsPerMilli: NaN,
      pointsPerByte: NaN,
      hotValue: NaN,
    };
    const summary = (index: number) => {
      const at = rows[index]! * ROW_LENGTH;
      if (now >= numbers[at]!) {
        const { validUntil, roomMillis, roomBytes, points, pointsPerMilli, pointsPerByte, hotValue } =
          assessment(index);
        numbers.set([validUntil, roomMillis, roomBytes, points, pointsPerMilli, pointsPerByte, hotValue], at);
      }
      read.roomMillis = numbers[at + 1]!;
      read.roomBytes = numbers[at + 2]!;
      read.points = numbers[at + 3]!;
      read.pointsPerMilli = numbers[at + 4]!;
      read.pointsPerByte = numbers[at + 5]!;
      read.hotValue = numbers[at + 6]!;
      return read;
    };
    const zones = (index: number) => this.#room(rows[index]!, names[index]!);
    return { summary, assessment, zones, plain: true };
  }

  /** -1 for an unknown name. */
  #firstRequest(name: string): number {
    const row = this.#rowOf.get(name);
    if (row !== undefined) this.#requestedRowOf.set(name, row);
    return row ?? -1;
  }

  #room(row: number, name: string): ZoneRoom | undefined {
    if (this.#rooms[row] === undefined) this.#rooms[row] = this.#roomOf(name) ?? null;
    return this.#rooms[row] ?? undefined;
  }

  /**
   * The scheduler asks for scores in the order in which the filter passed the nodes, so those need no lookup by name.
   */
  #rowsFromLastCall(names: readonly string[]): number[] | undefined {
    const { names: before = [], rows: known = [] } = this.#last ?? {};
    const rows: number[] = [];
    for (let at = 0; rows.length < names.length && before.length - at >= names.length - rows.length; at++) {
      if (before[at] === names[rows.length]) rows.push(known[at]!);
    }
    return rows.length === names.length ? rows : undefined;
  }
}
