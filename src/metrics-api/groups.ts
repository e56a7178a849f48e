/** The API groups that can be served, each with its versions, the preferred one first. */
export const GROUPS = {
  external: { name: "external.metrics.k8s.io", versions: ["v1beta1"] },
  custom: { name: "custom.metrics.k8s.io", versions: ["v1beta2", "v1beta1"] },
} as const;

export type Group = keyof typeof GROUPS;
export const GROUP_KEYS = Object.keys(GROUPS) as Group[];

export const groupVersion = (group: Group, version: string): string => `${GROUPS[group].name}/${version}`;
