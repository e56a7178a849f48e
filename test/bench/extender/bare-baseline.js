// The limit for any extender on Node: parse the call, and answer for every node, on node:http alone. Arguments: PORT.
import { createServer } from "node:http";

createServer({ keepAliveTimeout: 120_000 }, (request, response) => {
  if (request.method !== "POST") return void response.end("ok");
  const chunks = [];
  request.on("data", (chunk) => chunks.push(chunk));
  request.on("end", () => {
    const { NodeNames } = JSON.parse(Buffer.concat(chunks).toString());
    const answer = request.url === "/filter" ? { NodeNames } : NodeNames.map((Host) => ({ Host, Score: 5 }));
    response.setHeader("content-type", "application/json");
    response.end(JSON.stringify(answer));
  });
}).listen(Number(process.argv[2]), "127.0.0.1");
