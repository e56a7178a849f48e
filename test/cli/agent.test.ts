import { Command } from "commander";
import { expect, test } from "vitest";
import { addAgentOptions, agentOptions } from "../../src/cli/agent/options.js";

// Parsed in this process: a started agent would look at the machine's own cgroups.
const parse = (args: string) =>
  agentOptions(
    addAgentOptions(new Command().exitOverride())
      .parse(`--hostname-override n ${args}`.split(" "), { from: "user" })
      .opts(),
  );

test("Crane's flags are accepted", () => {
  const crane = "-v=4 --collect-interval=10s --execute-excess=25% --ifaces=eth0,eth1 --cgroup-driver=systemd";
  const more =
    "--runtime-endpoint=unix:///a --node-resource-reserved=cpu=40% --feature-gates=PodResource=false,Analysis=true";
  expect(parse(`${crane} ${more}`)).toMatchObject({
    nodeName: "n",
    intervalMs: 10_000,
    excess: 0.25,
    host: { interfaces: ["eth0", "eth1"] },
    reserves: { cpu: 0.4, memory: 0 },
    enforcesElasticLimits: false,
  });
});

test.each([
  ["--collect-interval 0", '--collect-interval: "0" is out of range; use a duration from 10ms to 1m'],
  ["--collect-interval 5", '--collect-interval: "5" is not a duration'],
  ["--max-inactivity 1s", '--max-inactivity: "1s" is out of range; use a duration from 2s to 1d'],
  ["--execute-excess 200%", '--execute-excess: "200%" is not a percentage'],
  ["--max-evictions-per-minute 0", '--max-evictions-per-minute: "0" is out of range'],
  ["--feature-gates NodeResource", '--feature-gates: "NodeResource" is not a gate'],
  ["--node-resource-reserved gpu=1", '--node-resource-reserved: "gpu=1" is not a reserve'],
  ["--kubelet-cpu-policy none --kubelet-reserved-cpus 3-1", '--kubelet-reserved-cpus: "3-1" is not a CPU'],
  ["--kubelet-reserved-cpus 0", "only with --kubelet-cpu-policy"],
  ["--hostname-override a,b=c", `"a,b=c" is not a node's name`],
])("%s is refused", (args, message) => {
  expect(() => parse(args)).toThrow(message);
});
