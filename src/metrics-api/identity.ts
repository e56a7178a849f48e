import type { X509Certificate } from "node:crypto";
import { unescape } from "node:querystring";
import { z } from "zod";
import type { StringMap } from "../api/kubernetes/objects.js";
import { chainsTo, parseBundle, subjectOf } from "./client-certificate.js";

/** An authenticated user, with the field names of a SubjectAccessReview. */
export interface UserInfo {
  readonly user: string;
  readonly uid?: string;
  readonly groups: readonly string[];
  readonly extra?: Readonly<Record<string, readonly string[]>>;
}

/** The ConfigMap in which the API server publishes the CAs and headers that aggregated API servers must trust. */
export const AUTHENTICATION_CONFIG_MAP = { namespace: "kube-system", name: "extension-apiserver-authentication" };

export type AuthenticationConfig = ReturnType<typeof parseAuthenticationConfig>;
type Headers = Readonly<NodeJS.Dict<string[]>>;

const AUTHENTICATED = "system:authenticated";
const List = z.array(z.string()).nullable();

/** Throws if the data is damaged: a list of allowed names that cannot be read must not allow every name. */
export function parseAuthenticationConfig(data: StringMap = {}) {
  const list = (key: string) => List.parse(JSON.parse(data[`requestheader-${key}`] || "null")) ?? [];
  const headers = (key: string) => list(key).map((name) => name.toLowerCase());
  return {
    clientAuthorities: parseBundle(data["client-ca-file"]),
    proxyAuthorities: parseBundle(data["requestheader-client-ca-file"]),
    proxyNames: list("allowed-names"),
    userHeaders: headers("username-headers"),
    uidHeaders: headers("uid-headers"),
    groupHeaders: headers("group-headers"),
    extraPrefixes: headers("extra-headers-prefix"),
  };
}

/** The user in the request headers of the API server's front proxy, or else the subject of the client certificate. */
export function identifyByCertificate(
  chain: readonly X509Certificate[],
  headers: Headers,
  authConfig: AuthenticationConfig,
  now: number,
): UserInfo | undefined {
  if (chain[0] === undefined) return undefined;
  const { commonName, organizations } = subjectOf(chain[0]);
  const isAllowedProxy = authConfig.proxyNames.length === 0 || authConfig.proxyNames.includes(commonName);
  const proxiedUser =
    isAllowedProxy && chainsTo(chain, authConfig.proxyAuthorities, now) ? fromHeaders(headers, authConfig) : undefined;
  if (proxiedUser !== undefined) return proxiedUser;
  if (commonName === "" || !chainsTo(chain, authConfig.clientAuthorities, now)) return undefined;
  return { user: commonName, groups: groupsOf(commonName, organizations) };
}

function fromHeaders(headers: Headers, authConfig: AuthenticationConfig): UserInfo | undefined {
  const values = (names: readonly string[]) =>
    names.flatMap((name) => headers[name] ?? []).filter((value) => value !== "");
  const [user] = values(authConfig.userHeaders);
  if (user === undefined) return undefined;
  const extra = authConfig.extraPrefixes.flatMap((prefix) =>
    Object.keys(headers)
      .filter((name) => name.startsWith(prefix))
      .map((name) => [unescape(name.slice(prefix.length)), values([name])] as const),
  );
  const groups = groupsOf(user, values(authConfig.groupHeaders));
  return { user, uid: values(authConfig.uidHeaders)[0], groups, extra: Object.fromEntries(extra) };
}

/** Adds system:authenticated. The aggregator's discovery requests carry no group, but need that group's permissions. */
function groupsOf(user: string, groups: readonly string[]): readonly string[] {
  const isComplete =
    user === "system:anonymous" || groups.includes(AUTHENTICATED) || groups.includes("system:unauthenticated");
  return isComplete ? groups : [...groups, AUTHENTICATED];
}
