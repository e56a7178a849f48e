import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";

/** Every credential in these tests holds this, so one search finds any of them, or any part. */
export const SECRET = "hunter2";
/** Also as the bytes of a logged Buffer, and in base64 at each alignment. */
export const LEAK = new RegExp(
  [SECRET, Buffer.from(SECRET).join(","), ...[0, 1, 2].map((skip) => btoa(SECRET.slice(skip)).slice(0, 6))].join("|"),
);

function echoOf({ url = "", headers }: IncomingMessage) {
  const [scheme, credentials = ""] = headers.authorization?.split(" ") ?? [];
  const values = [headers.authorization, scheme === "Basic" && atob(credentials), headers["x-key"]?.toString()];
  const bare = values.filter(Boolean).map((value) => String(value).split(" ").at(-1));
  return `echo ${bare.join(" ")} ${/key=[^&]*/.exec(url)?.[0] ?? ""}`;
}

/** A proxy that refuses everything and repeats the credentials that it got. The first part of the path says how. */
export async function startEchoingProxy() {
  const echoes: string[] = [];
  const server = createServer((request, response) => {
    const echo = echoOf(request);
    echoes.push(echo);
    const how = request.url!.split("/")[1];
    if (how === "garbled") request.socket.end(echo);
    else if (how === "json")
      response.writeHead(400).end(JSON.stringify({ status: "error", error: echo, message: echo }));
    else if (how === "accepted") response.end(echo.slice("echo ".length));
    else response.writeHead(401).end(echo);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const host = `127.0.0.1:${(server.address() as any).port}`;
  return { host, echoes, stop: () => server.close().closeAllConnections() };
}
