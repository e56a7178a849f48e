import { expect, test } from "vitest";
import { CRON_HOLD_ANNOTATION } from "../../../src/api/autoscaling/cron-hpa.js";
import { restoreChildHpa, restoreHpa } from "../../../src/decisions/autoscale/restore-hpa.js";
import { SCALING_DISABLED } from "../../../src/decisions/autoscale/plan.js";
import { cpu, ehpaOf, external } from "../../support/autoscalers.js";

const bounds = (minReplicas, maxReplicas) => ({ minReplicas, maxReplicas });
const ON_FLOOR = [{ type: "ScalingLimited", status: "True", reason: "TooFewReplicas" }];
const crons = [{ name: "day", start: "0 8 * * *", end: "0 20 * * *", targetReplicas: 8 }];
const hpaOf = (spec, status = {}, annotations = {}): any => ({ metadata: { annotations }, spec, status });
const heldAt = (held, status, own = bounds(2, 10)) =>
  hpaOf(held, status, { [CRON_HOLD_ANNOTATION]: JSON.stringify({ by: "sale", own, held }) });

test.each([
  { name: "its own bounds", hpa: heldAt(bounds(6, 6), {}), left: bounds(2, 10) },
  { name: "a maximum that fits its count", hpa: heldAt(bounds(20, 20), {}), left: bounds(2, 20) },
  { name: "the floor that it rests on", hpa: heldAt(bounds(6, 6), { conditions: ON_FLOOR }), left: bounds(6, 10) },
  { name: "room for what it scaled to", hpa: heldAt(bounds(4, 15), { desiredReplicas: 12 }), left: bounds(2, 12) },
])("an HPA that a job held gets $name", ({ hpa, left }) => {
  const { patch, own }: any = restoreHpa(hpa, false);
  expect([patch.spec, own]).toEqual([left, bounds(2, 10)]);
  const annotations = Object.fromEntries(Object.entries(patch.metadata.annotations).filter(([, value]) => value));
  const after = hpaOf(patch.spec, { ...hpa.status, currentReplicas: hpa.spec.minReplicas }, annotations);
  expect(restoreHpa(after, false).patch).toBeUndefined();
  expect(restoreHpa(after, true).bounds).toEqual(bounds(2, 10));
});

test("a minimum that davit lowered is restored, and any other HPA is left alone", () => {
  const annotations = { "davit.io/original-min-replicas": "5", "davit.io/applied-min-replicas": "2" };
  expect(restoreHpa(hpaOf(bounds(2, 10), {}, annotations), false).patch).toMatchObject({ spec: { minReplicas: 5 } });
  expect(restoreHpa(hpaOf(bounds(2, 10), { conditions: ON_FLOOR }), true).patch).toBeUndefined();
});

const cron = external("crane_autoscaling_cron");
const forecast = external("crane_autoscaling_prediction");
const atOnce = { scaleDown: { stabilizationWindowSeconds: 0 } };
test.each([
  {
    name: "a calendar's HPA, which never scales by itself, is unpinned",
    spec: { crons, minReplicas: 0 },
    hpa: hpaOf({ ...bounds(8, 8), behavior: SCALING_DISABLED }, { conditions: ON_FLOOR }),
    patched: bounds(1, 10),
  },
  {
    name: "a calendar's HPA that loses its one metric does not fall back on CPU",
    spec: { crons },
    hpa: hpaOf({ ...bounds(1, 10), metrics: [cron] }),
    patched: { ...bounds(1, 10), metrics: [], behavior: SCALING_DISABLED },
  },
  {
    name: "a forecast's floor goes where the load is above it",
    spec: { metrics: [cpu()], minReplicas: 2 },
    hpa: hpaOf(bounds(5, 10), { currentReplicas: 7 }),
    patched: bounds(2, 10),
  },
  {
    name: "a forecast's floor stays where it holds the count",
    spec: { metrics: [cpu()], minReplicas: 2 },
    hpa: hpaOf(bounds(5, 10), { conditions: ON_FLOOR }),
    patched: undefined,
  },
  {
    name: "a forecast's metric becomes a floor where nothing would delay the drop",
    spec: { metrics: [cpu()] },
    hpa: hpaOf({ ...bounds(1, 10), metrics: [cpu(), forecast], behavior: atOnce }, { currentReplicas: 7 }),
    patched: { ...bounds(7, 10), metrics: [cpu()], behavior: atOnce },
  },
])("$name", ({ spec, hpa, patched }) => {
  const { patch }: any = restoreChildHpa(hpa, ehpaOf({ maxReplicas: 10, ...spec }), false);
  expect(patch?.spec).toEqual(patched);
});
