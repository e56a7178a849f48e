import { InputError, quote } from "../../units/errors.js";
import { type Columns, type Header, HeaderSearch, type Layout } from "./header.js";
import { forEachLine, splitCells } from "./lines.js";
import { Remarks } from "./remarks.js";
import { Row, type CellOptions } from "./row.js";
import type { TextFile } from "./text-file.js";

/** How far the reader looks ahead for a cell that settles the decimal mark or the order of a date. */
const MAX_HELD_ROWS = 200_000;
const MAX_LINES_IN_RECORD = 50;
const SUMMARY = /^(?:grand |sub)?(?:total|sum|average|avg|mean|min|max)\b/i;

/** Reads a CSV file of timed rows, however it was saved, and hands each row to the layout in the file's order. */
export async function readTable(file: TextFile, layout: Layout<Row>, options: CellOptions): Promise<void> {
  const reader = new TableReader(layout, options);
  await forEachLine(file.chunks, (line, number) => reader.addLine(line, number));
  for (const remark of reader.end()) file.warn(remark);
}

class TableReader {
  private readonly search: HeaderSearch;
  private readonly remarks = new Remarks();
  private readonly row: Row;
  private table: (Header & Columns<Row>) | undefined;
  private open: { text: string; line: number } | undefined;
  private held: { cells: string[]; line: number }[] = [];

  constructor(
    private readonly layout: Layout<Row>,
    options: CellOptions,
  ) {
    this.search = new HeaderSearch(layout);
    this.row = new Row(options, this.remarks);
  }

  addLine(text: string, number: number): void {
    if (this.table === undefined) return this.start(this.search.try(text, number), number);
    if (this.open === undefined && (text === "" || text.startsWith("#"))) return;
    const record = this.open === undefined ? text : `${this.open.text}\n${text}`;
    const line = this.open?.line ?? number;
    const cells = splitCells(record, this.table.delimiter);
    this.open = cells === undefined ? { text: record, line } : undefined;
    if (cells !== undefined) this.addRecord(this.table, cells, line);
    else if (number - line >= MAX_LINES_IN_RECORD) throw unclosedQuote(line);
  }

  end(): string[] {
    if (this.table === undefined) throw this.search.failure();
    if (this.open !== undefined) throw unclosedQuote(this.open.line);
    this.release();
    return this.remarks.list();
  }

  private start(header: Header | undefined, line: number): void {
    if (header === undefined) return;
    this.release();
    try {
      this.table = { ...header, ...this.layout.bind(header.headings) };
    } catch (error) {
      throw atLine(line, error);
    }
  }

  private addRecord(table: Header & Columns<Row>, cells: string[], line: number): void {
    const first = cells[table.time]?.charCodeAt(0) ?? 0;
    const looksLikeData = first >= 0x30 && first <= 0x39 && cells.length === table.headings.length;
    if (!looksLikeData && !this.isData(table, cells, line)) return;
    const clear = this.row.observe(cells, table);
    if (clear && this.held.length === 0) return this.take(table, cells, line);
    this.held.push({ cells, line });
    if (this.held.length > MAX_HELD_ROWS || this.row.observe(this.held[0]?.cells ?? cells, table)) this.retry(table);
  }

  /** Deals with whatever else stands between the rows: gaps, rules, notes, totals and further headers. */
  private isData({ delimiter, headings, time }: Header & Columns<Row>, cells: string[], line: number): boolean {
    const filled = cells.filter((cell) => !/^[-=+:\p{Cc}]*$/u.test(cell));
    if (filled.length === 0) return false;
    const timed = /\d:\d|^\d/.test(cells[time] ?? "");
    if (!timed && this.layout.missing(cells).length === 0) {
      this.start({ delimiter, headings: cells }, line);
      return false;
    }
    if (!timed && (filled.length === 1 || SUMMARY.test(filled[0] ?? ""))) {
      this.remarks.add("left out a note or a total", line, filled[0]);
      return false;
    }
    if (cells.length > headings.length && (delimiter === "," || cells.slice(headings.length).some(Boolean))) {
      throw new InputError(
        `line ${line} has ${cells.length} cells and the header has ${headings.length}; ` +
          `put quotes around any cell that holds ${quote(delimiter)}, or complete the header`,
      );
    }
    if (cells.length < headings.length) this.remarks.add("read the missing cells of a short row as unknown", line);
    return true;
  }

  /** Takes the held rows that have become clear, or all of them once there are too many. */
  private retry(table: Header & Columns<Row>): void {
    if (this.held.length > MAX_HELD_ROWS) return this.release();
    const unclear = this.held.findIndex(({ cells }) => !this.row.observe(cells, table));
    for (const { cells, line } of this.held.splice(0, unclear < 0 ? Infinity : unclear)) this.take(table, cells, line);
  }

  private release(): void {
    const { table, held } = this;
    if (table === undefined) return;
    this.held = [];
    for (const { cells, line } of held) {
      this.row.assumeUsual(cells, table);
      this.take(table, cells, line);
    }
  }

  private take(table: Header & Columns<Row>, cells: string[], line: number): void {
    try {
      table.take(this.row.at(line, cells, table.headings));
    } catch (error) {
      throw atLine(line, error);
    }
  }
}

function atLine(line: number, error: unknown): unknown {
  return error instanceof InputError ? new InputError(`line ${line}: ${error.message}`, { cause: error }) : error;
}

function unclosedQuote(line: number): InputError {
  return new InputError(`line ${line}: a quote is opened and never closed; close it or remove it`);
}
