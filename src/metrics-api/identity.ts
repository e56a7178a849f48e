import type { X509Certificate } from "node:crypto";
import { unescape } from "node:querystring";
import { z } from "zod";
import type { StringMap } from "../api/kubernetes/objects.js";
import { leadsTo, parseBundle, subjectOf } from "./client-certificate.js";

/** In the fields of a SubjectAccessReview. */
export interface Identity {
  readonly user: string;
  readonly uid?: string;
  readonly groups: readonly string[];
  readonly extra?: Readonly<Record<string, readonly string[]>>;
}

/** Where the API server publishes whom aggregated servers are to trust. */
export const TRUST_CONFIG_MAP = { namespace: "kube-system", name: "extension-apiserver-authentication" };

export type Trust = ReturnType<typeof parseTrust>;
type Headers = Readonly<NodeJS.Dict<string[]>>;

const AUTHENTICATED = "system:authenticated";
const List = z.array(z.string()).nullable();

/** Throws if the data is damaged: a list of allowed names that cannot be read must not allow every name. */
export function parseTrust(data: StringMap = {}) {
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

/** The user for whom the API server's proxy vouches, or else the holder of a client certificate. */
export function identifyByCertificate(
  chain: readonly X509Certificate[],
  headers: Headers,
  trust: Trust,
  now: number,
): Identity | undefined {
  if (chain[0] === undefined) return undefined;
  const { commonName, organizations } = subjectOf(chain[0]);
  const mayVouch = trust.proxyNames.length === 0 || trust.proxyNames.includes(commonName);
  const vouched = mayVouch && leadsTo(chain, trust.proxyAuthorities, now) ? fromHeaders(headers, trust) : undefined;
  if (vouched !== undefined) return vouched;
  if (commonName === "" || !leadsTo(chain, trust.clientAuthorities, now)) return undefined;
  return { user: commonName, groups: groupsOf(commonName, organizations) };
}

function fromHeaders(headers: Headers, trust: Trust): Identity | undefined {
  const values = (names: readonly string[]) =>
    names.flatMap((name) => headers[name] ?? []).filter((value) => value !== "");
  const [user] = values(trust.userHeaders);
  if (user === undefined) return undefined;
  const extra = trust.extraPrefixes.flatMap((prefix) =>
    Object.keys(headers)
      .filter((name) => name.startsWith(prefix))
      .map((name) => [unescape(name.slice(prefix.length)), values([name])] as const),
  );
  const groups = groupsOf(user, values(trust.groupHeaders));
  return { user, uid: values(trust.uidHeaders)[0], groups, extra: Object.fromEntries(extra) };
}

/** The aggregator's own discovery arrives with no group, and the right to it belongs to all who are authenticated. */
function groupsOf(user: string, groups: readonly string[]): readonly string[] {
  const settled =
    user === "system:anonymous" || groups.includes(AUTHENTICATED) || groups.includes("system:unauthenticated");
  return settled ? groups : [...groups, AUTHENTICATED];
}
