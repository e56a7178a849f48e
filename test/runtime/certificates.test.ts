import { X509Certificate } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Registry } from "prom-client";
import { expect, onTestFinished, test, vi } from "vitest";
import { createLogger } from "../../src/runtime/log.js";
import { loadCertificateFiles } from "../../src/runtime/certificates/files.js";
import { issueCertificate } from "../../src/runtime/certificates/issue.js";
import { caBundleOf, fromSecretData, nextStep, toSecretData } from "../../src/runtime/certificates/rotation.js";
import { scratchFolder } from "../support/files.js";

const HOST = "davit-webhook.crane-system.svc";
const START = 1_700_000_000;
const [current, next] = await Promise.all(
  [0, 700].map((age) => issueCertificate([HOST, "127.0.0.1"], START + age, 900)),
);

test("a certificate names its hosts, chains to its authority and tolerates a slow clock", () => {
  const [leaf, authority] = [current.cert, current.ca].map((pem) => new X509Certificate(pem));
  expect(leaf.subjectAltName).toBe(`DNS:${HOST}, IP Address:127.0.0.1`);
  expect([leaf.checkIssued(authority), leaf.verify(authority.publicKey), authority.ca]).toEqual([true, true, true]);
  expect(Date.parse(leaf.validFrom) / 1000).toBeLessThan(START - 60);
});

test.each([
  { name: "an empty Secret", keyring: {}, age: 0, step: "IssueCurrent" },
  { name: "a young certificate", keyring: { current }, age: 599, step: "None" },
  { name: "two thirds of the lifetime", keyring: { current }, age: 600, step: "IssueNext" },
  { name: "an expired certificate", keyring: { current }, age: 900, step: "IssueCurrent" },
  { name: "a damaged certificate", keyring: { current: { ...current, cert: "x" } }, age: 0, step: "IssueCurrent" },
  { name: "another's key", keyring: { current: { ...current, key: next.key } }, age: 0, step: "IssueCurrent" },
  { name: "another's authority", keyring: { current: { ...current, ca: next.ca } }, age: 0, step: "IssueCurrent" },
  { name: "a renamed Service", keyring: { current }, age: 0, host: "other.svc", step: "IssueCurrent" },
  { name: "a successor not yet trusted", keyring: { current, next }, age: 710, step: "None" },
  { name: "a trusted successor", keyring: { current, next }, age: 710, trusted: true, step: "Promote" },
  { name: "expiry before the wait is over", keyring: { current, next }, age: 900, step: "Promote" },
])("$name: $step", ({ keyring, age, host = HOST, trusted = false, step }) => {
  expect(nextStep(keyring, host, START + age, trusted)).toBe(step);
});

test("the Secret holds the whole keyring, and the bundle every authority but no key", () => {
  const keyring = { current, next, previousCa: "earlier\n" };
  expect(fromSecretData(toSecretData(keyring))).toEqual(keyring);
  expect(Buffer.from(caBundleOf(keyring), "base64").toString()).toBe(`earlier\n${current.ca}${next.ca}`);
});

test("files are followed through a renewal, and a half-written one keeps the last pair", async () => {
  const folder = scratchFolder();
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const runtime = { log: createLogger("silent"), registry: new Registry(), signal: stop.signal };
  const errors = vi.spyOn(runtime.log, "error");
  await expect(loadCertificateFiles(folder, runtime)).rejects.toThrow("must hold tls.crt and tls.key");
  writeFileSync(join(folder, "tls.crt"), current.cert);
  writeFileSync(join(folder, "tls.key"), current.key);
  const loaded = await loadCertificateFiles(folder, runtime);
  writeFileSync(join(folder, "tls.crt"), next.cert);
  await expect.poll(() => errors.mock.calls.length, { timeout: 30_000 }).toBe(1);
  expect(loaded.current.cert).toBe(current.cert);
  writeFileSync(join(folder, "tls.key"), next.key);
  await expect.poll(() => loaded.current, { timeout: 30_000 }).toEqual({ cert: next.cert, key: next.key });
});
