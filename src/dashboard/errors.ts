export class NotFound extends Error {
  override readonly name = "NotFound";
}

/** The cluster has not been read yet. Asking again may help. */
export class Unavailable extends Error {
  override readonly name = "Unavailable";

  /** `pending` says that nothing is wrong so far. */
  constructor(
    message: string,
    readonly pending: boolean,
  ) {
    super(message);
  }
}
