import type { IncomingMessage } from "node:http";
import { Counter } from "prom-client";
import type { Runtime } from "../runtime/runtime.js";
import { InputError } from "../units/errors.js";
import { systemClock } from "../units/time.js";
import { answer, type Sources } from "./answer.js";
import { discover } from "./discovery.js";
import type { Gate } from "./gate.js";
import type { Group } from "./groups.js";
import type { Reply } from "./listener.js";
import { parseRequest } from "./request.js";
import { StatusError } from "./status.js";

/** Authenticates, authorises and answers a request. Every failure becomes a Status. */
export function createHandler(groups: readonly Group[], gate: Gate, sources: Sources, { log, registry }: Runtime) {
  const requests = new Counter({
    name: "davit_metrics_api_requests_total",
    help: "Requests to the metrics APIs. The group is none where a request was refused before it was read, or names none.",
    labelNames: ["group", "code"],
    registers: [registry],
  });

  function toStatusError(err: unknown): StatusError {
    if (err instanceof StatusError) return err;
    if (err instanceof InputError) return new StatusError(400, err.message);
    log.error({ err }, "cannot answer a request for metrics");
    return new StatusError(500, "davit failed; its log has the cause");
  }

  return async (incoming: IncomingMessage): Promise<Reply> => {
    let group = "none";
    const reply = (code: number, body: object) => {
      requests.inc({ group, code });
      return { code, body };
    };
    try {
      const identity = await gate.authenticate(incoming);
      if (incoming.method !== "GET") throw new StatusError(405, "metrics can only be read; use GET");
      const request = parseRequest(incoming.url ?? "", groups);
      group = request.group ?? group;
      await gate.authorize(identity, request);
      if (request.type === "discovery") return reply(200, discover(request, groups, sources.remote));
      return reply(200, await answer(sources, request, systemClock()));
    } catch (error) {
      const failure = toStatusError(error);
      log.debug({ path: incoming.url?.slice(0, 512), code: failure.code }, failure.message);
      return reply(failure.code, failure.toStatus());
    }
  };
}
