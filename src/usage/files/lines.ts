// Splits CSV text into lines and cells. csv-parse is not used here: on 2.4 million rows it takes longer to split the
// cells than all of `davit recommend` takes with this code. `npm run bench usage-files` measures both.
import { InputError } from "../../units/errors.js";

export const MAX_LINE_LENGTH = 1_000_000;

/** Calls `onLine` with each line and its number. A line ends with LF, CRLF or CR. */
export async function forEachLine(chunks: AsyncIterable<string>, onLine: (line: string, number: number) => void) {
  let number = 0;
  let rest = "";
  const checked = (line: string) => {
    if (line.length <= MAX_LINE_LENGTH) return line;
    const limit = MAX_LINE_LENGTH.toLocaleString("en");
    throw new InputError(`line ${number + 1} is longer than ${limit} characters; give a table with one row per line`);
  };
  for await (const chunk of chunks) {
    const text = rest + chunk;
    // A CR at the very end waits for the LF that may open the next chunk.
    const lines = text.includes("\r") ? text.split(/\r\n|\n|\r(?!$)/) : text.split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) onLine(checked(line), ++number);
    checked(rest);
  }
  if (rest !== "") onLine(rest.replace(/\r$/, ""), ++number);
}

const QUOTE = 0x22;
const SPACE = 0x20;
const isVisibleAscii = (code: number) => code > SPACE && code < 0x7f;

/**
 * The trimmed cells of a CSV record. Undefined while a quoted cell is open, as the record then goes on in the next line.
 * A quote inside a cell that did not start with one is an ordinary character.
 */
export function splitCells(record: string, delimiter: string): string[] | undefined {
  const cells: string[] = [];
  for (let start = 0; start <= record.length;) {
    while (start < record.length && record.charCodeAt(start) === SPACE) start++;
    let quoted = "";
    if (start < record.length && record.charCodeAt(start) === QUOTE) {
      const close = closingQuote(record, start + 1);
      if (close < 0) return undefined;
      quoted = record.slice(start + 1, close).replaceAll('""', '"');
      start = close + 1;
    }
    const found = record.indexOf(delimiter, start);
    const end = found < 0 ? record.length : found;
    const cell = quoted + record.slice(start, end);
    cells.push(
      cell === "" || (isVisibleAscii(cell.charCodeAt(0)) && isVisibleAscii(cell.charCodeAt(cell.length - 1)))
        ? cell
        : cell.trim(),
    );
    start = end + 1;
  }
  return cells;
}

function closingQuote(record: string, from: number): number {
  let index = record.indexOf('"', from);
  while (index >= 0 && record[index + 1] === '"') index = record.indexOf('"', index + 2);
  return index;
}
