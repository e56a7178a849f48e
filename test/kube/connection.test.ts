import { afterEach, expect, test, vi } from "vitest";
import { connect } from "../../src/kube/connection.js";
import { scratchFile, scratchFolder } from "../support/files.js";

afterEach(() => void vi.unstubAllEnvs());

const kubeconfig = JSON.stringify({
  "current-context": "one",
  clusters: ["one", "two"].map((name, index) => ({ name, cluster: { server: `https://127.0.0.${index + 1}:1` } })),
  users: [{ name: "me", user: { token: "secret-token" } }],
  contexts: ["one", "two"].map((name) => ({ name, context: { cluster: name, user: "me" } })),
});

test("--context chooses the cluster, and an unknown one lists the choices", async () => {
  const file = scratchFile("config", kubeconfig);
  const connection = await connect({ kubeconfig: file, context: "two" });
  expect(connection.server.host).toBe("127.0.0.2:1");
  expect((await connection.credentials()).headers).toEqual({ Authorization: "Bearer secret-token" });
  await expect(connect({ kubeconfig: file, context: "three" })).rejects.toThrow("--context (it has: one, two)");
});

test("the error for a damaged kubeconfig does not quote its credentials", async () => {
  const message = await connect({ kubeconfig: scratchFile("config", "token: secret-token\n  broken: [") }).catch(
    String,
  );
  expect(message).toContain("cannot read the kubeconfig");
  expect(message).not.toContain("secret-token");
});

test("with no configuration it says so, and guesses no address", async () => {
  for (const name of ["KUBECONFIG", "KUBERNETES_SERVICE_HOST"]) vi.stubEnv(name, "");
  vi.stubEnv("HOME", scratchFolder());
  await expect(connect({})).rejects.toThrow("no cluster to talk to");
});
