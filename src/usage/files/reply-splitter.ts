import { InputError, messageOf } from "../../units/errors.js";

/** A fragment is one series, or the rest of the reply without its series. */
const MAX_FRAGMENT_LENGTH = 64_000_000;
/** Each sample opens a bracket, and a real series of the maximum length has fewer than this. */
const MAX_FRAGMENT_BRACKETS = 4_000_000;
const MAX_DEPTH = 100;
/** `{"data": {"result": [` is open where a series starts. */
const SERIES_DEPTH = 3;

const [QUOTE, BACKSLASH, NEWLINE, SPACE] = [0x22, 0x5c, 0x0a, 0x20];
const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY] = [0x7b, 0x7d, 0x5b, 0x5d];

interface Fragment {
  text: string;
  readonly line: number;
  brackets: number;
}

export interface ReplyHandlers {
  /** Called for each object at the depth of a reply's series. */
  onSeries(value: unknown, line: number): void;
  /** Called for each whole document, with null in place of those objects. */
  onDocument(value: unknown, line: number): void;
}

/**
 * Splits Prometheus replies into their series, so that JSON.parse sees one at a time: parsed whole, a reply takes
 * several times its size in memory. Replies may follow one another, as a loop around curl leaves them.
 */
export class ReplySplitter {
  private depth = 0;
  private inString = false;
  private escaped = false;
  private line = 1;
  private document: Fragment = { text: "", line: 1, brackets: 0 };
  private series: Fragment | undefined;

  constructor(private readonly handlers: ReplyHandlers) {}

  write(chunk: string): void {
    let start = 0;
    for (let index = 0; index < chunk.length; index++) {
      const code = chunk.charCodeAt(index);
      if (code === NEWLINE) this.line++;
      if (this.inString) {
        this.inString = this.escaped || code !== QUOTE;
        this.escaped = !this.escaped && code === BACKSLASH;
      } else if (code === OPEN_OBJECT || code === OPEN_ARRAY) {
        if (this.depth === 0 || (this.depth === SERIES_DEPTH && code === OPEN_OBJECT)) {
          this.open(chunk.slice(start, index));
          start = index;
        }
        this.descend();
      } else if (this.depth === 0) {
        if (code > SPACE && code !== 0xfeff) throw notJson(this.line, "text follows the end of the reply");
      } else if (code === CLOSE_OBJECT || code === CLOSE_ARRAY) {
        if (--this.depth === 0 || (this.depth === SERIES_DEPTH && this.series !== undefined)) {
          this.close(chunk.slice(start, index + 1));
          start = index + 1;
        }
      } else if (code === QUOTE) {
        this.inString = true;
      }
    }
    if (this.depth > 0) this.append(chunk.slice(start));
  }

  end(): void {
    if (this.depth > 0) throw notJson(this.line, "it ends in the middle of the reply");
  }

  private descend(): void {
    if (++this.depth > MAX_DEPTH) {
      throw new InputError(
        `line ${this.line}: it is nested over ${MAX_DEPTH} levels deep, as no reply of Prometheus is`,
      );
    }
    const fragment = this.series ?? this.document;
    if (++fragment.brackets <= MAX_FRAGMENT_BRACKETS) return;
    const limit = MAX_FRAGMENT_BRACKETS.toLocaleString("en");
    throw new InputError(`line ${fragment.line}: a series has over ${limit} samples; query a shorter range`);
  }

  private open(textBefore: string): void {
    if (this.depth === 0) {
      this.document = { text: "", line: this.line, brackets: 0 };
    } else {
      this.append(`${textBefore}null`);
      this.series = { text: "", line: this.line, brackets: 0 };
    }
  }

  private close(lastText: string): void {
    this.append(lastText);
    const { series, document } = this;
    this.series = undefined;
    if (series === undefined) this.handlers.onDocument(parse(document), document.line);
    else this.handlers.onSeries(parse(series), series.line);
  }

  private append(text: string): void {
    const fragment = this.series ?? this.document;
    fragment.text += text;
    if (fragment.text.length <= MAX_FRAGMENT_LENGTH) return;
    const limit = MAX_FRAGMENT_LENGTH.toLocaleString("en");
    throw new InputError(`line ${fragment.line}: a series is longer than ${limit} characters; query a shorter range`);
  }
}

function parse({ text, line }: Fragment): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw notJson(line, `in the object that starts here, ${messageOf(error).replace(/\p{Cc}+/gu, " ")}`, error);
  }
}

function notJson(line: number, problem: string, cause?: unknown): InputError {
  return new InputError(`line ${line}: not valid JSON (${problem}); save the reply again, unchanged`, { cause });
}
