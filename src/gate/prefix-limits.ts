/** The longest prefix that a VRP of each family may have. */
export interface PrefixLimits {
  readonly ipv4: number;
  readonly ipv6: number;
}

/** No real VRP is shorter than the lower bounds, so a smaller limit would leave out a whole family. */
export const PREFIX_LIMIT_RANGES = { ipv4: [8, 32], ipv6: [12, 128] } as const;
