import { Counter, Histogram } from "prom-client";
import type { JsonRoute } from "../src/runtime/json-route.js";
import type { Runtime } from "../src/runtime/runtime.js";
import { KI, MI } from "../src/units/quantity.js";
import { answerBind } from "./bind-route.js";
import type { Binder } from "./binder.js";
import type { LoadView } from "./load-view.js";
import { readBindArgs, readNodeArgs, readPreemptArgs, writeFilterResult, writePreemptResult } from "./protocol.js";
import { filter, preempt, prioritize, type TurnedAway } from "./verbs.js";

/** Room for 5,000 whole nodes. Names take a thousandth of that. */
const MAX_BODY_BYTES = 96 * MI;
const MAX_BIND_BYTES = 16 * KI;
const LATENCY_BUCKETS_SECONDS = [0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 1];

interface Verb<Args> {
  /** Throws an InputError for a malformed request. */
  readonly read: (body: unknown) => Args;
  readonly answer: (args: Args) => string;
  /** The answer that leaves the scheduler to its own devices. */
  readonly abstain: (args: Args) => string;
}

/** The extender's routes, by path: counted, timed, and but for `/bind` failing open. */
export function extenderRoutes(
  view: LoadView,
  turnedAway: TurnedAway,
  { registry, log }: Pick<Runtime, "registry" | "log">,
  binder?: Binder,
) {
  const requests = new Counter({
    name: "davit_extender_requests_total",
    help: "Calls of the scheduler, by outcome: answered, malformed, error or, of a binding, refused.",
    labelNames: ["verb", "outcome"],
    registers: [registry],
  });
  const latency = new Histogram({
    name: "davit_extender_duration_seconds",
    help: "From a parsed call to its answer.",
    labelNames: ["verb"],
    buckets: LATENCY_BUCKETS_SECONDS,
    registers: [registry],
  });

  function route<Args>(verb: string, { read, answer, abstain }: Verb<Args>): [string, JsonRoute] {
    requests.inc({ verb, outcome: "error" }, 0);
    const handle = (body: unknown) => {
      const startMs = performance.now();
      let outcome = "malformed";
      try {
        const args = read(body);
        try {
          outcome = "answered";
          return answer(args);
        } catch (err) {
          outcome = "error";
          log.error({ err, verb }, "abstained after an error");
          return abstain(args);
        }
      } finally {
        requests.inc({ verb, outcome });
        latency.observe({ verb }, (performance.now() - startMs) / 1000);
      }
    };
    return [`/${verb}`, { maxBodyBytes: MAX_BODY_BYTES, handle }];
  }

  async function bind(body: unknown): Promise<string> {
    const observe = latency.startTimer({ verb: "bind" });
    let outcome = "malformed";
    try {
      const result = await answerBind(readBindArgs(body), binder, log);
      outcome = result.outcome;
      return JSON.stringify({ Error: result.error });
    } finally {
      requests.inc({ verb: "bind", outcome });
      observe();
    }
  }
  requests.inc({ verb: "bind", outcome: "error" }, 0);

  return new Map<string, JsonRoute>([
    ["/bind", { maxBodyBytes: MAX_BIND_BYTES, handle: bind }],
    route("filter", {
      read: readNodeArgs,
      answer: (args) => filter(args, view, turnedAway),
      abstain: (args) => writeFilterResult(args, []),
    }),
    route("prioritize", { read: readNodeArgs, answer: (args) => prioritize(args, view), abstain: () => "[]" }),
    route("preempt", {
      read: readPreemptArgs,
      answer: (args) => preempt(args, view),
      abstain: ({ victims }) => writePreemptResult(victims),
    }),
  ]);
}
