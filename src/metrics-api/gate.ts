import type { IncomingMessage } from "node:http";
import type { TLSSocket } from "node:tls";
import type { ConfigMap, TokenReviewStatus } from "../api/kubernetes/objects.js";
import { CONFIG_MAPS } from "../api/resources.js";
import type { ObjectCache } from "../kube/cache.js";
import type { Cluster } from "../kube/cluster.js";
import type { Runtime } from "../runtime/runtime.js";
import { quote } from "../units/errors.js";
import { systemClock } from "../units/time.js";
import { presentedChain } from "./client-certificate.js";
import { identifyByCertificate, parseTrust, TRUST_CONFIG_MAP, type Identity, type Trust } from "./identity.js";
import { accessAttributes, type Request } from "./request.js";
import { SharedCalls } from "./shared-calls.js";
import { StatusError } from "./status.js";

const TOKEN_REVIEWS = "/apis/authentication.k8s.io/v1/tokenreviews";
const ACCESS_REVIEWS = "/apis/authorization.k8s.io/v1/subjectaccessreviews";
const REVIEW_TIMEOUT_MS = 4000;
const LIMITS = { keepMs: 10_000, maxKept: 8192 };

/** Leaves to the cluster who a caller is and what it may read. Where the cluster cannot say, the caller is refused. */
export class Gate {
  readonly #trust: ObjectCache<Trust>;
  // Anyone can send tokens, so their reviews have a limit of their own and cannot crowd out the API server's calls.
  readonly #tokens = new SharedCalls<TokenReviewStatus>({ ...LIMITS, what: "reviews of tokens", maxInFlight: 32 });
  readonly #access = new SharedCalls<{ allowed?: boolean }>({ ...LIMITS, what: "reviews of access", maxInFlight: 512 });

  constructor(
    private readonly cluster: Cluster,
    private readonly runtime: Runtime,
  ) {
    const project = ({ data }: ConfigMap) => {
      const trust = parseTrust(data);
      if (trust.proxyAuthorities.length === 0)
        runtime.log.warn("the API server has no --requestheader-client-ca-file, so it cannot call the metrics APIs");
      return trust;
    };
    this.#trust = cluster.watch(CONFIG_MAPS, project, TRUST_CONFIG_MAP);
  }

  async authenticate({ socket, headers, headersDistinct }: IncomingMessage): Promise<Identity> {
    const trust = this.#trust.get(TRUST_CONFIG_MAP.namespace, TRUST_CONFIG_MAP.name);
    const chain = presentedChain(socket as TLSSocket);
    const certified = trust && identifyByCertificate(chain, headersDistinct, trust, systemClock());
    if (certified) return certified;
    const [, token] = /^bearer +(\S+)$/i.exec(headers.authorization ?? "") ?? [];
    const status = token ? await this.#tokens.ask(token, () => this.#review(TOKEN_REVIEWS, { token })) : {};
    const { username: user, groups = [], uid, extra } = status.user ?? {};
    if (status.authenticated && user) return { user, uid, groups, extra };
    throw new StatusError(401, "call through the API server, or bring a token or a client certificate of this cluster");
  }

  async authorize(identity: Identity, request: Request): Promise<void> {
    // The API server allows this group everything, and its check of availability comes as a member.
    if (identity.groups.includes("system:masters")) return;
    const spec = { ...identity, ...accessAttributes(request) };
    const { allowed } = await this.#access.ask(JSON.stringify(spec), () => this.#review(ACCESS_REVIEWS, spec));
    if (allowed === true) return;
    const what =
      request.type === "metric" ? `${quote(request.metric)} in namespace ${quote(request.namespace)}` : request.path;
    throw new StatusError(403, `user ${quote(identity.user)} may not read ${what}; grant it with RBAC`);
  }

  async #review<Status>(path: string, spec: object): Promise<Status> {
    const { log, signal } = this.runtime;
    const call = { method: "POST", path, body: { spec }, signal, timeoutMs: REVIEW_TIMEOUT_MS, attempts: 2 } as const;
    try {
      return (await this.cluster.client.transport.json<{ status: Status }>(call)).status;
    } catch (err) {
      if (!signal.aborted) log.warn({ err }, "cannot review a caller of the metrics API");
      throw new StatusError(503, "the API server cannot be asked about the caller; try again", { cause: err });
    }
  }
}
