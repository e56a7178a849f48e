import type { CronHpa } from "../api/cron-hpa.js";
import type { Findings } from "./findings.js";

export function checkCronHpa(_object: CronHpa, _findings: Findings): void {}
