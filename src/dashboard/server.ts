import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import express, { type ErrorRequestHandler, type Express } from "express";
import { createApp } from "../runtime/app.js";
import { startServer, type HttpService } from "../runtime/http.js";
import type { ListenAddress } from "../runtime/listen-address.js";
import type { Runtime } from "../runtime/runtime.js";
import { InputError, messageOf } from "../units/errors.js";
import type { Dashboard, Question, Sources } from "./dashboard.js";
import { NotFound, Unavailable } from "./errors.js";
import { guard } from "./guard.js";
import { onDemand } from "./on-demand.js";
import type { Answer, Failure } from "./wire.js";

export interface DashboardOptions extends Pick<Runtime, "log" | "signal"> {
  /** On loopback. */
  readonly listen: ListenAddress;
  /** Labels every page as showing made-up data. */
  readonly synthetic?: boolean;
  /** Called when a page first asks for data, and again after a long silence. `signal` ends what it starts. */
  readonly open: (signal: AbortSignal) => Promise<Sources>;
}

const IDLE_MS = 15 * 60_000;
const OBJECT = ":namespace/:kind/:name";
const PAGES = ["/", "/workloads", `/workloads/${OBJECT}`, "/nodes", "/autoscalers", `/autoscalers/${OBJECT}`];

type Route = (dashboard: Dashboard, question: Question) => Answer<unknown> | Promise<Answer<unknown>>;
const ROUTES: Readonly<Record<string, Route>> = {
  overview: (dashboard) => dashboard.overview(),
  workloads: (dashboard, question) => dashboard.workloads(question),
  [`workloads/${OBJECT}`]: (dashboard, question) => dashboard.workload(question),
  [`workloads/${OBJECT}/history`]: (dashboard, question) => dashboard.workloadHistory(question),
  nodes: (dashboard, question) => dashboard.nodes(question),
  autoscalers: (dashboard, question) => dashboard.autoscalers(question),
  [`autoscalers/${OBJECT}`]: (dashboard, question) => dashboard.autoscaler(question),
  [`autoscalers/${OBJECT}/history`]: (dashboard, question) => dashboard.autoscalerHistory(question),
};

export async function serveDashboard(options: DashboardOptions): Promise<HttpService> {
  const { listen, log } = options;
  const app = createApp().use(guard);
  addData(app, options);
  addPages(app, options);
  app.use(sendFailure(options));
  const server = await startServer(app, { listen, listenFlag: "--dashboard-listen", closeGraceMs: 0 });
  log.info({ dashboard: server.url }, "serving the dashboard");
  return server;
}

function addData(app: Express, { open, signal }: DashboardOptions): void {
  const start = async (running: AbortSignal) => {
    const { Dashboard } = await import("./dashboard.js");
    return new Dashboard(await open(running), running);
  };
  const current = onDemand(start, IDLE_MS, signal);
  for (const [path, route] of Object.entries(ROUTES)) {
    app.get<string, Record<string, string>>(`/api/${path}`, async (request, response) => {
      const { namespace = "", kind = "", name = "" } = request.params;
      // A reader who has moved on leaves no query running.
      const left = new AbortController();
      response.once("close", () => left.abort());
      const query = new URL(request.url, "http://localhost").searchParams;
      const dashboard = await current();
      const question = { named: { namespace, kind, name }, query, signal: left.signal };
      response.json(await dashboard.reply(() => route(dashboard, question)));
    });
  }
}

function addPages(app: Express, { synthetic = false }: DashboardOptions): void {
  const folderOf = (file: string) => dirname(createRequire(import.meta.url).resolve(file));
  const built = join(folderOf("davit/package.json"), "dist", "browser");
  const files = { index: false, redirect: false, cacheControl: false };
  app.use("/assets/uplot", express.static(folderOf("uplot/dist/uPlot.min.css"), files));
  app.use("/assets", express.static(built, files));
  const page = async () => {
    const html = await readFile(join(built, "index.html"), "utf8");
    return synthetic ? html.replace("<body>", '<body class="synthetic">') : html;
  };
  app.get(PAGES, async (_, response) => void response.send(await page()));
  app.use(["/api", "/assets"], ({ originalUrl }) => {
    throw new NotFound(`There is nothing at ${originalUrl}.`);
  });
  app.use(async (_, response) => void response.status(404).send(await page()));
}

const sendFailure =
  ({ log }: DashboardOptions): ErrorRequestHandler =>
  (err: unknown, _request, response, _next) => {
    const status = statusOf(err);
    if (status === 500) log.error({ err }, "the dashboard failed to answer");
    const failure: Failure = { error: messageOf(err), pending: err instanceof Unavailable && err.pending };
    response.status(status).json(failure);
  };

function statusOf(error: unknown): number {
  if (error instanceof InputError || error instanceof URIError) return 400;
  if (error instanceof NotFound) return 404;
  return error instanceof Unavailable ? 503 : 500;
}
