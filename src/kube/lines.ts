/** The API server accepts objects of up to 3 MiB. */
const MAX_LINE_LENGTH = 16_000_000;

/** The lines of a stream of text. A last line without a newline was truncated, and is dropped. */
export async function* wholeLines(chunks: AsyncIterable<string>): AsyncGenerator<string> {
  let unfinished = "";
  for await (const chunk of chunks) {
    const lines = chunk.split("\n");
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() ?? "";
    yield* lines;
    if (unfinished.length > MAX_LINE_LENGTH) throw new Error(`an object is over ${MAX_LINE_LENGTH} characters long`);
  }
}
