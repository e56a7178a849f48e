import { InputError, quote } from "../../units/errors.js";

export const DECIMAL_MARKS = ["point", "comma"] as const;
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

/** How spreadsheets, databases and scripts write "no value". */
const MISSING = /^(?:|-{1,2}|[–—]|n\/?a|#n\/a|<na>|nan|null|nil|none|undefined|\\n)$/i;
export const isMissing = (cell: string): boolean => MISSING.test(cell);

const MAX_LENGTH = 64;
const NUMBER_AND_UNIT = /^([+-]?[\d.,](?:[\d.,'’_\s]*[\d.,])?)([eE][+-]?\d+)?\s*([^\d\s.,]*)$/;
/** 1,234 may mean 1234 or 1.234. */
const AMBIGUOUS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
const FORMS = {
  point: /^[+-]?(?:[1-9]\d{0,2}(?:(?:,\d{2,3})*,\d{3}|(?:['’_\s]\d{3})+)|\d+|(?=\.\d))(?:\.\d*)?$/,
  comma: /^[+-]?(?:[1-9]\d{0,2}(?:[.'’_\s]\d{3})+|\d+|(?=,\d))(?:,\d*)?$/,
};

const [COMMA, POINT, ZERO] = [0x2c, 0x2e, 0x30];
/** A double holds this many digits exactly, so one division gives the correctly rounded value. */
const EXACT_DIGITS = 15;

/** The value of unsigned digits with at most one decimal mark, else NaN. */
export function plainDecimal(cell: string, mark = POINT): number {
  let whole = 0;
  let divisor = 0;
  for (let index = 0; index < cell.length; index++) {
    const code = cell.charCodeAt(index);
    if (code >= ZERO && code <= ZERO + 9) {
      whole = whole * 10 + (code - ZERO);
      divisor *= 10;
    } else if (code === mark && divisor === 0) divisor = 1;
    else return NaN;
  }
  const digits = cell.length - (divisor === 0 ? 0 : 1);
  if (digits === 0 || digits > MAX_LENGTH) return NaN;
  return digits <= EXACT_DIGITS ? whole / (divisor || 1) : Number(cell.replace(",", "."));
}

export interface NumberWithUnit {
  readonly value: number;
  /** What followed the digits: `m`, `Mi`, `%`, or nothing. */
  readonly unit: string;
}

/** Reads the numbers of one file, and learns from them whether it writes 0.25 or 0,25. */
export class NumberCells {
  private mark: DecimalMark | undefined;
  /** The first cell whose value depended on `mark`. It is in doubt if the file turns out to use both marks. */
  private firstAmbiguousCell: string | undefined;

  constructor(private readonly given?: DecimalMark) {
    this.mark = given;
  }

  /** Learns from a cell. False if it cannot be read before some other cell has shown the decimal mark. */
  observe(cell: string): boolean {
    if (this.mark !== undefined || !/[.,]/.test(cell)) return true;
    const [, digits = "", exponent, unit] = split(cell) ?? [];
    // A Kubernetes quantity has a point in every country.
    if (unit !== "" && !digits.includes(",")) return true;
    if (isAmbiguous(digits, exponent)) return false;
    const marks = DECIMAL_MARKS.filter((mark) => FORMS[mark].test(digits));
    if (marks.length === 1) this.mark = marks[0];
    return true;
  }

  /** The value of a cell that holds only digits and at most one decimal mark, else NaN. Nearly every cell does. */
  readPlain(cell: string): number {
    if (this.mark !== "comma") return plainDecimal(cell, POINT);
    return AMBIGUOUS.test(cell) ? NaN : plainDecimal(cell, COMMA);
  }

  /** Any number, with its unit. Undefined for a missing value. */
  read(cell: string): NumberWithUnit | undefined {
    if (isMissing(cell)) return undefined;
    const [, digits = "", exponent, unit = ""] = split(cell) ?? [];
    const mark = this.markOf(cell, digits, isAmbiguous(digits, exponent), unit);
    const plain =
      mark === "point" ? digits.replace(/[^\d.+-]/g, "") : digits.replace(/[^\d,+-]/g, "").replace(",", ".");
    const value = mark === undefined ? NaN : Number(plain + (exponent ?? ""));
    if (Number.isFinite(value)) return { value, unit };
    throw new InputError(`${quote(cell)} is not a number; correct it, or leave the cell empty if it is unknown`);
  }

  private markOf(cell: string, digits: string, ambiguous: boolean, unit: string): DecimalMark | undefined {
    if (unit !== "" && !digits.includes(",") && FORMS.point.test(digits)) return "point";
    if (ambiguous) {
      if (this.mark === undefined)
        throw ambiguousMarkError(`${quote(cell)} can be read with a decimal comma or without`);
      this.firstAmbiguousCell ??= cell;
      return this.mark;
    }
    const expected = this.mark ?? "point";
    if (FORMS[expected].test(digits)) return expected;
    if (this.given === undefined && this.firstAmbiguousCell !== undefined && FORMS[other(expected)].test(digits)) {
      throw ambiguousMarkError(
        `${quote(cell)} changes the decimal mark, so the earlier ${quote(this.firstAmbiguousCell)} is unclear`,
      );
    }
    return FORMS[other(expected)].test(digits) ? other(expected) : undefined;
  }

  /** With no evidence either way, 1.234 is read as programs write it. */
  assumeDecimalPoint(cell: string): void {
    if (!this.observe(cell) && cell.includes(".")) this.mark = "point";
  }
}

const other = (mark: DecimalMark): DecimalMark => (mark === "point" ? "comma" : "point");
const split = (cell: string) => (cell.length > MAX_LENGTH ? null : NUMBER_AND_UNIT.exec(cell));
const isAmbiguous = (digits: string, exponent: string | undefined) => exponent === undefined && AMBIGUOUS.test(digits);

function ambiguousMarkError(problem: string): InputError {
  return new InputError(`${problem}; pass --decimal point or --decimal comma`);
}
