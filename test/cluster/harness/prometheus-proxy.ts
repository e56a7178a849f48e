import { once } from "node:events";
import { createServer, request, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";

export interface Exchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly query: string;
  /** Counted from 1. */
  readonly number: number;
  /** Passes the request to the real server, and its reply back. */
  readonly forward: () => void;
}

/** Stands in front of a real server for one test, to watch requests or to disturb them. */
export async function startProxy(target: string, handle: (exchange: Exchange) => unknown = ({ forward }) => forward()) {
  const seen: Exchange[] = [];
  const server = createServer((incoming, response) => {
    void text(incoming).then((body) => {
      const forward = () => {
        const { method, headers } = incoming;
        request(target + incoming.url, { method, headers }, (reply) =>
          reply.pipe(response.writeHead(reply.statusCode!, reply.headers)),
        )
          .on("error", () => response.destroy())
          .end(body);
      };
      const query = new URLSearchParams(body).get("query") ?? "";
      const exchange = { request: incoming, response, query, number: seen.length + 1, forward };
      seen.push(exchange);
      return handle(exchange);
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, seen };
}

export type Fault = (exchange: Exchange) => unknown;

/** Rewrites the series of the real reply. */
export const spoil =
  (change: (series: any[]) => any[], envelope = {}): Fault =>
  ({ request, response, forward }) => {
    delete request.headers["accept-encoding"];
    const chunks: Buffer[] = [];
    const end = response.end.bind(response);
    Object.assign(response, {
      writeHead: () => response,
      write: (chunk: Buffer) => chunks.push(chunk) > 0,
      end() {
        const reply = JSON.parse(Buffer.concat(chunks).toString());
        if (reply.data?.result) reply.data.result = change(reply.data.result);
        Reflect.deleteProperty(response, "writeHead");
        end(JSON.stringify({ ...reply, ...envelope }));
      },
    });
    forward();
  };

export const mapValues = (change: (value: string) => string) => (all: any[]) =>
  all.map(({ metric, value, values }) => ({
    metric,
    value: value && [value[0], change(value[1])],
    values: values?.map(([time, each]) => [time, change(each)]),
  }));

export const FAULTS = {
  absent: ({ response }) => response.destroy(),
  slow: () => {},
  empty: spoil(() => []),
  NaN: spoil(mapValues(() => "NaN")),
} satisfies Record<string, Fault>;

/** Its `fault` can be changed at any time. */
export async function startFaultyProxy(target: string, fault?: Fault) {
  const state = { fault };
  return Object.assign(state, await startProxy(target, (each) => (state.fault ? state.fault(each) : each.forward())));
}
