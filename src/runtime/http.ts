// The HTTP server of every process. It does not import express, because the agent uses it too.
import { once } from "node:events";
import { createServer, type RequestListener, type Server, type ServerResponse } from "node:http";
import { Server as TlsServer } from "node:https";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../units/errors.js";
import type { ListenAddress } from "./listen-address.js";

export interface KeyPair {
  readonly cert: string;
  readonly key: string;
  /** If set, the JSON routes answer only clients whose certificate this authority signed. */
  readonly clientCa?: string;
}

export interface HttpServerOptions {
  readonly listen: ListenAddress;
  /** The flag that chose the address, if not `--listen`. */
  readonly listenFlag?: string;
  /**
   * Without it the server speaks plain HTTP. `requestCert` asks each client for a certificate. A client without one
   * still connects, since the kubelet's probes have none.
   */
  readonly tls?: { readonly requestCert: boolean };
  /** How long a handshake, and then a request, may take to arrive. */
  readonly requestTimeoutMs?: number;
  /** How long the requests in flight have to finish when the server closes. */
  readonly closeGraceMs?: number;
}

export interface HttpService {
  readonly url: string;
  /** Lets requests in flight finish. For `drainMs` it first goes on serving, and has each caller hang up afterwards. */
  close(drainMs?: number): Promise<void>;
}

export interface HttpServer extends HttpService {
  /** Sets the pair that new connections get. Handshakes fail until there is one. */
  readonly useCertificate: (pair: KeyPair) => void;
}

/** Above the 90 s for which Go's clients reuse an idle connection; otherwise their POSTs meet our close. */
const KEEP_ALIVE_MS = 120_000;
const REQUEST_TIMEOUT_MS = 30_000;
const TIMEOUT_CHECK_MS = 5_000;
const CLOSE_GRACE_MS = 5_000;

/** Resolves once the port is open. */
export async function startServer(listener: RequestListener, options: HttpServerOptions): Promise<HttpServer> {
  const { listen, listenFlag = "--listen", tls, closeGraceMs = CLOSE_GRACE_MS } = options;
  const server = newServer(options).on("request", listener);
  await once(server.listen(listen.port, listen.host), "listening").catch((cause: unknown) => {
    throw new Error(`cannot listen: ${messageOf(cause)}; choose another address with ${listenFlag}`, { cause });
  });
  const { address, family, port } = server.address() as AddressInfo;
  return {
    url: `${tls ? "https" : "http"}://${family === "IPv6" ? `[${address}]` : address}:${port}`,
    close: (drainMs = 0) => close(server, drainMs, closeGraceMs),
    useCertificate({ cert, key, clientCa: ca }) {
      if (server instanceof TlsServer) server.setSecureContext({ cert, key, ca });
    },
  };
}

function newServer({ tls, requestTimeoutMs = REQUEST_TIMEOUT_MS }: HttpServerOptions): Server {
  const timeouts = {
    keepAliveTimeout: KEEP_ALIVE_MS,
    requestTimeout: requestTimeoutMs,
    connectionsCheckingInterval: TIMEOUT_CHECK_MS,
  };
  if (tls === undefined) return createServer(timeouts);
  const server = new TlsServer({ ...timeouts, ...tls, rejectUnauthorized: false, handshakeTimeout: requestTimeoutMs });
  // The certificate that a connection began with stays its identity.
  return server.on("secureConnection", (socket) => socket.disableRenegotiation());
}

async function close(server: Server, drainMs: number, graceMs: number): Promise<void> {
  if (drainMs > 0) {
    server.prependListener("request", (_, response) => response.setHeader("connection", "close"));
    await sleep(drainMs);
  }
  // A connection that is busy now would otherwise stay open, idle, after its reply.
  const sweep = setInterval(() => server.closeIdleConnections(), 20);
  const deadline = setTimeout(() => server.closeAllConnections(), graceMs);
  await once(server.close(), "close");
  clearInterval(sweep);
  clearTimeout(deadline);
}

/**
 * A large body comes in pieces. V8 maps fresh memory for each string of over 128 KiB, which costs as much as writing
 * the text.
 */
export type ReplyBody = string | readonly string[];

export const lengthOf = (body: ReplyBody): number =>
  typeof body === "string" ? body.length : body.reduce((sum, { length }) => sum + length, 0);

/** Nearly every body is ASCII, and can then be converted without first measuring it. */
function encode(pieces: readonly string[]): Buffer {
  const length = lengthOf(pieces);
  // With room for one more character, any text that is not ASCII writes more bytes than its length.
  const bytes = Buffer.allocUnsafe(length + 4);
  const written = pieces.reduce((at, piece) => at + bytes.write(piece, at), 0);
  return written === length ? bytes.subarray(0, length) : Buffer.from(pieces.join(""));
}

export function send(response: ServerResponse, status: number, text: ReplyBody, type = "application/json"): void {
  const body = typeof text === "string" ? text : encode(text);
  response.writeHead(status, { "content-type": type, "content-length": Buffer.byteLength(body) });
  response.end(body);
}

export function sendError(response: ServerResponse, status: number, error: string): void {
  send(response, status, JSON.stringify({ error }));
}

export function sendNoSuchRoute(response: ServerResponse, paths: readonly string[]): void {
  sendError(response, 404, `no such route; there are ${paths.join(", ")}`);
}
