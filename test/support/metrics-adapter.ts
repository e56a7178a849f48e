import { once } from "node:events";
import { createServer } from "node:https";
import type { AddressInfo } from "node:net";
import { issueCertificate } from "../../src/runtime/certificates/issue.js";

const EXTERNAL = "/apis/external.metrics.k8s.io/v1beta1";

/** Stands for another vendor's adapter on loopback. It has one external metric, `backlog`, whose value is 1. */
export async function startOtherAdapter() {
  const { ca, cert, key } = await issueCertificate(["127.0.0.1"], Date.now() / 1000, 3600);
  const calls: { url: string; headers: Record<string, unknown> }[] = [];
  const state = { mode: "up" as "up" | "down" | "silent" | "refusing" };
  const apiVersion = "external.metrics.k8s.io/v1beta1";
  const server = createServer({ cert, key }, ({ url = "", headers, socket }, response) => {
    calls.push({ url, headers });
    const send = (code: number, body: object) => void response.writeHead(code).end(JSON.stringify(body));
    if (state.mode === "silent") return;
    if (state.mode === "down") return void socket.destroy();
    if (state.mode === "refusing") return send(403, { message: "davit is a stranger" });
    if (url === EXTERNAL) {
      const entry = { singularName: "", namespaced: true, kind: "ExternalMetricValueList", verbs: ["get"] };
      return send(200, { resources: ["backlog", "crane_autoscaling_cron"].map((name) => ({ name, ...entry })) });
    }
    if (!url.split("?")[0].endsWith("/backlog")) return send(404, { message: "not one of mine" });
    const items = [{ metricName: "backlog", metricLabels: {}, timestamp: new Date().toISOString(), value: "1" }];
    send(200, { kind: "ExternalMetricValueList", apiVersion, metadata: {}, items });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `https://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { url, ca, calls, state, stop: () => server.close().closeAllConnections() };
}
