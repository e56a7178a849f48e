/** The paths of what `sent` has and `stored` lacks or has changed. The API server may write a quantity as text. */
export function lostFields(sent: unknown, stored: any, path = ""): string[] {
  if (stored === undefined || stored === null) return [path];
  if (typeof sent !== "object" || sent === null) return String(sent) === String(stored) ? [] : [path];
  return Object.entries(sent).flatMap(([key, value]) => lostFields(value, stored[key], `${path}.${key}`));
}
