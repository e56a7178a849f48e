import { isAscii, isUtf8 } from "node:buffer";
import { InputError, quote } from "../../units/errors.js";
import { withHead } from "./bytes.js";

export interface DecodeOptions {
  /** The encoding of a file that has no byte-order mark, as iconv names it. */
  readonly encoding?: string;
  readonly onWarning: (message: string) => void;
}

interface Decoder {
  write(bytes: Buffer): string | Promise<string>;
  end(): string | undefined | Promise<string>;
}

const BYTE_ORDER_MARKS = [
  { start: "fffe0000", encoding: "utf-32le" },
  { start: "0000feff", encoding: "utf-32be" },
  { start: "fffe", encoding: "utf-16le" },
  { start: "feff", encoding: "utf-16be" },
];
const HEAD_BYTES = 256;

/** Decodes by the byte-order mark if there is one, else by the given encoding, else as UTF-8, else by a guess. */
export async function* decode(bytes: AsyncIterable<Buffer>, options: DecodeOptions): AsyncGenerator<string> {
  const { head, chunks } = await withHead(bytes, HEAD_BYTES);
  let decoder: Decoder | undefined;
  for await (const chunk of chunks) {
    decoder ??= await chooseDecoder(head.subarray(0, HEAD_BYTES), options);
    yield await decoder.write(chunk);
  }
  yield (await decoder?.end()) ?? "";
}

async function chooseDecoder(head: Buffer, { encoding, onWarning }: DecodeOptions): Promise<Decoder> {
  const start = head.toString("hex", 0, 4);
  if (start.startsWith("efbbbf")) return new Utf8OrLegacyDecoder(onWarning);
  const name = BYTE_ORDER_MARKS.find((mark) => start.startsWith(mark.start))?.encoding ?? encoding ?? utf16Of(head);
  if (name !== undefined) return decoderFor(name);
  const controls = head.filter((byte) => byte < 0x09 || (byte > 0x0d && byte < 0x1a));
  if (controls.length > 4) throw new InputError("this is not a text file; give CSV or JSON, plain or gzip");
  return new Utf8OrLegacyDecoder(onWarning);
}

/** Mostly ASCII text in UTF-16 has a zero in every second byte. */
function utf16Of(head: Buffer): string | undefined {
  const zerosAt = (parity: number) => head.filter((byte, index) => byte === 0 && index % 2 === parity).length;
  const [even, odd] = [zerosAt(0), zerosAt(1)];
  if (Math.max(even, odd) <= head.length / 4 || Math.min(even, odd) > head.length / 16) return undefined;
  return odd > even ? "utf-16le" : "utf-16be";
}

async function decoderFor(encoding: string): Promise<Decoder> {
  const { default: iconv } = await import("iconv-lite");
  if (iconv.encodingExists(encoding)) return iconv.getDecoder(encoding);
  throw new InputError(`--encoding ${quote(encoding)} is unknown; use a name such as windows-1252, gbk or shift_jis`);
}

/** Reads UTF-8 until the first text outside ASCII proves to be something else. */
class Utf8OrLegacyDecoder implements Decoder {
  private legacy: Decoder | undefined;
  private provenUtf8 = false;
  private warnedOfDamage = false;
  private unfinished: Buffer = Buffer.alloc(0);

  constructor(private readonly onWarning: (message: string) => void) {}

  write(chunk: Buffer): string | Promise<string> {
    if (this.legacy !== undefined) return this.legacy.write(chunk);
    const bytes = this.unfinished.length === 0 ? chunk : Buffer.concat([this.unfinished, chunk]);
    const end = endOfWholeCharacters(bytes);
    this.unfinished = bytes.subarray(end);
    return this.read(bytes.subarray(0, end));
  }

  async end(): Promise<string> {
    const rest = this.unfinished;
    this.unfinished = Buffer.alloc(0);
    return (await this.read(rest)) + ((await this.legacy?.end()) ?? "");
  }

  private async read(bytes: Buffer): Promise<string> {
    if (isAscii(bytes)) return bytes.toString("latin1");
    if (isUtf8(bytes)) {
      this.provenUtf8 = true;
      return bytes.toString("utf8");
    }
    if (this.provenUtf8 || isMostlyUtf8(bytes)) {
      if (!this.warnedOfDamage) this.onWarning("some bytes are not UTF-8 like the rest, and were read as \ufffd");
      this.warnedOfDamage = this.provenUtf8 = true;
      return bytes.toString("utf8");
    }
    const encoding = await guessCodePage(bytes);
    this.onWarning(`it is not UTF-8 and was read as ${encoding}; if names look wrong, pass --encoding`);
    const rest = Buffer.concat([bytes, this.unfinished]);
    this.unfinished = Buffer.alloc(0);
    this.legacy = await decoderFor(encoding);
    return this.legacy.write(rest);
  }
}

/** The offset of a trailing UTF-8 character that may continue in the next chunk, or else the length. */
function endOfWholeCharacters(bytes: Buffer): number {
  for (let index = bytes.length - 1; index >= Math.max(0, bytes.length - 3); index--) {
    const byte = bytes[index] ?? 0;
    if (byte < 0x80) break;
    if (byte >= 0xc0) return index;
  }
  return bytes.length;
}

/** Text in a code page forms a valid UTF-8 character only now and then. */
function isMostlyUtf8(bytes: Buffer): boolean {
  const characters = bytes.toString("utf8").match(/\P{ASCII}/gu) ?? [];
  return characters.filter((character) => character === "\ufffd").length < characters.length / 4;
}

/** Only the words outside ASCII are analysed, because digits and English names would mislead the detector. */
async function guessCodePage(bytes: Buffer): Promise<string> {
  const cells = new Set(bytes.toString("latin1").split(/[\t\n\r,;"]+/));
  const words = [...cells].filter((cell) => /[\x80-\xff]/.test(cell)).join(" ");
  // Western text has accents here and there; other scripts have long runs of high bytes, or kana's first bytes.
  if (!/[\x80-\xff]{3}|[\x81-\x83]/.test(words)) return "windows-1252";
  const [{ analyse }, { default: iconv }] = await Promise.all([import("chardet"), import("iconv-lite")]);
  const guesses = analyse(Buffer.from(words, "latin1")).map(({ name }) => name);
  return guesses.find((name) => !/^(UTF|ASCII)/.test(name) && iconv.encodingExists(name)) ?? "windows-1252";
}
