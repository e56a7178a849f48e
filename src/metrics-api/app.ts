import type { NextFunction, Request, Response } from "express";
import { Counter } from "prom-client";
import { createApp } from "../runtime/app.js";
import { send } from "../runtime/http.js";
import type { Runtime } from "../runtime/runtime.js";
import { InputError } from "../units/errors.js";
import { systemClock } from "../units/time.js";
import { answer, type MetricSources } from "./answer.js";
import type { DelegatedAuth } from "./delegated-auth.js";
import { discover } from "./discovery.js";
import type { UserInfo } from "./identity.js";
import { parseRequest, type MetricsGroup } from "./request.js";
import { StatusError } from "./status.js";

interface Locals {
  identity: UserInfo;
  group?: MetricsGroup;
}
type Handler = (request: Request, response: Response<unknown, Locals>, next: NextFunction) => Promise<void>;

/** The app that authenticates, authorises and answers each request. Every failure becomes a Status. */
export function createMetricsApp(
  groups: readonly MetricsGroup[],
  auth: DelegatedAuth,
  sources: MetricSources,
  { log, registry }: Runtime,
) {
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

  function reply(response: Response<unknown, Locals>, code: number, body: object): void {
    send(response, code, JSON.stringify(body));
    requests.inc({ group: response.locals.group ?? "none", code });
  }

  const authenticate: Handler = async (incoming, { locals }, next) => {
    locals.identity = await auth.authenticate(incoming);
    if (incoming.method !== "GET") throw new StatusError(405, "metrics can only be read; use GET");
    next();
  };

  const read: Handler = async ({ url }, response) => {
    const request = parseRequest(url, groups);
    response.locals.group = request.group;
    await auth.authorize(response.locals.identity, request);
    if (request.type === "discovery") reply(response, 200, discover(request, groups, sources.remote));
    else reply(response, 200, await answer(sources, request, systemClock()));
  };

  function sendStatus(error: unknown, { url }: Request, response: Response<unknown, Locals>, _next: NextFunction) {
    const failure = toStatusError(error);
    log.debug({ path: url.slice(0, 512), code: failure.code }, failure.message);
    reply(response, failure.code, failure.toStatus());
  }

  return createApp().use(authenticate, read, sendStatus);
}
