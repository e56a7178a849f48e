import { quote } from "../../units/errors.js";

/** Warnings about rows, each told once with its first line and a count. */
export class Remarks {
  private readonly byMessage = new Map<string, { line: number; example: string | undefined; more: number }>();

  add(message: string, line: number, example?: string): void {
    const known = this.byMessage.get(message);
    if (known === undefined) this.byMessage.set(message, { line, example, more: 0 });
    else known.more++;
  }

  list(): string[] {
    return [...this.byMessage].map(([message, { line, example, more }]) => {
      const lines = more === 0 ? `line ${line}` : `line ${line} and ${more} more`;
      return `${lines}: ${message}${example === undefined ? "" : ` (${quote(example)})`}`;
    });
  }
}
