// The limit for any webhook on Node: parse the review and admit it, on node:https alone. Arguments: PORT CERT_DIR.
import { readFileSync } from "node:fs";
import { createServer } from "node:https";

const [port, folder] = process.argv.slice(2);
const pair = { cert: readFileSync(`${folder}/tls.crt`), key: readFileSync(`${folder}/tls.key`) };
createServer(pair, (request, response) => {
  if (request.method !== "POST") return void response.end("ok");
  const chunks = [];
  request.on("data", (chunk) => chunks.push(chunk));
  request.on("end", () => {
    const { apiVersion, kind, request: review } = JSON.parse(Buffer.concat(chunks).toString());
    response.setHeader("content-type", "application/json");
    response.end(JSON.stringify({ apiVersion, kind, response: { uid: review.uid, allowed: true } }));
  });
}).listen(Number(port), "127.0.0.1");
