import { isAscii } from "node:buffer";
import type { IncomingMessage, ServerResponse } from "node:http";
import { InputError, messageOf } from "../units/errors.js";
import { checkStructure } from "./json-structure.js";
import type { Logger } from "./log.js";

export interface JsonRoute {
  readonly maxBodyBytes: number;
  /** Takes the parsed body and gives the reply, already as JSON. An InputError becomes a 400. */
  handle(body: unknown): string | Promise<string>;
}

/** Node joins a text body to the headers, which saves a write for a small one and copies a large one twice. */
const LARGE_BODY_LENGTH = 32_768;

/** Nearly every body is ASCII, and can then be converted without first measuring it. */
function encode(text: string): Buffer {
  // With room for one more character, any text that is not ASCII writes more bytes than its length.
  const bytes = Buffer.allocUnsafe(text.length + 4);
  return bytes.write(text) === text.length ? bytes.subarray(0, text.length) : Buffer.from(text);
}

export function sendJson(response: ServerResponse, status: number, json: string): void {
  const body = json.length < LARGE_BODY_LENGTH ? json : encode(json);
  response.writeHead(status, { "content-type": "application/json", "content-length": Buffer.byteLength(body) });
  response.end(body);
}

export function sendError(response: ServerResponse, status: number, error: string): void {
  sendJson(response, status, JSON.stringify({ error }));
}

/** Serves one POST of JSON, without express: its routing and body parser cost more than a whole admission. */
export function serveJson(route: JsonRoute, request: IncomingMessage, response: ServerResponse, log: Logger): void {
  if (request.method !== "POST") {
    response.setHeader("allow", "POST");
    return sendError(response, 405, `this route takes a POST of JSON, not ${request.method}`);
  }
  const refuse = () => sendError(response, 413, `the body is larger than the limit of ${route.maxBodyBytes} bytes`);
  if (Number(request.headers["content-length"]) > route.maxBodyBytes) return refuse();

  const chunks: Buffer[] = [];
  let size = 0;
  request.on("data", (chunk: Buffer) => {
    size += chunk.length;
    if (size <= route.maxBodyBytes) return void chunks.push(chunk);
    // The rest is read and dropped: closing on a sender in mid-write would hide the answer from it.
    chunks.length = 0;
    if (!response.headersSent) refuse();
  });
  request.on("end", () => {
    if (size > route.maxBodyBytes) return;
    const body = chunks.length === 1 && chunks[0] !== undefined ? chunks[0] : Buffer.concat(chunks, size);
    answer(route, body, response, log);
  });
}

function answer(route: JsonRoute, body: Buffer, response: ServerResponse, log: Logger): void {
  const fail = (err: unknown) => {
    if (err instanceof InputError) return sendError(response, 400, err.message);
    log.error({ err }, "request failed");
    sendError(response, 500, "internal error; the log has the cause");
  };
  try {
    checkStructure(body, route.maxBodyBytes);
    const reply = route.handle(parseBody(body));
    if (typeof reply === "string") sendJson(response, 200, reply);
    else reply.then((json) => sendJson(response, 200, json), fail);
  } catch (error) {
    fail(error);
  }
}

function parseBody(body: Buffer): unknown {
  try {
    return JSON.parse(body.toString(isAscii(body) ? "latin1" : "utf8"));
  } catch (cause) {
    throw new InputError(`the body is not JSON: ${messageOf(cause)}`, { cause });
  }
}
