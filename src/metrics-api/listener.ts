import { once } from "node:events";
import type { IncomingMessage } from "node:http";
import { createServer } from "node:https";
import type { KeyPair } from "../runtime/http.js";
import type { ListenAddress } from "../runtime/listen-address.js";
import { startListening } from "../runtime/listening.js";

export interface Reply {
  readonly code: number;
  readonly body: object;
}

/** Above the 90 s for which Go's clients reuse an idle connection. */
const KEEP_ALIVE_MS = 120_000;
const REQUEST_TIMEOUT_MS = 10_000;
const CLOSE_GRACE_MS = 5000;

/** Serves JSON over TLS. Handshakes fail until it is given a certificate. `handle` must not throw. */
export async function listen(address: ListenAddress, handle: (request: IncomingMessage) => Promise<Reply>) {
  const timeouts = {
    keepAliveTimeout: KEEP_ALIVE_MS,
    requestTimeout: REQUEST_TIMEOUT_MS,
    handshakeTimeout: REQUEST_TIMEOUT_MS,
  };
  // A client's certificate is asked for here, and judged for each request.
  const server = createServer({ ...timeouts, requestCert: true, rejectUnauthorized: false }, (request, response) => {
    void handle(request).then(({ code, body }) => {
      response.writeHead(code, {
        "content-type": "application/json",
        ...(!server.listening && { connection: "close" }),
      });
      response.end(JSON.stringify(body));
    });
  });
  // The certificate that a connection began with stays its identity.
  server.on("secureConnection", (socket) => socket.disableRenegotiation());
  await startListening(server, address, "--metrics-api-listen");
  return {
    use: ({ cert, key }: KeyPair) => server.setSecureContext({ cert, key }),
    /** Lets requests in flight finish. */
    async close(): Promise<void> {
      const deadline = setTimeout(() => server.closeAllConnections(), CLOSE_GRACE_MS);
      await once(server.close(), "close");
      clearTimeout(deadline);
    },
  };
}
