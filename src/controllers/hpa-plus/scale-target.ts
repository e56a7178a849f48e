import type { TargetReference } from "../../api/kubernetes/hpa.js";
import type { Scale, Scales } from "../autoscaling/scales.js";

/** One workload's scale. It remembers its own last change until the cache shows it. */
export class ScaleTarget {
  /** `stale` is out of date for as long as the cache still gives that very object. */
  #change: { readonly stale: Scale | undefined; readonly replicas: number } | undefined;

  constructor(
    private readonly scales: Scales,
    private readonly namespace: string,
    private readonly reference: () => TargetReference,
    private readonly signal: AbortSignal,
  ) {}

  async read(): Promise<Scale> {
    return this.#corrected(await this.scales.get(this.namespace, this.reference(), this.signal));
  }

  /** Without a request, and so undefined for a kind that is not cached. */
  knownReplicas(): number | undefined {
    const cached = this.scales.cached(this.namespace, this.reference());
    return cached && this.#corrected(cached).replicas;
  }

  async scaleTo(replicas: number): Promise<void> {
    const stale = this.scales.cached(this.namespace, this.reference());
    await this.scales.set(this.namespace, this.reference(), replicas, this.signal);
    this.#change = { stale, replicas };
  }

  #corrected(scale: Scale): Scale {
    return scale === this.#change?.stale ? { ...scale, replicas: this.#change.replicas } : scale;
  }
}
