import { expect, test } from "vitest";
import { parseBundle } from "../../src/metrics-api/client-certificate.js";
import { identifyByCertificate, parseAuthenticationConfig } from "../../src/metrics-api/identity.js";
import { AS_AUTHORITY, newAuthority, type Authority } from "../support/authority.js";

const proxies = await newAuthority("proxies");
const proxy = await proxies.issue("proxy");
const data = {
  "requestheader-client-ca-file": proxies.cert,
  "requestheader-allowed-names": '["proxy"]',
  "requestheader-username-headers": '["X-Remote-User"]',
  "requestheader-uid-headers": '["X-Remote-Uid"]',
  "requestheader-group-headers": '["X-Remote-Group"]',
  "requestheader-extra-headers-prefix": '["X-Remote-Extra-"]',
};
const identify = ({ cert }: Authority, changes = {}, headers: any = { "x-remote-user": ["ann"] }) =>
  identifyByCertificate(
    parseBundle(cert),
    headers,
    parseAuthenticationConfig({ ...data, ...changes }),
    Date.now() / 1000,
  );

test("the proxy's headers give the user, groups and extras", () => {
  const headers = {
    "x-remote-user": ["ann"],
    "x-remote-uid": ["7"],
    "x-remote-group": ["a,b", "c"],
    "x-remote-extra-acme.io%2fscope": ["x", "y"],
  };
  expect(identify(proxy, {}, headers)).toEqual({
    user: "ann",
    uid: "7",
    groups: ["a,b", "c", "system:authenticated"],
    extra: { "acme.io/scope": ["x", "y"] },
  });
});

test("an anonymous caller does not become authenticated by passing through the proxy", () => {
  expect(identify(proxy, {}, { "x-remote-user": ["system:anonymous"] })?.groups).toEqual([]);
});

test("a chain may pass through an intermediate authority", async () => {
  const intermediate = await proxies.issue("intermediate", AS_AUTHORITY);
  expect(identify(await intermediate.issue("proxy"))?.user).toBe("ann");
});

test.each([
  { name: "has expired", make: () => proxies.issue("proxy", { validDays: -1 }) },
  {
    name: "is for servers",
    make: () => proxies.issue("proxy", { extensions: [{ name: "extKeyUsage", serverAuth: true }] }),
  },
  { name: "was signed by a client", make: () => proxy.issue("proxy") },
  { name: "signs itself", make: () => newAuthority("proxy") },
  {
    name: "only claims the real authority as its issuer",
    make: async () => {
      const forged = await (await newAuthority("proxies")).issue("proxy");
      return { ...forged, cert: forged.cert + proxies.cert };
    },
  },
])("a certificate that $name is nobody", async ({ make }) => expect(identify(await make())).toBeUndefined());

test("the list of names decides who may vouch; an empty one allows all, and a damaged one nobody", () => {
  expect(identify(proxy, { "requestheader-allowed-names": '["other"]' })).toBeUndefined();
  expect(identify(proxy, { "requestheader-allowed-names": "[]" })?.user).toBe("ann");
  expect(() => parseAuthenticationConfig({ "requestheader-allowed-names": "proxy" })).toThrow(SyntaxError);
});
