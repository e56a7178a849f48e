export interface FloorInput {
  /** The forecast peak over what one replica is meant to carry, not rounded. */
  readonly needed: number;
  /** This function's last answer for the autoscaler, if there is one. */
  readonly previous: number | undefined;
}

const KEPT_SHARE = 0.8;
/** Keeps 2.4 cores at 0.8 each at 3 replicas, whatever the rounding of the division. */
const ROUNDING_SLACK = 1e-9;

/**
 * The replicas that a forecast holds ready. The floor rises at once, and falls only by more than a fifth: each new fit
 * moves the peak a little, and following that would stop pods only to start them again.
 */
export function forecastFloor({ needed, previous = 0 }: FloorInput): number {
  const wanted = Math.max(0, Math.ceil(needed - ROUNDING_SLACK));
  return wanted < previous && wanted >= KEPT_SHARE * previous - ROUNDING_SLACK ? previous : wanted;
}
