import type { RequestListener, ServerResponse } from "node:http";
import type { Registry } from "prom-client";
import { messageOf } from "../units/errors.js";
import { send, sendError, sendNoSuchRoute, startServer, type HttpService, type HttpServerOptions } from "./http.js";
import type { Logger } from "./log.js";

export interface OperationalRouteOptions {
  /** What the process still waits for; empty when it is ready. */
  readonly waitingFor: () => readonly string[];
  /** Why the process needs a restart, if it does. With it comes Crane's `/health-check`. */
  readonly stalled?: () => string | undefined;
  readonly registry: Registry;
  readonly log: Logger;
}

const TEXT = "text/plain; charset=utf-8";

/** The handlers of health, readiness and metrics, by path. */
export function operationalRoutes({
  waitingFor,
  stalled,
  registry,
  log,
}: OperationalRouteOptions): Map<string, RequestListener> {
  const routes = new Map<string, RequestListener>();
  function add(path: string, answer: (response: ServerResponse) => void | Promise<void>): void {
    routes.set(path, (_, response) => {
      Promise.resolve(response)
        .then(answer)
        .catch((err: unknown) => {
          log.error({ err, path }, "cannot answer");
          sendError(response, 500, messageOf(err));
        });
    });
  }
  const health = (healthy: string) => (response: ServerResponse) => {
    const cause = stalled?.();
    if (cause === undefined) send(response, 200, healthy, TEXT);
    else send(response, 500, `${cause}\n`, TEXT);
  };

  add("/healthz", health("ok\n"));
  add("/readyz", (response) => {
    const waiting = waitingFor().join(", ");
    if (waiting === "") send(response, 200, "ok\n", TEXT);
    else send(response, 503, `waiting for ${waiting}\n`, TEXT);
  });
  add("/metrics", async (response) => send(response, 200, await registry.metrics(), registry.contentType));
  if (stalled !== undefined) add("/health-check", health("OK"));
  return routes;
}

/** Serves only those routes, and without express, which would cost every node's agent over 10 MiB. */
export async function serveWithoutExpress(options: OperationalRouteOptions & HttpServerOptions): Promise<HttpService> {
  const routes = operationalRoutes(options);
  const service = await startServer((request, response) => {
    const path = (request.url?.split("?", 1)[0] ?? "").replace(/\/$/, "").toLowerCase();
    const route = request.method === "GET" || request.method === "HEAD" ? routes.get(path) : undefined;
    if (route === undefined) sendNoSuchRoute(response, [...routes.keys()]);
    else route(request, response);
  }, options);
  options.log.info({ url: service.url }, "listening");
  return service;
}
