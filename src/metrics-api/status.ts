const REASONS = {
  400: "BadRequest",
  401: "Unauthorized",
  403: "Forbidden",
  404: "NotFound",
  405: "MethodNotAllowed",
  409: "Conflict",
  429: "TooManyRequests",
  500: "InternalError",
  503: "ServiceUnavailable",
} as const;

/** A rejected request, or a metric that is unavailable. The message reaches the HPA's conditions. */
export class StatusError extends Error {
  override readonly name = "StatusError";
  constructor(
    readonly code: keyof typeof REASONS,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }

  toStatus(): object {
    const { code, message } = this;
    return { kind: "Status", apiVersion: "v1", metadata: {}, status: "Failure", message, reason: REASONS[code], code };
  }
}
