// The dashboard has no login and shows every namespace. It is protected by being reachable only through a port-forward.
import type { RequestHandler } from "express";

const HEADERS = {
  "Content-Security-Policy": [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ].join("; "),
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Resource-Policy": "same-origin",
  "Referrer-Policy": "no-referrer",
  "X-Content-Type-Options": "nosniff",
  "Cache-Control": "no-store",
};

/** Any port, since a forward may use another. A site that points its own name at loopback does not pass. */
const LOOPBACK_HOST = /^(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d{1,5})?$/i;

export const guard: RequestHandler = ({ headers, method }, response, next) => {
  response.set(HEADERS);
  const reject = (status: number, error: string) => void response.status(status).json({ error });
  if (!LOOPBACK_HOST.test(headers.host ?? "")) {
    return reject(403, "the dashboard answers only as localhost; reach it with kubectl port-forward");
  }
  // Another site may link to a page, but may not make the browser send requests in the background.
  if (headers["sec-fetch-site"]?.endsWith("-site") && headers["sec-fetch-dest"] !== "document") {
    return reject(403, "the dashboard answers only its own pages");
  }
  if (method === "GET" || method === "HEAD") return next();
  response.set("Allow", "GET, HEAD");
  reject(405, "the dashboard is read-only");
};
