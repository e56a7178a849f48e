/** Shorter values, such as the tenant "1", are no secret, and hiding them would garble the message. */
const MIN_LENGTH = 6;

/** What may be secret in the values of headers or parameters: each whole, and without a scheme such as `Bearer`. */
export const secretsIn = (values: readonly string[]): string[] =>
  values.flatMap((value) => [value, value.split(" ").at(-1) ?? ""]).filter(({ length }) => length >= MIN_LENGTH);

/** For text that a server sent, since proxies echo credentials, also inside JSON or a URL. */
export function redact(text: string, secrets: readonly string[]): string {
  const spellings = secrets.flatMap((it) => [it, JSON.stringify(it).slice(1, -1), encodeURIComponent(it)]);
  return spellings
    .filter((it) => it !== "")
    .toSorted((a, b) => b.length - a.length)
    .reduce((rest, it) => rest.replaceAll(it, "***"), text);
}
