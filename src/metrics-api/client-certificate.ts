// TLS proves only that the client holds the key of its certificate. The chain is checked here, for each request:
// there are two sets of authorities to tell apart, and one that is withdrawn must stop counting on open connections.
import { X509Certificate } from "node:crypto";
import type { DetailedPeerCertificate, TLSSocket } from "node:tls";
import { secondsOf } from "../units/time.js";

const CLIENT_AUTH = "1.3.6.1.5.5.7.3.2";
const ANY_USAGE = "2.5.29.37.0";
const MAX_CHAIN_LENGTH = 6;

const chains = new WeakMap<TLSSocket, X509Certificate[]>();

/** The chain that the client presented, starting with its own certificate. */
export function presentedChain(socket: TLSSocket): readonly X509Certificate[] {
  let chain = chains.get(socket);
  if (chain !== undefined) return chain;
  chains.set(socket, (chain = []));
  let link = socket.getPeerCertificate(true) as Partial<DetailedPeerCertificate> | null | undefined;
  for (; link?.raw && chain.length < MAX_CHAIN_LENGTH; link = link.issuerCertificate) {
    chain.push(new X509Certificate(link.raw));
    if (link.issuerCertificate === link) break;
  }
  return chain;
}

export const parseBundle = (pem = ""): X509Certificate[] =>
  (pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? []).map(
    (one) => new X509Certificate(one),
  );

/** Whether the chain leads, through certificates that are valid now and meant for clients, to one of the authorities. */
export function chainsTo(
  chain: readonly X509Certificate[],
  authorities: readonly X509Certificate[],
  now: number,
): boolean {
  const [subject, ...issuers] = chain;
  if (subject === undefined || !isUsable(subject, now)) return false;
  const signed = (issuer: X509Certificate) =>
    issuer.ca && subject.checkIssued(issuer) && subject.verify(issuer.publicKey);
  if (authorities.some((authority) => isUsable(authority, now) && signed(authority))) return true;
  return issuers[0] !== undefined && signed(issuers[0]) && chainsTo(issuers, authorities, now);
}

function isUsable({ validFrom, validTo, keyUsage }: X509Certificate, now: number): boolean {
  // Node's `keyUsage` is the extended one, and is undefined where the certificate sets no limit.
  const forClients = (keyUsage as string[] | undefined)?.some((usage) => usage === CLIENT_AUTH || usage === ANY_USAGE);
  return forClients !== false && secondsOf(validFrom) <= now && now <= secondsOf(validTo);
}

export function subjectOf(certificate: X509Certificate): { commonName: string; organizations: string[] } {
  const { CN = [], O = [] } = (certificate.toLegacyObject().subject ?? {}) as {
    CN?: string | string[];
    O?: string | string[];
  };
  return { commonName: [CN].flat().at(-1) ?? "", organizations: [O].flat() };
}
