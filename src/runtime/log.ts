import { destination, pino, type Logger } from "pino";

export type { Logger };
export const LOG_LEVELS = ["debug", "info", "warn", "error", "silent"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** The default serializer appends the cause to a message that already includes it. */
function describeError(error: Error): unknown {
  // An error of Node's HTTP parser carries the bytes that it was given, in which a server may echo credentials.
  for (let link: unknown = error; link instanceof Error; link = link.cause) Reflect.deleteProperty(link, "rawPacket");
  return pino.stdSerializers.errWithCause(error);
}

/** JSON lines on standard error. Log keys, never whole objects: a pod's environment may hold secrets. */
export function createLogger(level: LogLevel): Logger {
  const options = {
    level,
    base: null,
    timestamp: pino.stdTimeFunctions.isoTime,
    serializers: { err: describeError },
    formatters: { level: (label: string) => ({ level: label }) },
  };
  return pino(options, destination({ fd: 2, sync: true }));
}
