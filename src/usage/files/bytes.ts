import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { InputError, messageOf } from "../../units/errors.js";
import { describeMemory, GI, KI, MI } from "../../units/quantity.js";

export const STANDARD_INPUT = "-";

/** The limit for one file, after decompression. */
export const MAX_FILE_BYTES = 2 * GI;
/** Usage data shrinks 5 to 50 times under gzip; a file built to exhaust its reader shrinks up to 1,000 times. */
const MAX_EXPANSION = 200;
const EXPANSION_CHECKED_FROM_BYTES = 16 * MI;
const CHUNK_BYTES = 64 * KI;

const GZIP = "1f8b";
const OTHER_FORMATS = [
  { magic: "504b0304", description: "a zip archive or an Excel workbook; unpack it, or save the sheet as CSV" },
  { magic: "d0cf11e0", description: "an Excel workbook; save the sheet as CSV" },
  { magic: "28b52ffd", description: "compressed with zstd; pipe it through zstdcat" },
  { magic: "fd377a58", description: "compressed with xz; pipe it through xzcat" },
  { magic: "425a68", description: "compressed with bzip2; pipe it through bzcat" },
  { magic: "50415231", description: "a Parquet file; export it as CSV" },
];

/** The size on disk. Undefined for a pipe, and for a file that cannot be read: reading it will say why. */
export async function fileSize(path: string): Promise<number | undefined> {
  const stats = path === STANDARD_INPUT ? undefined : await stat(path).catch(() => undefined);
  return stats?.isFile() ? stats.size : undefined;
}

/** Peeks at the first `length` bytes or more. `chunks` still yields the whole stream. */
export async function withHead(chunks: AsyncIterable<Buffer>, length: number) {
  const rest = chunks[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < length) {
    const next = await rest.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* all(): AsyncGenerator<Buffer> {
    try {
      yield head;
      yield* { [Symbol.asyncIterator]: () => rest };
    } finally {
      await rest.return?.();
    }
  }
  return { head, chunks: all() };
}

/** The content of a file or of standard input, unpacked if it is gzip. `onRead` counts the bytes as stored. */
export async function* readBytes(path: string, onRead?: (bytes: number) => void): AsyncGenerator<Buffer> {
  if (((await fileSize(path)) ?? 0) > MAX_FILE_BYTES) throw tooLarge();
  let storedBytes = 0;
  const stored = readStored(path, (bytes) => {
    storedBytes += bytes;
    onRead?.(bytes);
  });
  const { head, chunks } = await withHead(stored, 4);
  const start = head.toString("hex", 0, 4);
  let totalBytes = 0;
  for await (const chunk of start.startsWith(GZIP) ? gunzip(chunks) : chunks) {
    if (totalBytes === 0) refuseOtherFormats(start);
    totalBytes += chunk.length;
    if (totalBytes > MAX_FILE_BYTES) throw tooLarge();
    if (totalBytes > Math.max(EXPANSION_CHECKED_FROM_BYTES, MAX_EXPANSION * storedBytes)) {
      throw new InputError(`it unpacks to over ${MAX_EXPANSION} times its size; if you trust it, pipe it through zcat`);
    }
    yield chunk;
  }
}

function refuseOtherFormats(start: string): void {
  const format = OTHER_FORMATS.find(({ magic }) => start.startsWith(magic));
  if (format !== undefined) throw new InputError(`this is ${format.description}`);
}

function tooLarge(): InputError {
  return new InputError(`it holds more than ${describeMemory(MAX_FILE_BYTES)}; split it, by namespace for example`);
}

async function* readStored(path: string, onRead: (bytes: number) => void): AsyncGenerator<Buffer> {
  const stream: AsyncIterable<Buffer> =
    path === STANDARD_INPUT ? process.stdin : createReadStream(path, { highWaterMark: CHUNK_BYTES });
  try {
    for await (const chunk of stream) {
      onRead(chunk.length);
      yield chunk;
    }
  } catch (error) {
    throw new InputError(`cannot read it (${messageOf(error)}); give the path of a file`, { cause: error });
  }
}

async function* gunzip(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const source = Readable.from(chunks, { objectMode: false });
  try {
    // A failure at either end destroys the last stream, and so surfaces in the iteration.
    yield* pipeline(source, createGunzip({ chunkSize: CHUNK_BYTES }), () => {});
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(`the gzip data is damaged (${messageOf(error)}); copy the file again`, { cause: error });
  }
}
