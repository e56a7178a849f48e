export interface FloorInput {
  /** The forecast peak over what one replica is meant to carry, not rounded. */
  readonly needed: number;
  /** This function's last answer for the autoscaler, if there is one. */
  readonly previous: number | undefined;
}

/** The replicas that a forecast holds ready. */
export function forecastFloor({ needed }: FloorInput): number {
  return Math.ceil(needed - 1e-9);
}
