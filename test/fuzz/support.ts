import fc from "fast-check";
import { InputError } from "../../src/units/errors.js";

/** For a longer search: DAVIT_FUZZ_FACTOR=100 DAVIT_FUZZ_SEED=7. */
export const settings = (runs: number) => ({
  seed: Number(process.env.DAVIT_FUZZ_SEED ?? 1),
  numRuns: runs * Number(process.env.DAVIT_FUZZ_FACTOR ?? 1),
});

/** What the reader returns, or undefined if it refuses. Any other error fails the test. */
export function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

const NUMBERS = ["0", "-1", "1e999", "1e-999", "NaN", "Infinity", "99999999999999999999", "0x1f", "60", "2147483648"];
const WORDS = ["__proto__", "constructor", "toString", "null", "[]", "{}", "\ud800", "\0", "\r", "\n", "٣"];
const piece = fc.constantFrom("", ...NUMBERS, ...WORDS, ...Array.from("\"'`\\/%$*?#.,:;=!~-+()[]{}<>@&| "));

/** Valid texts with a few stretches replaced or repeated, which get further into a parser than noise does. */
export function damagedText(...examples: string[]) {
  const edit = fc.tuple(fc.nat(), fc.nat(6), piece, fc.constantFrom(1, 1, 1, 1, 2, 50, 300));
  return fc.tuple(fc.constantFrom(...examples), fc.array(edit, { maxLength: 3 })).map(([example, edits]) =>
    edits.reduce((text, [place, length, inserted, times]) => {
      const at = place % (text.length + 1);
      return text.slice(0, at) + inserted.repeat(times) + text.slice(at + length);
    }, example),
  );
}

function* slotsOf(value: any): Generator<[parent: any, key: string]> {
  if (typeof value !== "object" || value === null) return;
  for (const key of Object.keys(value)) {
    yield [value, key];
    yield* slotsOf(value[key]);
  }
}

const otherValue = fc.oneof(
  piece,
  fc.constantFrom<unknown>(undefined, null, true, 0, -1, 0.5, 1e308, [], {}, [null], [{}], [[]], { toString: 0 }),
);

/** Valid objects with a few fields removed or replaced, as JSON would carry them. */
export function damagedObject(...examples: unknown[]) {
  const edits = fc.array(fc.tuple(fc.noBias(fc.nat()), otherValue), { minLength: 1, maxLength: 3 });
  return fc.tuple(fc.noBias(fc.constantFrom(...examples)), edits).map(([example, changes]): any => {
    const copy = structuredClone(example);
    for (const [place, value] of changes) {
      const slots = [...slotsOf(copy)];
      const [parent, key] = slots[place % slots.length];
      parent[key] = structuredClone(value);
    }
    return JSON.parse(JSON.stringify(copy));
  });
}

export const attemptAsync = <T>(read: () => T | Promise<T>): Promise<T | undefined> =>
  Promise.resolve()
    .then(read)
    .catch((error: unknown) => {
      if (error instanceof InputError) return undefined;
      throw error;
    });

/** Valid files with a few bytes changed, and perhaps cut short. */
export function damagedBytes(...examples: Buffer[]) {
  const edits = fc.array(fc.tuple(fc.noBias(fc.nat()), fc.nat(255)), { maxLength: 3 });
  return fc
    .tuple(fc.constantFrom(...examples), edits, fc.option(fc.nat(), { freq: 2 }))
    .map(([example, changes, cut]) => {
      const copy = Buffer.from(example);
      for (const [place, byte] of changes) copy[place % copy.length] = byte;
      return cut === null ? copy : copy.subarray(0, cut % copy.length);
    });
}
