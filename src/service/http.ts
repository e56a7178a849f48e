import { once } from "node:events";
import { createServer, type RequestListener, type Server } from "node:http";
import { createServer as createTlsServer, Server as TlsServer } from "node:https";
import type { AddressInfo } from "node:net";
import express, { type Express } from "express";
import type { Registry } from "prom-client";
import { messageOf } from "../units/errors.js";
import { sendError, serveJson, type JsonRoute } from "./json-route.js";
import type { ListenAddress } from "./listen-address.js";
import type { Logger } from "./log.js";

export interface KeyPair {
  readonly cert: string;
  readonly key: string;
}

export interface HttpOptions {
  readonly listen: ListenAddress;
  /** Without it the server speaks plain HTTP. */
  readonly tls?: KeyPair;
  /** By path. They are served in front of express. */
  readonly routes?: ReadonlyMap<string, JsonRoute>;
  /** What the process still waits for; empty when it is ready. */
  readonly waitingFor: () => readonly string[];
  readonly registry: Registry;
  readonly log: Logger;
}

export interface HttpService {
  readonly url: string;
  /** New connections get the new pair. A mismatched one throws, and the previous pair keeps serving. */
  setKeyPair(pair: KeyPair): void;
  /** Lets requests in flight finish. */
  close(): Promise<void>;
}

/** Above the 90 s for which Go's clients reuse an idle connection; otherwise their POSTs meet our close. */
const KEEP_ALIVE_MS = 120_000;
const REQUEST_TIMEOUT_MS = 30_000;
const CLOSE_GRACE_MS = 5_000;

/** Serves the routes, and `/healthz`, `/readyz` and `/metrics`. */
export async function serve(options: HttpOptions): Promise<HttpService> {
  const { listen, tls, routes, log } = options;
  const app = operationalRoutes(options);
  const listener: RequestListener = (request, response) => {
    const route = routes?.get(request.url?.split("?", 1)[0] ?? "");
    if (route === undefined) app(request, response);
    else serveJson(route, request, response, log);
  };
  const timeouts = { keepAliveTimeout: KEEP_ALIVE_MS, requestTimeout: REQUEST_TIMEOUT_MS };
  const server = tls ? createTlsServer({ ...timeouts, ...tls }, listener) : createServer(timeouts, listener);
  await once(server.listen(listen.port, listen.host), "listening").catch((cause: unknown) => {
    throw new Error(`cannot listen: ${messageOf(cause)}; choose another address with --listen`, { cause });
  });
  const { address, family, port } = server.address() as AddressInfo;
  const url = `${tls ? "https" : "http"}://${family === "IPv6" ? `[${address}]` : address}:${port}`;
  log.info({ url }, "listening");
  return {
    url,
    setKeyPair: (pair) => {
      if (server instanceof TlsServer) server.setSecureContext({ ...tls, ...pair });
    },
    close: () => close(server),
  };
}

function operationalRoutes({ waitingFor, registry, routes }: HttpOptions): Express {
  const app = express().disable("x-powered-by").disable("etag");
  app.get("/healthz", (_request, response) => void response.type("text").send("ok\n"));
  app.get("/readyz", (_request, response) => {
    const waiting = waitingFor();
    response.status(waiting.length === 0 ? 200 : 503).type("text");
    response.send(waiting.length === 0 ? "ok\n" : `waiting for ${waiting.join(", ")}\n`);
  });
  app.get("/metrics", async (_request, response) => {
    response.type(registry.contentType).send(await registry.metrics());
  });
  const paths = [...(routes?.keys() ?? []), "/healthz", "/readyz", "/metrics"];
  app.use((_request, response) => sendError(response, 404, `no such route; there are ${paths.join(", ")}`));
  return app;
}

async function close(server: Server): Promise<void> {
  // A connection that is busy now would otherwise stay open, idle, after its reply.
  const sweep = setInterval(() => server.closeIdleConnections(), 20);
  const deadline = setTimeout(() => server.closeAllConnections(), CLOSE_GRACE_MS);
  await once(server.close(), "close");
  clearInterval(sweep);
  clearTimeout(deadline);
}
