// What may stand between a client and the real API server. Each passes everything to that one loopback server.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import * as http from "node:http";
import * as https from "node:https";
import { connect, createServer, type AddressInfo, type Server, type Socket } from "node:net";
import { newAuthority } from "../../support/authority.js";
import type { Cluster } from "../harness/control-plane.js";

export const GATEWAY_PATH = "/k8s/clusters/c-1";

export async function startProxies(cluster: Cluster, basicAuthToken: string) {
  /** What each proxy was asked for, in order. */
  const seen: string[] = [];
  const sockets = new Set<Socket>();
  const servers: Server[] = [];
  const track = (socket: Socket) => sockets.add(socket.on("error", () => {})) && socket;
  const tunnel = (client: Socket) =>
    client.pipe(track(connect(Number(new URL(cluster.server).port), "127.0.0.1"))).pipe(client);
  async function listen(server: Server) {
    servers.push(server.on("connection", track));
    await once(server.listen(0, "127.0.0.1"), "listening");
    return `127.0.0.1:${(server.address() as AddressInfo).port}`;
  }

  const connectProxy = http.createServer().on("connect", ({ url, headers }, client: Socket) => {
    seen.push(`CONNECT ${url} ${atob(headers["proxy-authorization"]?.split(" ")[1] ?? "")}`.trim());
    client.write("HTTP/1.1 200 OK\r\n\r\n");
    tunnel(client);
  });

  const socksProxy = createServer((client) =>
    client.once("data", () => {
      client.write(Buffer.from([5, 0]));
      client.once("data", (request) => {
        seen.push(`SOCKS ${request[3] === 3 ? request.subarray(5, -2).toString() : request.subarray(4, -2).join(".")}`);
        client.write(Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
        tunnel(client);
      });
    }),
  );

  /** As Rancher does, it serves the cluster below a path. It also knows one password, which the API server does not. */
  const forward: http.RequestListener = (request, response) => {
    if (!request.url!.startsWith(`${GATEWAY_PATH}/api`)) return void response.writeHead(404).end();
    const { host: _, ...headers } = request.headers;
    if (headers.authorization === `Basic ${btoa("me:pass:word")}`) headers.authorization = `Bearer ${basicAuthToken}`;
    const options = { method: request.method, headers, ca: readFileSync(cluster.caFile), agent: false };
    const url = cluster.server + request.url!.slice(GATEWAY_PATH.length);
    request.pipe(
      https.request(url, options, (reply) => reply.pipe(response.writeHead(reply.statusCode!, reply.headers))),
    );
  };
  const authority = await newAuthority("gateway-ca");
  const { cert, key } = await authority.issue("gateway", {
    extensions: [{ name: "subjectAltName", altNames: [{ type: 7, ip: "127.0.0.1" }] }],
  });

  return {
    seen,
    http: await listen(connectProxy),
    socks: await listen(socksProxy),
    gateway: await listen(https.createServer({ cert, key }, forward)),
    gatewayCa: authority.cert,
    plainGateway: await listen(http.createServer(forward)),
    stop() {
      for (const server of servers) server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
