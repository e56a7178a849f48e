import { once } from "node:events";
import { createServer, type RequestListener, type Server, type ServerOptions } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { TLSSocket } from "node:tls";
import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import { BodyBudget } from "./body-budget.js";
import { serveJson } from "./json-exchange.js";
import { sendError, type JsonRoute } from "./json-route.js";
import type { ListenAddress } from "./listen-address.js";
import { startListening } from "./listening.js";
import { heapLimitBytes } from "./memory.js";
import { operationalRoutes, type Operations } from "./operational-routes.js";
import type { Reloading } from "./reloading.js";

export interface KeyPair {
  readonly cert: string;
  readonly key: string;
  /** If set, the JSON routes answer only clients whose certificate this authority signed. */
  readonly clientCa?: string;
}

export interface HttpOptions extends Operations {
  readonly listen: ListenAddress;
  /** What chose the address, if not `--listen`. */
  readonly listenFlag?: string;
  /** Without it the server speaks plain HTTP. After a change, new connections get the new pair. */
  readonly tls?: Reloading<KeyPair>;
  /** By path. */
  readonly routes?: ReadonlyMap<string, JsonRoute>;
}

export interface HttpService {
  readonly url: string;
  /** Lets requests in flight finish. For `drainMs` it first goes on serving, and has each caller hang up afterwards. */
  close(drainMs?: number): Promise<void>;
}

/** Above the 90 s for which Go's clients reuse an idle connection; otherwise their POSTs meet our close. */
const KEEP_ALIVE_MS = 120_000;
const REQUEST_TIMEOUT_MS = 30_000;
const TIMEOUT_CHECK_MS = 5_000;
const CLOSE_GRACE_MS = 5_000;
const NO_CLIENT_CERTIFICATE = "this route needs a client certificate from the authority in --client-ca-file";

/** Serves the routes, and `/healthz`, `/readyz` and `/metrics`. */
export async function serve(options: HttpOptions): Promise<HttpService> {
  const { listen, tls, log } = options;
  const routes = new Map([...(options.routes ?? [])].map(([path, route]) => [path, batched(route)]));
  const operational = operationalRoutes(options, [...routes.keys()]);
  const budget = new BodyBudget(heapLimitBytes());
  const listener: RequestListener = (request, response) => {
    const route = routes.get(request.url?.split("?", 1)[0] ?? "");
    if (route === undefined) operational(request, response);
    else if (tls?.current.clientCa !== undefined && !(request.socket as TLSSocket).authorized)
      sendError(response, 401, NO_CLIENT_CERTIFICATE);
    else serveJson(route, request, response, budget, log);
  };
  const timeouts = {
    keepAliveTimeout: KEEP_ALIVE_MS,
    requestTimeout: REQUEST_TIMEOUT_MS,
    connectionsCheckingInterval: TIMEOUT_CHECK_MS,
  };
  const server = tls ? secureServer(tls, timeouts, listener) : createServer(timeouts, listener);
  const url = `${tls ? "https" : "http"}://${await startListening(server, listen, options.listenFlag ?? "--listen")}`;
  log.info({ url }, "listening");
  return { url, close: (drainMs = 0) => close(server, drainMs) };
}

function secureServer(tls: Reloading<KeyPair>, timeouts: ServerOptions, listener: RequestListener): Server {
  const context = ({ cert, key, clientCa: ca }: KeyPair) => ({ cert, key, ca });
  // A client without a certificate still connects, since the kubelet's probes have none.
  const clients = {
    requestCert: tls.current.clientCa !== undefined,
    rejectUnauthorized: false,
    handshakeTimeout: REQUEST_TIMEOUT_MS,
  };
  const server = createTlsServer({ ...timeouts, ...clients, ...context(tls.current) }, listener);
  tls.onChange((pair) => server.setSecureContext(context(pair)));
  return server;
}

/**
 * Handles the requests of one turn of the event loop together, once all are read. Under load, reading, deciding and
 * writing in runs takes a third less CPU than doing all three for each request; a lone request waits for nothing.
 */
function batched(route: JsonRoute): JsonRoute {
  let turn: Promise<void> | undefined;
  const endOfTurn = () => (turn ??= setImmediate().then(() => (turn = undefined)));
  return { ...route, handle: (body) => endOfTurn().then(() => route.handle(body)) };
}

async function close(server: Server, drainMs: number): Promise<void> {
  if (drainMs > 0) {
    server.prependListener("request", (_, response) => response.setHeader("connection", "close"));
    await sleep(drainMs);
  }
  // A connection that is busy now would otherwise stay open, idle, after its reply.
  const sweep = setInterval(() => server.closeIdleConnections(), 20);
  const deadline = setTimeout(() => server.closeAllConnections(), CLOSE_GRACE_MS);
  await once(server.close(), "close");
  clearInterval(sweep);
  clearTimeout(deadline);
}
