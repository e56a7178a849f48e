import { InputError } from "../../units/errors.js";

/** What is wrong with one object. Each entry names the field and the remedy. */
export class Findings {
  /** The object is refused. */
  readonly errors: string[] = [];
  /** The object works, but probably not as its author meant. */
  readonly warnings: string[] = [];

  error(field: string, message: string): void {
    this.errors.push(`${field}: ${message}`);
  }

  warn(field: string, message: string): void {
    this.warnings.push(`${field}: ${message}`);
  }

  /** The result of `parse`, or undefined with its InputError recorded under `field`. */
  attempt<T>(field: string, parse: () => T): T | undefined {
    return attemptParse(this, parse, `${field}: `);
  }
}

/** The result of `parse`, or undefined with its InputError recorded. The message, after `prefix`, names the field. */
export function attemptParse<T>(findings: Findings, parse: () => T, prefix = ""): T | undefined {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    findings.errors.push(prefix + error.message);
    return undefined;
  }
}
