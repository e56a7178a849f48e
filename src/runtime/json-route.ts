import type { ServerResponse } from "node:http";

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
