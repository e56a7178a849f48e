// What a running process answers: its routes and its metrics.
import http from "node:http";
import https from "node:https";
import { text } from "node:stream/consumers";
import type { Facts } from "./facts.js";

/** As NODE_OPTIONS of a process whose metrics are to be read. */
export const PRINT_LABELS = `--import=${new URL("print-labels.js", import.meta.url).href}`;

export const OPERATIONAL_ROUTES = { "GET /healthz": undefined, "GET /readyz": undefined, "GET /metrics": undefined };

/** As a kubelet's probe does, it accepts any certificate. `route` is a method and a path. */
export async function call(url: string, route: string, body?: object) {
  const [method, path] = route.split(" ");
  const options = { method, agent: false, rejectUnauthorized: false, headers: { "content-type": "application/json" } };
  const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
    const request = (url.startsWith("https:") ? https : http).request(url + path, options, resolve);
    request.on("error", reject).end(body && JSON.stringify(body));
  });
  return { status: response.statusCode, type: response.headers["content-type"] ?? "", body: await text(response) };
}

/** The paths in a JSON reply, such as `.data.rows[].name`. Those deeper down come and go with the data. */
export function fieldsIn(value: unknown, path = "", depth = 0): string[] {
  if (Array.isArray(value)) return [...new Set(value.flatMap((item) => fieldsIn(item, `${path}[]`, depth)))];
  if (typeof value !== "object" || value === null || depth === 3) return [];
  return Object.entries(value).flatMap(([key, inner]) => [
    `${path}.${key}`,
    ...fieldsIn(inner, `${path}.${key}`, depth + 1),
  ]);
}

/** The status, the media type and the fields with which the process answers each request, given with its body. */
export async function routesOf(name: string, url: string, requests: Record<string, object | undefined>) {
  const facts: Facts = {};
  for (const [route, given] of Object.entries(requests)) {
    const { status, type, body } = await call(url, route, given);
    const fields = type.includes("json") ? fieldsIn(JSON.parse(body)) : [];
    facts[`${name} ${route}`] = [`status ${status}`, type.split(";")[0], ...fields];
  }
  return facts;
}

/** The type and label names of each metric, but for prom-client's own, which depend on the platform. */
export async function metricsOf(name: string, url: string): Promise<Facts> {
  const { body } = await call(url, "GET /metrics");
  const types = [...body.matchAll(/^# TYPE (?!nodejs_|process_(?!cpu_seconds_total))(\w+) (\w+)$/gm)];
  return Object.fromEntries(
    types.map(([, metric, type]) => {
      const labels = new RegExp(`^# LABELS ${metric} (.*)$`, "m").exec(body)?.[1].match(/\w+/g) ?? [];
      return [`${name} ${metric}`, [type, ...labels.map((label) => `label ${label}`)]];
    }),
  );
}
