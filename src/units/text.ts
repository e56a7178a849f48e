// Values as text for people to read or paste.

/** A count with its noun, for messages: `1 day`, `3 days`. */
export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** A fraction for people to read, without trailing zeros: `65%`, `13.9%`. */
export const percent = (fraction: number, decimals = 1): string => `${Number((100 * fraction).toFixed(decimals))}%`;

/** Quotes text so that a POSIX shell reads it as one word. */
export const shellWord = (text: string): string =>
  /^[\w./=-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
