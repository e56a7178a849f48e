import { generateKeyPair, randomBytes } from "node:crypto";
import { isIP } from "node:net";
import { promisify } from "node:util";
import type { KeyPair } from "../http.js";
import { MINUTE } from "../../units/duration.js";

/** A serving certificate and the authority that signed it, in PEM. The authority's key is not kept. */
export interface Certificate extends KeyPair {
  readonly ca: string;
}

/** An API server whose clock is behind ours must accept the certificate too. */
export const BACKDATE_SECONDS = 10 * MINUTE;

/** Issues a certificate for host names or IP addresses, under a new authority that signs nothing else. */
export async function issueCertificate(
  hosts: readonly string[],
  now: number,
  lifetimeSeconds: number,
): Promise<Certificate> {
  // node:crypto makes the keys, since it does so off the event loop. forge only signs.
  const [{ default: forge }, caKeys, keys] = await Promise.all([import("node-forge"), newKeys(), newKeys()]);
  const caKey = forge.pki.privateKeyFromPem(caKeys.privateKey);
  // Each authority has its own name, so that a bundle of several is never ambiguous.
  const issuer = [{ name: "commonName", value: `davit-ca-${randomBytes(4).toString("hex")}` }];
  const sign = (subject: typeof issuer, publicKey: string, extensions: object[]) => {
    const certificate = forge.pki.createCertificate();
    certificate.publicKey = forge.pki.publicKeyFromPem(publicKey);
    // Go refuses a negative serial number, and Node one with leading zeros.
    certificate.serialNumber = `40${randomBytes(15).toString("hex")}`;
    certificate.validity.notBefore = new Date((now - BACKDATE_SECONDS) * 1000);
    certificate.validity.notAfter = new Date((now + lifetimeSeconds) * 1000);
    certificate.setSubject(subject);
    certificate.setIssuer(issuer);
    certificate.setExtensions(extensions);
    certificate.sign(caKey, forge.md.sha256.create());
    return forge.pki.certificateToPem(certificate).replaceAll("\r\n", "\n");
  };
  const altNames = hosts.map((host) => (isIP(host) ? { type: 7, ip: host } : { type: 2, value: host }));
  return {
    ca: sign(issuer, caKeys.publicKey, [
      { name: "basicConstraints", cA: true, critical: true },
      { name: "keyUsage", keyCertSign: true, critical: true },
    ]),
    cert: sign([{ name: "commonName", value: "davit" }], keys.publicKey, [
      { name: "keyUsage", digitalSignature: true, keyEncipherment: true, critical: true },
      { name: "extKeyUsage", serverAuth: true },
      { name: "subjectAltName", altNames },
    ]),
    key: keys.privateKey,
  };
}

function newKeys() {
  return promisify(generateKeyPair)("rsa", {
    modulusLength: 2048,
    publicKeyEncoding: { type: "spki", format: "pem" },
    privateKeyEncoding: { type: "pkcs8", format: "pem" },
  });
}
