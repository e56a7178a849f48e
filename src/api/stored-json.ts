// Records that davit keeps as JSON in annotations.
import { z } from "zod";

/** Anyone can write an annotation, and one that cannot be read is no record. */
export function parseStored<S extends z.ZodType>(schema: S, text: string | undefined): z.output<S> | undefined {
  try {
    return text === undefined ? undefined : schema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

export const formatStored = <S extends z.ZodType>(schema: S, value: z.output<S>): string =>
  JSON.stringify(z.encode(schema, value));
