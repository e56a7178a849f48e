/** A count with its noun, for messages: `1 day`, `3 days`. */
export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;
