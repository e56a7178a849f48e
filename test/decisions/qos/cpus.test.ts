import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { NodeTopologySchema } from "../../../src/api/topology/topology.js";
import { allocate, type CpuClaim } from "../../../src/decisions/qos/cpus/allocate.js";
import { cpuSets, exclusiveCpus, type CpuPin } from "../../../src/decisions/qos/cpus/pool.js";
import { allCpus, type MachineTopology } from "../../../src/decisions/qos/cpus/machine.js";
import { reserveInZones, topologyReport } from "../../../src/decisions/qos/cpus/topology.js";
import { formatCpuList, parseCpuList } from "../../../src/units/cpu-list.js";
import { pinnedPod, syntheticMachine } from "../../support/machines.js";

const claim = (uid: string, cpus: number, given: Partial<CpuClaim> = {}): CpuClaim => ({
  uid,
  cpus,
  policy: "exclusive",
  aware: true,
  recorded: undefined,
  ...given,
});
const on = (zone: number, cpus: number) => ({ zone: `node${zone}`, cpus });
const reservedOn = (machine: MachineTopology, cpu: number) =>
  new Set(reserveInZones(machine, { amounts: { cpu }, cpus: [] }).flatMap(({ cpus }) => cpus));

/** Plans again and again on one machine, as the agent does. */
function planner(machine: MachineTopology, reservedMillis = 0) {
  const reserved = reservedOn(machine, reservedMillis);
  let pins: ReadonlyMap<string, CpuPin> = new Map();
  return (...claims: CpuClaim[]) => {
    const plan = allocate(machine, reserved, claims, pins);
    pins = plan.pins;
    const sets = cpuSets(machine, reserved, pins);
    const ask = pinnedPod("any", "exclusive").cpuAnnotations;
    return {
      cpus: Object.fromEntries([...pins.keys()].map((uid) => [uid, sets(uid, ask).pinned])),
      others: sets("other", undefined).pod,
      said: (uid: string) => plan.reasons.get(uid)?.message,
    };
  };
}

/** node0 has 0-3 with siblings 8-11, and node1 has 4-7 with 12-15. */
const TWO_ZONES = syntheticMachine({ sockets: 2, cores: 4, threads: 2 });

describe("picking", () => {
  test("Crane's order: whole cores, then the thread beside the reserved CPU", () => {
    const plan = planner([TWO_ZONES[0]], 1000);
    expect(plan(claim("a", 3), claim("b", 4))).toMatchObject({ cpus: { a: "1,8-9", b: "2-3,10-11" }, others: "0" });
  });

  test("a zone of several sockets gives a whole socket", () => {
    const plan = planner(syntheticMachine({ sockets: 2, zones: 0, cores: 2, threads: 2, adjacent: true }), 500);
    expect(plan(claim("a", 4)).cpus).toEqual({ a: "4-7" });
  });

  test("the emptiest zone is taken, and an unaware pod spans zones only if it must", () => {
    const held = [claim("a", 4, { recorded: [on(0, 4)] }), claim("b", 2, { recorded: [on(1, 2)] })];
    const outcome = (last: CpuClaim) => planner(TWO_ZONES, 500)(...held, last).said("c");
    expect(outcome(claim("c", 3, { aware: false }))).toContain("(3 in node1)");
    expect(outcome(claim("c", 8, { aware: false }))).toContain("(2 in node0, 6 in node1)");
    expect(outcome(claim("c", 8))).toContain(
      "Cannot pin 8 CPUs as exclusive in one zone; free: 3 in node0, 6 in node1. To span zones",
    );
    expect(outcome(claim("c", 10))).toContain("Ask for fewer, or use another node");
  });

  test("the scheduler's zones go to the pod that it promised them to", () => {
    const plan = planner(TWO_ZONES);
    expect(plan(claim("a", 6), claim("b", 6, { recorded: [on(0, 6)] })).said("b")).toContain("(6 in node0).");
  });

  test.each([[on(0, 2)], [on(7, 2)]])("a result that cannot be followed is replaced: %o", (share) => {
    const { cpus, said } = planner(TWO_ZONES)(
      claim("a", 7, { recorded: [on(0, 7)] }),
      claim("b", 2, { recorded: [share] }),
    );
    expect(cpus.b).toBe("4,12");
    expect(said("b")).toContain(`topology-result (2 in ${share.zone}) could not be followed`);
  });
});

describe("policies", () => {
  test.each(["share", "immovable"] as const)("%s stays open to others, but not to another pin", (policy) => {
    const plan = planner(syntheticMachine({ cores: 4 }));
    expect(plan(claim("a", 2, { policy }), claim("b", 1))).toMatchObject({
      cpus: { a: "0-1", b: "2" },
      others: "0-1,3",
    });
  });

  test("numa has its zone but for reserved and exclusive CPUs, and keeps what it booked", () => {
    const plan = planner(TWO_ZONES, 1000);
    const numa = claim("n", 4, { policy: "numa", recorded: [on(0, 4)] });
    expect(plan(numa).cpus).toEqual({ n: "1-3,8-11" });
    expect(plan(numa, claim("a", 2, { recorded: [on(0, 2)] })).cpus).toEqual({ n: "2-3,8,10-11", a: "1,9" });
    expect(plan(numa, claim("b", 4, { recorded: [on(0, 4)] })).cpus).toEqual({ n: "1-3,8-11", b: "4-5,12-13" });
  });

  test("the last shared CPU is never given away, and the pod is pinned once there is room", () => {
    const plan = planner(syntheticMachine({ cores: 2 }));
    const both = plan(claim("a", 1), claim("b", 1));
    expect(both).toMatchObject({ cpus: { a: "0" }, others: "1" });
    expect(both.said("b")).toContain("Other pods must keep one CPU");
    expect(Object.keys(plan(claim("b", 1)).cpus)).toEqual(["b"]);
  });

  test("a change of policy or size moves no CPU that can stay", () => {
    const plan = planner(TWO_ZONES);
    plan(claim("first", 2), claim("second", 2, { recorded: [on(0, 2)] }), claim("a", 2, { recorded: [on(0, 2)] }));
    const { a } = plan(claim("a", 2)).cpus;
    expect(a).not.toBe("0,8");
    expect(plan(claim("a", 2, { policy: "share" }))).toMatchObject({ cpus: { a }, others: "0-15" });
    const grown = parseCpuList(plan(claim("a", 4)).cpus.a);
    expect(grown).toEqual(expect.arrayContaining(parseCpuList(a)));
    expect(grown).toEqual(expect.arrayContaining(parseCpuList(plan(claim("a", 1)).cpus.a)));
    expect(plan(claim("a", 1, { recorded: [on(1, 1)] })).cpus.a).toBe("4");
  });

  test("exclude-reserved-cpus takes them from a pod, unless nothing else is left", () => {
    const { cpuAnnotations } = pinnedPod("a", "none", 1, { "topology.crane.io/exclude-reserved-cpus": "true" });
    const setOn = (cores: number) =>
      cpuSets(syntheticMachine({ cores }), new Set([0]), new Map())("a", cpuAnnotations).pod;
    expect([setOn(3), setOn(1)]).toEqual(["1-2", "0"]);
  });

  test.each([
    ["exclusive", 0.5, "NoContainerToPin"],
    ["Exclusive", 1, "UnknownCpuPolicy"],
    ["none", 1, undefined],
  ])("%s with %d CPUs is explained as %s", (policy, cpus, code) => {
    expect(pinnedPod("a", policy, cpus).cpuAnnotations?.error?.code).toBe(code);
  });
});

describe("NodeResourceTopology", () => {
  const zonesOf = (amounts: object, cpus: number[]) =>
    NodeTopologySchema.parse(topologyReport(TWO_ZONES, { amounts, cpus }, { pins: true, aware: true }));

  test("a reservation larger than the first zone carries over only the rest", () => {
    expect(zonesOf({ cpu: 9500, memory: 1.5 * 2 ** 30 }, []).zones.map(({ resources }) => resources)).toEqual([
      { capacity: { cpu: "8", memory: "1Gi" }, allocatable: { cpu: "0", memory: "0" }, reservedCPUNums: 8 },
      { capacity: { cpu: "8", memory: "1Gi" }, allocatable: { cpu: "6500m", memory: "512Mi" }, reservedCPUNums: 2 },
    ]);
  });

  test("listed CPUs take the place of the amount", () => {
    expect(zonesOf({ cpu: 500 }, [0, 4, 12])).toMatchObject({
      reserved: { cpu: "3" },
      attributes: { "go.crane.io/reserved-system-cpus": "0,4,12" },
      zones: [{ resources: { allocatable: { cpu: "7" } } }, { resources: { allocatable: { cpu: "6" } } }],
    });
  });
});

describe("on generated machines", () => {
  const upTo = (min: number, max: number) => fc.integer({ min, max });
  const shapes = fc.record({
    sockets: upTo(1, 3),
    zones: upTo(0, 2),
    cores: upTo(1, 5),
    threads: fc.constantFrom(1, 2, 4),
    adjacent: fc.boolean(),
    bare: upTo(0, 1),
  });
  const claims = fc
    .record({
      uid: fc.constantFrom(..."a b c d e f g h".split(" ")),
      cpus: fc.oneof(upTo(1, 3), upTo(1, 12)),
      policy: fc.constantFrom("exclusive", "exclusive", "share", "immovable", "numa"),
      aware: fc.boolean(),
      zone: fc.option(upTo(0, 3), { freq: 2 }),
    })
    .map(({ zone, ...rest }): CpuClaim => ({ ...rest, recorded: zone === null ? undefined : [on(zone, rest.cpus)] }));
  /** Between two plans, pods come, go and change, CPUs go offline and return, and the reservation changes. */
  const steps = fc.array(
    fc.record({
      claims: fc.uniqueArray(claims, { selector: ({ uid }) => uid }),
      offline: fc.array(upTo(1, 24), { maxLength: 4 }),
      reservedMillis: fc.constantFrom(0, 0, 500, 2500),
    }),
    { minLength: 1, maxLength: 5 },
  );

  function forEveryPlan(check: (plan: ReturnType<typeof planOf>) => void) {
    const property = fc.property(shapes, steps, (shape, history) => {
      let before: ReadonlyMap<string, CpuPin> = new Map();
      for (const { claims, offline, reservedMillis } of history) {
        const plan = planOf(syntheticMachine({ ...shape, offline }), reservedMillis, claims, before);
        check(plan);
        before = plan.pins;
      }
    });
    fc.assert(property, { seed: 7, numRuns: 400 });
  }

  function planOf(
    machine: MachineTopology,
    reservedMillis: number,
    claims: CpuClaim[],
    before: ReadonlyMap<string, CpuPin>,
  ) {
    const reserved = reservedOn(machine, reservedMillis);
    const { pins } = allocate(machine, reserved, claims, before);
    const free = machine.map(({ name, cpus }) => {
      const booked = [...pins.values()].flatMap(({ zones }) => zones.filter(({ zone }) => zone === name));
      return cpus.filter(({ id }) => !reserved.has(id)).length - booked.reduce((sum, { cpus }) => sum + cpus, 0);
    });
    return { machine, reserved, claims, before, pins, free, sets: cpuSets(machine, reserved, pins) };
  }

  test("no CPU is given twice, none is lost, and one always stays shared", () => {
    forEveryPlan(({ machine, reserved, pins, sets, free }) => {
      const given = [...pins.values()].flatMap(({ cpus }) => cpus);
      expect(new Set(given).size).toBe(given.length);
      expect(given.filter((id) => reserved.has(id) || !allCpus(machine).includes(id))).toEqual([]);
      const shared = parseCpuList(sets("other", undefined).pod);
      expect(shared.length).toBeGreaterThan(0);
      const all = [...shared, ...exclusiveCpus(pins)];
      expect([all.length, formatCpuList(all)]).toEqual([allCpus(machine).length, formatCpuList(allCpus(machine))]);
      expect(Math.min(...free)).toBeGreaterThanOrEqual(0);
    });
  });

  test("a pod gets all that it asks for in the zones on record, or else there is no room", () => {
    const { cpuAnnotations } = pinnedPod("any", "exclusive");
    forEveryPlan(({ machine, claims, pins, sets, free }) => {
      for (const { uid, policy, cpus, aware } of claims) {
        const pin = pins.get(uid);
        if (!pin) {
          const room = aware ? Math.max(...free) : free.reduce((a, b) => a + b);
          const spare = allCpus(machine).length - exclusiveCpus(pins).length - 1;
          expect(cpus).toBeGreaterThan(policy === "exclusive" ? Math.min(room, spare) : room);
          continue;
        }
        const allowed = parseCpuList(sets(uid, cpuAnnotations).pinned);
        expect(pin.zones.reduce((sum, share) => sum + share.cpus, 0)).toBe(cpus);
        if (aware) expect(pin.zones).toHaveLength(1);
        if (policy !== "exclusive") expect(allowed.filter((id) => exclusiveCpus(pins).includes(id))).toEqual([]);
        for (const zone of machine) {
          const booked = pin.zones.find((share) => share.zone === zone.name)?.cpus ?? 0;
          const there = zone.cpus.filter(({ id }) => allowed.includes(id)).length;
          expect(policy === "numa" && booked > 0 ? Math.min(there, booked) : there).toBe(booked);
        }
      }
    });
  });

  test("once the zones are on record, planning again moves nothing, whoever leaves", () => {
    forEveryPlan(({ machine, reserved, claims, pins }) => {
      const settled = claims.map((each) => ({ ...each, recorded: pins.get(each.uid)?.zones ?? each.recorded }));
      expect(allocate(machine, reserved, settled.toReversed(), pins).pins).toEqual(pins);
      const after = allocate(machine, reserved, settled.slice(1), pins).pins;
      for (const { uid } of settled.slice(1)) if (pins.has(uid)) expect(after.get(uid)).toEqual(pins.get(uid));
    });
  });

  test("a pod keeps each CPU that its zones and size still allow", () => {
    forEveryPlan(({ machine, reserved, before, pins }) => {
      const others = (uid: string) => [...pins].flatMap(([other, { cpus }]) => (other === uid ? [] : cpus));
      for (const [uid, { cpus }] of pins) {
        for (const zone of machine) {
          const inZone = (ids: readonly number[]) => ids.filter((id) => zone.cpus.some((cpu) => cpu.id === id));
          const had = inZone(before.get(uid)?.cpus ?? []).filter(
            (id) => !reserved.has(id) && !others(uid).includes(id),
          );
          expect(had.filter((id) => cpus.includes(id))).toHaveLength(Math.min(had.length, inZone(cpus).length));
        }
      }
    });
  });

  test("pods that ask for whole cores share none", () => {
    const property = fc.property(shapes, fc.array(upTo(1, 3)), (shape, sizes) => {
      const machine = syntheticMachine(shape);
      const asked = sizes.map((cores, index) => claim(`pod${index}`, cores * shape.threads));
      const { pins } = allocate(machine, reservedOn(machine, 500), asked, new Map());
      const cpus = machine.flatMap((zone) => zone.cpus);
      for (const pin of pins.values()) {
        const cores = cpus.filter(({ id }) => pin.cpus.includes(id)).map(({ core }) => core);
        const threads = cpus.filter(({ core }) => cores.includes(core)).map(({ id }) => id);
        expect(formatCpuList(threads)).toBe(formatCpuList(pin.cpus));
      }
    });
    fc.assert(property, { seed: 7, numRuns: 300 });
  });
});
