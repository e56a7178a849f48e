/** The user's input is wrong. Retrying cannot help, and a command exits with status 2. */
export class InputError extends Error {
  override readonly name: string = "InputError";
}

/** The text of anything thrown. */
export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && error.message === "") return error.errors.map(messageOf).join("; ");
  return error instanceof Error ? error.message : String(error);
}

/** Quotes a user's value for a message, escaped and cut to a readable length. */
export function quote(value: unknown): string {
  const text = String(value);
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 77)}...` : text);
}

/** Puts `place` (a file, a field, a flag) in front of an InputError's message. Other errors stay as they are. */
export function errorAt(place: string, error: unknown): unknown {
  return error instanceof InputError ? new InputError(`${place}: ${error.message}`, { cause: error }) : error;
}

/** Runs `read`, and puts `place` in front of any InputError that it throws. */
export function within<T>(place: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw errorAt(place, error);
  }
}

/** For one bad object among many, which must not stop the work on the others. Undefined if `read` throws an InputError. */
export function unlessInvalid<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}
