/** A fraction for people to read, without trailing zeros: `65%`, `13.9%`. */
export const percent = (fraction: number, decimals = 1): string => `${Number((100 * fraction).toFixed(decimals))}%`;
