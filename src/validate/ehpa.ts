import type { Ehpa } from "../api/ehpa.js";
import type { Findings } from "./findings.js";

export function checkEhpa(_object: Ehpa, _findings: Findings): void {}
