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
import {
  identifyByCertificate,
  parseAuthenticationConfig,
  AUTHENTICATION_CONFIG_MAP,
  type UserInfo,
  type AuthenticationConfig,
} from "./identity.js";
import { accessAttributes, type MetricsApiRequest } from "./request.js";
import { SingleFlight } from "./single-flight.js";
import { StatusError } from "./status.js";

const TOKEN_REVIEWS = "/apis/authentication.k8s.io/v1/tokenreviews";
const ACCESS_REVIEWS = "/apis/authorization.k8s.io/v1/subjectaccessreviews";
const REVIEW_TIMEOUT_MS = 4000;
const LIMITS = { ttlMs: 10_000, maxCached: 8192 };

/** Delegates authentication and authorisation to the API server. If it cannot be reached, the request is rejected. */
export class DelegatedAuth {
  readonly #authConfig: ObjectCache<AuthenticationConfig>;
  // Anyone can send tokens, so their reviews have a limit of their own and cannot crowd out the API server's calls.
  readonly #tokens = new SingleFlight<TokenReviewStatus>({ ...LIMITS, what: "TokenReviews", maxInFlight: 32 });
  readonly #access = new SingleFlight<{ allowed?: boolean }>({
    ...LIMITS,
    what: "SubjectAccessReviews",
    maxInFlight: 512,
  });

  constructor(
    private readonly cluster: Cluster,
    private readonly runtime: Runtime,
  ) {
    const project = ({ data }: ConfigMap) => {
      const authConfig = parseAuthenticationConfig(data);
      if (authConfig.proxyAuthorities.length === 0)
        runtime.log.warn("the API server has no --requestheader-client-ca-file, so it cannot call the metrics APIs");
      return authConfig;
    };
    this.#authConfig = cluster.watch(CONFIG_MAPS, project, AUTHENTICATION_CONFIG_MAP);
  }

  async authenticate({ socket, headers, headersDistinct }: IncomingMessage): Promise<UserInfo> {
    const authConfig = this.#authConfig.get(AUTHENTICATION_CONFIG_MAP.namespace, AUTHENTICATION_CONFIG_MAP.name);
    const chain = presentedChain(socket as TLSSocket);
    const byCertificate = authConfig && identifyByCertificate(chain, headersDistinct, authConfig, systemClock());
    if (byCertificate) return byCertificate;
    const [, token] = /^bearer +(\S+)$/i.exec(headers.authorization ?? "") ?? [];
    const status = token ? await this.#tokens.run(token, () => this.#review(TOKEN_REVIEWS, { token })) : {};
    const { username: user, groups = [], uid, extra } = status.user ?? {};
    if (status.authenticated && user) return { user, uid, groups, extra };
    throw new StatusError(401, "call through the API server, or bring a token or a client certificate of this cluster");
  }

  async authorize(identity: UserInfo, request: MetricsApiRequest): Promise<void> {
    // The API server allows this group everything, and its availability check of an APIService runs as a member.
    if (identity.groups.includes("system:masters")) return;
    const spec = { ...identity, ...accessAttributes(request) };
    const { allowed } = await this.#access.run(JSON.stringify(spec), () => this.#review(ACCESS_REVIEWS, spec));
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
      if (!signal.aborted) log.warn({ err }, "cannot authenticate or authorise a caller of the metrics API");
      throw new StatusError(503, "the API server cannot be asked about the caller; try again", { cause: err });
    }
  }
}
