import type { Counter, Histogram } from "prom-client";

export interface JsonRoute {
  readonly maxBodyBytes: number;
  /** Takes the parsed body and gives the reply, already as JSON. An InputError becomes a 400. */
  handle(body: unknown): string | Promise<string>;
}

export interface Answer {
  /** The label under which the call is counted. */
  readonly outcome: string;
  readonly json: string;
}

export interface CallMetrics {
  /** Has the label `outcome`, beside those of `duration`. */
  readonly calls: Counter;
  readonly duration: Histogram;
}

/** A route's `handle` that counts and times each call. A call for which `answer` throws counts as malformed. */
export function instrumented(
  { calls, duration }: CallMetrics,
  labels: Readonly<Record<string, string>>,
  answer: (body: unknown) => Answer | Promise<Answer>,
): JsonRoute["handle"] {
  // An alert on the rate of errors needs the series before the first one.
  calls.inc({ ...labels, outcome: "error" }, 0);
  return (body) => {
    const startMs = performance.now();
    const record = (outcome: string) => {
      calls.inc({ ...labels, outcome });
      duration.observe(labels, (performance.now() - startMs) / 1000);
    };
    const succeed = ({ outcome, json }: Answer) => {
      record(outcome);
      return json;
    };
    const fail = (error: unknown) => {
      record("malformed");
      throw error;
    };
    try {
      const result = answer(body);
      return result instanceof Promise ? result.then(succeed, fail) : succeed(result);
    } catch (error) {
      return fail(error);
    }
  };
}
