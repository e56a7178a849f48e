// The least that a webhook on express does: parse the review and admit it. Arguments: PORT CERT_DIR.
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import express from "express";

const [port, folder] = process.argv.slice(2);
const app = express().disable("x-powered-by").disable("etag");
app.get("/readyz", (_request, response) => void response.send("ok"));
app.post("/mutate--v1-pod", express.json({ limit: "7mb" }), ({ body }, response) => {
  response.json({ apiVersion: body.apiVersion, kind: body.kind, response: { uid: body.request.uid, allowed: true } });
});
const pair = { cert: readFileSync(`${folder}/tls.crt`), key: readFileSync(`${folder}/tls.key`) };
createServer(pair, app).listen(Number(port), "127.0.0.1");
