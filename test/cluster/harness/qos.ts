export const qosObject = (kind: string, name: string, spec: object) => ({
  apiVersion: "ensurance.crane.io/v1alpha1",
  kind,
  metadata: { name },
  spec,
});

/** For every node, with one rule that is named `rule`. */
export const nodeQos = (name: string, rule: object) =>
  qosObject("NodeQOS", name, { nodeQualityProbe: { nodeLocalGet: {} }, rules: [{ name: "rule", ...rule }] });
