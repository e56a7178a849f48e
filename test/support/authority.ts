import { generateKeyPair, randomBytes } from "node:crypto";
import { promisify } from "node:util";
import forge from "node-forge";

export interface Authority {
  readonly cert: string;
  readonly key: string;
  /** Signs a certificate, whether or not this one may. The result's `cert` is followed by its intermediates. */
  issue(commonName: string, options?: Options): Promise<Authority>;
}

interface Options {
  readonly groups?: readonly string[];
  readonly extensions?: readonly object[];
  /** Negative for one that has expired. */
  readonly validDays?: number;
}

const DAY_MS = 86_400_000;
export const AS_AUTHORITY = { extensions: [{ name: "basicConstraints", cA: true }] };

/** An authority for client certificates. */
export const newAuthority = (commonName: string) => issue(commonName, AS_AUTHORITY);

async function issue(
  commonName: string,
  options: Options = {},
  issuer?: { subject; key: string; chain: string },
): Promise<Authority> {
  const { groups = [], extensions = [{ name: "extKeyUsage", clientAuth: true }], validDays = 30 } = options;
  const { publicKey, privateKey: key } = await promisify(generateKeyPair)("rsa", {
    modulusLength: 2048,
    publicKeyEncoding: { type: "spki", format: "pem" },
    privateKeyEncoding: { type: "pkcs8", format: "pem" },
  });
  const subject = [...groups.map((value) => ({ shortName: "O", value })), { shortName: "CN", value: commonName }];
  const certificate = forge.pki.createCertificate();
  certificate.publicKey = forge.pki.publicKeyFromPem(publicKey);
  certificate.serialNumber = `40${randomBytes(8).toString("hex")}`;
  certificate.validity.notBefore = new Date(Date.now() - 30 * DAY_MS);
  certificate.validity.notAfter = new Date(Date.now() + validDays * DAY_MS);
  certificate.setSubject(subject);
  certificate.setIssuer(issuer?.subject ?? subject);
  certificate.setExtensions([...extensions]);
  certificate.sign(forge.pki.privateKeyFromPem(issuer?.key ?? key), forge.md.sha256.create());
  const cert = forge.pki.certificateToPem(certificate) + (issuer?.chain ?? "");
  return { cert, key, issue: (name, more) => issue(name, more, { subject, key, chain: issuer ? cert : "" }) };
}
