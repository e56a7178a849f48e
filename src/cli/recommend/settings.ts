import { configWarnings, parseSettings, type Settings } from "../../decisions/recommend/settings.js";
import { InputError, quote } from "../../units/errors.js";

export interface SettingFlags {
  readonly algorithm?: string;
  readonly profile?: string;
  readonly set?: readonly string[];
}

export function parseAssignment(text: string): [string, string] {
  const [, key, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (key !== undefined && value !== undefined) return [key.trim(), value];
  throw new InputError(`--set: ${quote(text)} is not KEY=VALUE; write it like min-history=12h`);
}

export function settingsFromFlags(flags: SettingFlags, onWarning: (message: string) => void): Settings {
  const keys = new Map(flags.set?.map(parseAssignment));
  for (const key of ["algorithm", "profile"] as const) {
    const [flag, set] = [flags[key], keys.get(key)];
    if (flag !== undefined && set !== undefined && flag !== set) {
      throw new InputError(`--${key} ${flag} contradicts --set ${key}=${set}; give one of them`);
    }
    if (flag !== undefined) keys.set(key, flag);
  }
  const config = Object.fromEntries(keys);
  const settings = parseSettings(config);
  for (const warning of configWarnings(config)) onWarning(warning);
  // crane and vpa are here to give those tools' digits, and those tools answer from any history, however short.
  return settings.algorithm === "davit" ? settings : parseSettings(config, { minHistorySeconds: 0 });
}
