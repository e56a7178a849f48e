// Autoscalers for tests.
export const cpu = (averageUtilization = 50) => ({
  type: "Resource",
  resource: { name: "cpu", target: { type: "Utilization", averageUtilization } },
});

export const external = (
  name: string,
  target: object = { type: "AverageValue", averageValue: "10" },
  selector?: object,
) => ({
  type: "External",
  external: { metric: { name, selector }, target },
});

export const ehpaOf = (spec: object = {}, { name = "web", namespace = "shop", ...metadata }: any = {}): any => ({
  apiVersion: "autoscaling.crane.io/v1alpha1",
  kind: "EffectiveHorizontalPodAutoscaler",
  metadata: { name, namespace, ...metadata },
  spec: { scaleTargetRef: { apiVersion: "apps/v1", kind: "Deployment", name }, maxReplicas: 100, ...spec },
});

export const conditionOf = (object: any, type: string) =>
  object?.status?.conditions?.find((each) => each.type === type);
