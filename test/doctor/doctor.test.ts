import { expect, test } from "vitest";
import { fieldsOf } from "../../src/doctor/schema-fields.js";
import { versionFinding } from "../../src/doctor/version.js";
import { davit } from "../support/davit.js";

test.each([
  ["v1.27.16", "fail"],
  ["v1.28.0", "warn"],
  ["v1.32.9-eks-113cf36", "warn"],
  ["v1.33.1+k3s1", "ok"],
  ["nightly", "unknown"],
])("Kubernetes %s is judged %s", (version, status) => {
  expect(versionFinding(version).status).toBe(status);
});

test("only a release without admission policies is said to lack them", () => {
  expect(versionFinding("v1.29.9").message).toContain("no admission policies");
  expect(versionFinding("v1.30.0").message).not.toContain("admission policies");
});

test("fields are found inside lists and maps", () => {
  const named = { required: ["name"], properties: { name: {} } };
  const fields = fieldsOf({ properties: { list: { items: named }, map: { additionalProperties: named } } });
  expect(fields.map(({ path, required }) => [path, required])).toEqual([
    ["list", false],
    ["list[].name", true],
    ["map", false],
    ["map.*.name", true],
  ]);
});

test("a namespace that the webhook never sees is refused", async () => {
  const result = await davit(["doctor", "-n", "kube-system", "--kubeconfig", "/dev/null"]);
  expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining("--namespace") });
});
