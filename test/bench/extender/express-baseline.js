// The least that an extender on express does: parse the call, and answer for every node. Arguments: PORT.
import express from "express";

const app = express().disable("x-powered-by").disable("etag");
const json = express.json({ limit: "96mb" });
app.get("/readyz", (_request, response) => void response.send("ok"));
app.post("/filter", json, ({ body }, response) => void response.json({ NodeNames: body.NodeNames }));
app.post("/prioritize", json, ({ body }, response) => {
  response.json(body.NodeNames.map((Host) => ({ Host, Score: 5 })));
});
app.listen(Number(process.argv[2]), "127.0.0.1").keepAliveTimeout = 120_000;
