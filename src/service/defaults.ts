/** What `serve` and the library both start from. Durations are seconds. */
export const DEFAULTS = {
  refresh: 60,
  history: 86_400,
  notifyInterval: 60,
  timers: { refresh: 3600, retry: 60, expire: 7200 },
  maxAge: 86_400,
  maxLag: 10_800,
  maxDrop: 20,
  maxStranded: 1000,
  holdFor: 3600,
} as const;
