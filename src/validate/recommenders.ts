import type { StringMap } from "../api/objects.js";
import { RECOMMENDER_NAMES } from "../api/recommendation-rule.js";
import { isAvailable, RECOMMENDER_KEYS } from "../recommend/recommenders.js";
import { nearestWord } from "../recommend/spelling.js";
import { quote } from "../units/errors.js";
import type { Findings } from "./findings.js";

/** The `recommenders` of a rule or of the configuration file. */
export function checkRecommenders(
  recommenders: readonly { readonly name: string; readonly config?: StringMap }[],
  field: string,
  findings: Findings,
): void {
  for (const [index, { name, config = {} }] of recommenders.entries()) {
    const at = `${field}[${index}]`;
    if (!RECOMMENDER_NAMES.some((known) => known === name)) {
      const nearest = nearestWord(name, RECOMMENDER_NAMES);
      const remedy = nearest ? `did you mean ${nearest}?` : `use one of ${RECOMMENDER_NAMES.join(", ")}`;
      findings.error(`${at}.name`, `${quote(name)} is not a recommender; ${remedy}`);
    } else if (recommenders.findIndex((other) => other.name === name) < index) {
      findings.error(`${at}.name`, `${name} is listed twice; keep one entry`);
    } else if (isAvailable(name)) {
      findings.attempt(`${at}.config`, () => RECOMMENDER_KEYS[name].parse(config));
      for (const warning of RECOMMENDER_KEYS[name].warnings(config)) findings.warn(`${at}.config`, warning);
    } else {
      findings.warn(`${at}.name`, `davit does not run the ${name} recommender, so this entry has no effect`);
    }
  }
}
