import { errorAt } from "../../units/errors.js";
import { readBytes, STANDARD_INPUT } from "./bytes.js";
import { decode } from "./decode.js";

export interface FileOptions {
  readonly encoding?: string;
  readonly onWarning: (message: string) => void;
  /** Called with each count of bytes read, as they are stored. */
  readonly onRead?: (bytes: number) => void;
}

export interface TextFile {
  /** The first text of the file, without leading white space, for detecting its format. */
  readonly start: string;
  readonly chunks: AsyncIterable<string>;
  /** Reports a warning under the file's name. */
  readonly warn: (message: string) => void;
}

export const isJson = ({ start }: TextFile): boolean => /^(?:\{|\[\s*[{\]])/.test(start);

/** Hands the text of a file to `read`, closes it afterwards, and puts its name in front of every InputError. */
export async function withTextFile<T>(path: string, options: FileOptions, read: (file: TextFile) => Promise<T>) {
  const name = path === STANDARD_INPUT ? "standard input" : path;
  const warn = (message: string) => options.onWarning(`${name}: ${message}`);
  const rest = decode(readBytes(path, options.onRead), { encoding: options.encoding, onWarning: warn });
  try {
    const first = ((await rest.next()).value ?? "").replace(/^\ufeff+/, "");
    async function* chunks(): AsyncGenerator<string> {
      yield first;
      yield* rest;
    }
    return await read({ start: first.trimStart(), chunks: chunks(), warn });
  } catch (error) {
    throw errorAt(name, error);
  } finally {
    await rest.return(undefined);
  }
}
