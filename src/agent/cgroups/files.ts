import { closeSync, constants, openSync, readdirSync, readSync, writeSync } from "node:fs";
import { readSmallFile } from "../../runtime/small-file.js";

/** Without O_CREAT, because a missing file means that its controller is not enabled. */
export const WRITE_FLAGS = constants.O_WRONLY | constants.O_TRUNC;

/** Each open file holds a page of kernel memory, which counts against the agent's limit. */
const MAX_KEPT_OPEN = 3072;
const [NEWLINE, SPACE, MINUS, ZERO, LETTER_M] = [10, 32, 45, 48, 109];

// One buffer serves all reads. Its first byte is a newline, so that a key on the first line is like any other.
const buffer = Buffer.alloc(16_384, NEWLINE);
let end = 0;

/** The start of a line, such as `usage_usec `, prepared for `KernelFile.field`. */
export const keyOf = (text: string): Buffer => Buffer.from(`\n${text}`, "latin1");

/** All reads of /proc, /sys and cgroups go through here. A read that fails gives no value, and never throws. */
export class Files {
  keptOpen = 0;
  // This array is reused, because a new one on each tick would live long enough to fill V8's old generation.
  private readonly paths: string[] = [];
  private reads = 0;

  beginTick(): void {
    this.reads = 0;
  }

  recordRead(path: string): void {
    this.paths[this.reads++] = path;
  }

  readThisTick(): string[] {
    return this.paths.slice(0, this.reads);
  }

  /** For files that may be too long for a `KernelFile`. */
  text(path: string): string | undefined {
    try {
      const text = readSmallFile(path);
      this.recordRead(path);
      return text;
    } catch {
      return undefined;
    }
  }
}

/** A short file of numbers, parsed without making a string. One that is kept open costs a single system call. */
export class KernelFile {
  private descriptor: number | undefined;

  constructor(
    private readonly files: Files,
    readonly path: string,
  ) {}

  /** The first number, where `max` and -1 are Infinity. NaN if it cannot be read. */
  number(keepOpen: boolean): number {
    return this.load(keepOpen) ? numberAt(1) : Number.NaN;
  }

  /** The first two numbers of a line. */
  pair(keepOpen: boolean): [number, number] {
    const first = this.number(keepOpen);
    return [first, Number.isNaN(first) ? first : numberAt(buffer.indexOf(SPACE) + 1)];
  }

  /** The number that follows a key. The file is kept open. */
  field(key: Buffer): number {
    const at = this.load(true) ? buffer.indexOf(key) : -1;
    return at < 0 ? Number.NaN : numberAt(at + key.length);
  }

  text(): string | undefined {
    return this.load(false) ? buffer.toString("latin1", 1, end) : undefined;
  }

  write(text: string): void {
    const descriptor = openSync(this.path, WRITE_FLAGS);
    try {
      writeSync(descriptor, text);
    } finally {
      closeSync(descriptor);
    }
  }

  close(): void {
    if (this.descriptor === undefined) return;
    closeSync(this.descriptor);
    this.descriptor = undefined;
    this.files.keptOpen--;
  }

  private load(keepOpen: boolean): boolean {
    const wasOpen = this.descriptor !== undefined;
    try {
      if (this.descriptor === undefined) {
        this.descriptor = openSync(this.path, "r");
        this.files.keptOpen++;
      }
      end = 1 + readSync(this.descriptor, buffer, 1, buffer.length - 1, 0);
    } catch {
      // The descriptor of a removed cgroup stays invalid even if the directory is created again.
      this.close();
      return false;
    }
    if (!wasOpen && (!keepOpen || this.files.keptOpen > MAX_KEPT_OPEN)) this.close();
    this.files.recordRead(this.path);
    return true;
  }
}

function numberAt(start: number): number {
  if (start >= end) return Number.NaN;
  if (buffer[start] === LETTER_M || buffer[start] === MINUS) return Number.POSITIVE_INFINITY;
  let value = 0;
  let at = start;
  for (; at < end; at++) {
    const digit = buffer[at]! - ZERO;
    if (digit < 0 || digit > 9) break;
    value = value * 10 + digit;
  }
  return at > start ? value : Number.NaN;
}

/** The names in a folder, or only its real subfolders. Empty if it cannot be read. */
export function namesIn(path: string, kind: "all" | "folders"): string[] {
  try {
    const entries = readdirSync(path, { withFileTypes: true });
    return entries.filter((entry) => kind === "all" || entry.isDirectory()).map(({ name }) => name);
  } catch {
    return [];
  }
}
