import type { WebhookConfiguration } from "../src/api/kubernetes/objects.js";
import { MUTATING_WEBHOOKS, VALIDATING_WEBHOOKS, type ApiResource } from "../src/api/resources.js";
import type { KubeClient } from "../src/kube/client.js";
import type { CaBundleTargets } from "../src/runtime/certificates/managed.js";

const KINDS = [MUTATING_WEBHOOKS, VALIDATING_WEBHOOKS];

/** The mutating and the validating webhook configuration of this name. */
export function webhookConfigurations(client: KubeClient, name: string, signal: AbortSignal): CaBundleTargets {
  async function publish(resource: ApiResource, configuration: WebhookConfiguration | undefined, caBundle: string) {
    if (!configuration?.webhooks?.some(({ clientConfig }) => clientConfig.caBundle !== caBundle)) return false;
    const webhooks = configuration.webhooks.map((hook) => ({
      ...hook,
      clientConfig: { ...hook.clientConfig, caBundle },
    }));
    await client.update(resource, { ...configuration, webhooks }, { signal });
    return true;
  }
  return {
    watched: KINDS.map((resource) => ({ resource, name })),
    async read() {
      const found = await Promise.all(
        KINDS.map((kind) => client.get<WebhookConfiguration>(kind, { name }, { signal })),
      );
      return async (caBundle) => {
        const written = await Promise.all(KINDS.map((kind, index) => publish(kind, found[index], caBundle)));
        return written.includes(true);
      };
    },
  };
}
