/** Shorter values, such as the tenant "1", are no secret, and hiding them would garble the message. */
const MIN_LENGTH = 6;

/** The possible secrets in header or parameter values: each whole value, and the same without a scheme like `Bearer`. */
export const secretsIn = (values: readonly string[]): string[] =>
  values.flatMap((value) => [value, value.split(" ").at(-1) ?? ""]).filter(({ length }) => length >= MIN_LENGTH);

/** Hides secrets in text from a server. Proxies echo credentials, sometimes escaped for JSON or a URL. */
export function redact(text: string, secrets: readonly string[]): string {
  const spellings = secrets.flatMap((it) => [it, JSON.stringify(it).slice(1, -1), encodeURIComponent(it)]);
  return spellings
    .filter((it) => it !== "")
    .toSorted((a, b) => b.length - a.length)
    .reduce((rest, it) => rest.replaceAll(it, "***"), text);
}
