import type { RequestListener } from "node:http";
import type { Registry } from "prom-client";
import { messageOf } from "../units/errors.js";
import { sendError } from "./json-route.js";
import type { Logger } from "./log.js";

export interface Operations {
  /** What the process still waits for; empty when it is ready. */
  readonly waitingFor: () => readonly string[];
  /** Why the process needs a restart, if it does. With it comes Crane's `/health-check`. */
  readonly stalled?: () => string | undefined;
  readonly registry: Registry;
  readonly log: Logger;
}

interface Reply {
  readonly status: number;
  readonly body: string;
  readonly type?: string;
}

function repliesOf({ waitingFor, stalled, registry }: Operations): Map<string, () => Promise<Reply> | Reply> {
  const health = (healthy: string): Reply => {
    const cause = stalled?.();
    return cause === undefined ? { status: 200, body: healthy } : { status: 500, body: `${cause}\n` };
  };
  const readiness = (): Reply => {
    const waiting = waitingFor().join(", ");
    return waiting === "" ? { status: 200, body: "ok\n" } : { status: 503, body: `waiting for ${waiting}\n` };
  };
  const replies = new Map<string, () => Promise<Reply> | Reply>()
    .set("/healthz", () => health("ok\n"))
    .set("/readyz", readiness)
    .set("/metrics", async () => ({ status: 200, body: await registry.metrics(), type: registry.contentType }));
  return stalled === undefined ? replies : replies.set("/health-check", () => health("OK"));
}

/** Health and metrics, and a 404 for all else. A framework for these would cost every node's agent over 10 MiB. */
export function operationalRoutes(operations: Operations, otherPaths: readonly string[]): RequestListener {
  const replies = repliesOf(operations);
  const noRoute = `no such route; there are ${[...otherPaths, ...replies.keys()].join(", ")}`;
  return ({ url = "", method }, response) => {
    const path = (url.split("?", 1)[0] ?? "").replace(/\/$/, "").toLowerCase();
    const reply = method === "GET" || method === "HEAD" ? replies.get(path) : undefined;
    if (reply === undefined) return sendError(response, 404, noRoute);
    Promise.resolve()
      .then(reply)
      .then(({ status, body, type = "text/plain; charset=utf-8" }) => {
        response.writeHead(status, { "content-type": type, "content-length": Buffer.byteLength(body) }).end(body);
      })
      .catch((err: unknown) => {
        operations.log.error({ err, path }, "cannot answer");
        sendError(response, 500, messageOf(err));
      });
  };
}
