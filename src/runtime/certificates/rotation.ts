// A rotation has three steps, so that no call fails: trust the next authority, wait, then serve its certificate.
// The authority before it stays trusted until the following rotation, for replicas that have yet to switch.
import { createPrivateKey, X509Certificate } from "node:crypto";
import type { StringMap } from "../../api/kubernetes/objects.js";
import { secondsOf } from "../../units/time.js";
import { BACKDATE_SECONDS, type Certificate } from "./issue.js";
import { DAY, durationBetween } from "../../units/duration.js";

export const DEFAULT_LIFETIME_SECONDS = 90 * DAY;
const MIN_LIFETIME_SECONDS = 10;
const MAX_LIFETIME_SECONDS = 3650 * DAY;

export const parseLifetime = durationBetween(MIN_LIFETIME_SECONDS, MAX_LIFETIME_SECONDS);

/** What the replicas share through their Secret. */
export interface Keyring {
  readonly current?: Certificate;
  readonly next?: Certificate;
  readonly previousCa?: string;
}

export type RotationStep = "IssueCurrent" | "IssueNext" | "Promote" | "None";

const RENEW_AT_FRACTION = 2 / 3;

/** `nextIsTrusted`: every API server has had time to load the next authority. */
export function nextStep({ current, next }: Keyring, host: string, now: number, nextIsTrusted: boolean): RotationStep {
  const age = usedFraction(current, host, now);
  if (usedFraction(next, host, now) < 1) return nextIsTrusted || age >= 1 ? "Promote" : "None";
  if (age >= 1) return "IssueCurrent";
  return age >= RENEW_AT_FRACTION ? "IssueNext" : "None";
}

/** How much of its lifetime is gone. A missing, damaged or misnamed certificate has none left. */
export function usedFraction(certificate: Certificate | undefined, host: string, now: number): number {
  if (certificate === undefined) return 1;
  try {
    const parsed = new X509Certificate(certificate.cert);
    const isValid =
      parsed.checkHost(host) !== undefined &&
      parsed.checkPrivateKey(createPrivateKey(certificate.key)) &&
      parsed.verify(new X509Certificate(certificate.ca).publicKey);
    const issued = secondsOf(parsed.validFrom) + BACKDATE_SECONDS;
    const expires = secondsOf(parsed.validTo);
    return isValid && now < expires ? Math.max(0, now - issued) / Math.max(1, expires - issued) : 1;
  } catch {
    return 1;
  }
}

const encode = (text: string) => Buffer.from(text).toString("base64");

/** `caBundle`: every authority that a replica may be using. */
export const caBundleOf = ({ previousCa, current, next }: Keyring): string =>
  encode([previousCa, current?.ca, next?.ca].join(""));

export function toSecretData({ current, next, previousCa }: Keyring): StringMap {
  const entries = (prefix: string, certificate: Certificate | undefined) =>
    certificate && {
      [`${prefix}ca.crt`]: encode(certificate.ca),
      [`${prefix}tls.crt`]: encode(certificate.cert),
      [`${prefix}tls.key`]: encode(certificate.key),
    };
  return {
    ...entries("", current),
    ...entries("next-", next),
    ...(previousCa !== undefined && { "previous-ca.crt": encode(previousCa) }),
  };
}

export function fromSecretData(data: StringMap = {}): Keyring {
  const read = (key: string) => (data[key] ? Buffer.from(data[key], "base64").toString() : undefined);
  const certificate = (prefix: string) => {
    const [ca, cert, key] = ["ca.crt", "tls.crt", "tls.key"].map((name) => read(prefix + name));
    return ca && cert && key ? { ca, cert, key } : undefined;
  };
  return { current: certificate(""), next: certificate("next-"), previousCa: read("previous-ca.crt") };
}
