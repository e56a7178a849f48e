import { InputError, quote } from "../../units/errors.js";
import type { Columns } from "./header.js";
import { type DecimalMark, NumberCells } from "./number-cells.js";
import type { Remarks } from "./remarks.js";
import { type DateOrder, TimeCells } from "./time-cells.js";

/** What the user says about a file whose cells can be read in two ways. */
export interface CellOptions {
  readonly decimal?: DecimalMark;
  readonly dateOrder?: DateOrder;
}

/** Brings a number and the unit written after it, if any, to the column's own unit. Throws an InputError if it cannot. */
export type Convert = (value: number, unit: string) => number;

/** The row that is being read. One object serves a whole file, so keep its values and never the row itself. */
export class Row {
  private readonly numbers: NumberCells;
  private readonly times: TimeCells;
  private line = 0;
  private cells: readonly string[] = [];
  private headings: readonly string[] = [];

  constructor(
    options: CellOptions,
    private readonly remarks: Remarks,
  ) {
    this.numbers = new NumberCells(options.decimal);
    this.times = new TimeCells(options.dateOrder);
  }

  at(line: number, cells: readonly string[], headings: readonly string[]): this {
    this.line = line;
    this.cells = cells;
    this.headings = headings;
    return this;
  }

  /** Learns the file's habits from a row. False if the row cannot be read until a later one has shown more. */
  observe(cells: readonly string[], columns: Columns<Row>): boolean {
    let clear = this.times.observe(cells[columns.time] ?? "");
    for (const column of columns.numbers) clear = this.numbers.observe(cells[column] ?? "") && clear;
    return clear;
  }

  /** Gives up waiting for evidence about a row. */
  assumeUsual(cells: readonly string[], columns: Columns<Row>): void {
    for (const column of columns.numbers) this.numbers.assumeUsual(cells[column] ?? "");
  }

  /** Empty for column -1, which the table does not have. */
  text(column: number): string {
    return column < 0 ? "" : (this.cells[column] ?? "");
  }

  /** Unix seconds. */
  time(column: number): number {
    try {
      return this.times.read(this.text(column));
    } catch (error) {
      throw this.inColumn(column, error);
    }
  }

  /** Undefined where the value is missing. */
  number(column: number, convert: Convert): number | undefined {
    const cell = this.text(column);
    if (cell === "") return undefined;
    try {
      const plain = this.numbers.readPlain(cell);
      if (!Number.isNaN(plain)) return convert(plain, "");
      const measure = this.numbers.read(cell);
      return measure && convert(measure.value, measure.unit);
    } catch (error) {
      throw this.inColumn(column, error);
    }
  }

  /** A warning about this row, which is told once however many rows share it. */
  remark(message: string): void {
    this.remarks.add(message, this.line);
  }

  private inColumn(column: number, error: unknown): unknown {
    if (!(error instanceof InputError)) return error;
    return new InputError(`column ${quote(this.headings[column])}: ${error.message}`, { cause: error });
  }
}
