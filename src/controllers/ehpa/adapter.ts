// Where the rules of prometheus-adapter come from.
import type { ConfigMap } from "../../api/kubernetes/objects.js";
import { CONFIG_MAPS } from "../../api/resources.js";
import { compileAdapterRules, NO_ADAPTER_RULES, type AdapterRules } from "../../decisions/autoscale/adapter-rules.js";
import { parseManifests, readManifestText } from "../../kube/manifest-file.js";
import { wholeObject } from "../../kube/records.js";
import type { Logger } from "../../runtime/log.js";
import { keepLoaded, type Reloading } from "../../runtime/reloading.js";
import type { Runtime } from "../../runtime/runtime.js";
import { InputError, within } from "../../units/errors.js";
import type { Context } from "../context.js";

function parseRules(source: string, text: string, log: Logger): AdapterRules {
  const rules = within(source, () => {
    const [document = {}] = parseManifests(text);
    return compileAdapterRules(document);
  });
  for (const { message } of rules.problems) log.warn({ source }, `ignoring a rule of prometheus-adapter: ${message}`);
  return rules;
}

export const watchAdapterFile = (file: string, runtime: Runtime): Promise<Reloading<AdapterRules>> =>
  keepLoaded(
    { name: file, read: () => readManifestText(file), parse: (text) => parseRules(file, text, runtime.log) },
    runtime,
  );

export interface ConfigMapKey {
  readonly namespace: string;
  readonly name: string;
  readonly key: string;
}

/** A bad edit, or the ConfigMap's deletion, keeps the last good rules. */
export function watchAdapterConfigMap({ namespace, name, key }: ConfigMapKey, context: Context) {
  const { log } = context;
  const source = `ConfigMap ${namespace}/${name}`;
  const read = ({ data = {} }: ConfigMap) => {
    if (data[key] === undefined)
      throw new InputError(`${source} has no key ${key}; set --prometheus-adapter-configmap-key`);
    return parseRules(source, data[key], log);
  };
  const cache = context.cache.watch(CONFIG_MAPS, wholeObject<ConfigMap>, { namespace, name }).view(read);
  let current = NO_ADAPTER_RULES;
  cache.onChange(({ after }) => (current = after ?? current));
  return {
    get current() {
      return current;
    },
    get synced() {
      return cache.synced;
    },
    onChange: (listener: (rules: AdapterRules) => void) => cache.onChange(() => listener(current)),
  };
}
