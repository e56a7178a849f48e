/** `off` means that a component is not installed, and `unknown` that a check lacks an RBAC permission or an address. */
export const STATUSES = ["ok", "off", "unknown", "warn", "fail"] as const;

export interface DoctorFinding {
  readonly status: (typeof STATUSES)[number];
  readonly message: string;
  readonly remedy?: string;
}

const withRemedy =
  (status: DoctorFinding["status"]) =>
  (message: string, remedy: string): DoctorFinding => ({ status, message, remedy });

export const ok = (message: string): DoctorFinding => ({ status: "ok", message });
export const off = withRemedy("off");
export const unknown = withRemedy("unknown");
export const warning = withRemedy("warn");
export const failure = withRemedy("fail");

export const orOk = (findings: readonly DoctorFinding[], message: string): readonly DoctorFinding[] =>
  findings.length > 0 ? findings : [ok(message)];

const MAX_NAMES = 3;

/** The first few names, and the number of the rest. */
export function abbreviatedList(names: readonly string[]): string {
  const rest = names.length > MAX_NAMES ? ` and ${names.length - MAX_NAMES} more` : "";
  return names.slice(0, MAX_NAMES).join(", ") + rest;
}
