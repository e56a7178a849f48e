import { Command } from "commander";
import { startExtender } from "../../extender/extender.js";
import { LoadView } from "../../extender/load-view.js";
import { Cluster } from "../kube/cluster.js";
import { connect } from "../kube/connection.js";
import { streamObjects } from "../kube/snapshot-stream.js";
import { Snapshot } from "../kube/snapshot.js";
import { serve } from "../runtime/app.js";
import { loadCertificateFiles } from "../runtime/certificates/files.js";
import type { HttpService } from "../runtime/http.js";
import { isLoopback, type ListenAddress } from "../runtime/listen-address.js";
import { runProcess, type Runtime } from "../runtime/runtime.js";
import { untilAborted } from "../runtime/waiting.js";
import { InputError } from "../units/errors.js";
import { systemClock } from "../units/time.js";
import { addLoadOptions, reloadingLoadPolicy, type LoadOptions } from "./load-options.js";
import {
  addProcessOptions,
  addressOption,
  snapshotOption,
  systemNamespace,
  type ProcessOptions,
} from "./process-options.js";

interface Options extends ProcessOptions, LoadOptions {
  readonly snapshot?: readonly string[];
  readonly certDir?: string;
  readonly clientCaFile?: string;
  readonly healthListen?: ListenAddress;
}

const EXAMPLES = `
Examples:
  davit extender --policy policy.yaml --health-listen :8091
  davit extender --listen :8443 --cert-dir /etc/davit/tls --client-ca-file /etc/davit/tls/ca.crt
  davit extender --snapshot cluster.json`;

export function command(): Command {
  const extender = new Command("extender").description("serve the scheduler extender that places pods by real load");
  return addLoadOptions(addProcessOptions(extender, "127.0.0.1:8090"))
    .addOption(snapshotOption())
    .option("--cert-dir <folder>", "serve HTTPS with the tls.crt and tls.key in this folder")
    .option("--client-ca-file <file>", "answer only schedulers whose certificate this authority signed")
    .addOption(addressOption("--health-listen", "also serve health and metrics here, and nothing else"))
    .addHelpText("after", EXAMPLES)
    .action((options: Options) => runProcess(options.logLevel, (runtime) => run(options, runtime)));
}

async function run(options: Options, runtime: Runtime): Promise<void> {
  const { log, registry, signal } = runtime;
  const { listen, healthListen, certDir, clientCaFile } = options;
  if (clientCaFile !== undefined && certDir === undefined)
    throw new InputError("--client-ca-file needs --cert-dir too");
  const certificate = certDir === undefined ? undefined : await loadCertificateFiles(certDir, runtime, clientCaFile);
  const policy = await reloadingLoadPolicy(options, runtime);
  const source = options.snapshot
    ? new Snapshot([], (message) => log.warn(message))
    : new Cluster(await connect(options, runtime), runtime);
  if (clientCaFile === undefined && !isLoopback(listen)) {
    log.warn(
      "anyone who can reach this address can influence pod placement; listen on loopback, or pass --client-ca-file",
    );
  }
  const view = new LoadView(source, {
    policy,
    zone: options.annotationTimeZone,
    systemNamespace: systemNamespace(),
    clock: systemClock,
  });
  if (source instanceof Snapshot) await view.started.then(() => source.feed(streamObjects(options.snapshot ?? [])));
  const cluster = source instanceof Cluster ? source : undefined;
  const routes = startExtender(view, cluster?.client, runtime);

  const common = { registry, log, waitingFor: () => view.waitingFor() };
  const services: HttpService[] = [];
  try {
    services.push(await serve({ ...common, listen, routes, tls: certificate }));
    if (healthListen !== undefined)
      services.push(await serve({ ...common, listen: healthListen, listenFlag: "--health-listen" }));
    await untilAborted(signal);
  } finally {
    await Promise.all(services.map((service) => service.close()));
  }
}
