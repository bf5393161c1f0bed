// Durations and moments as people write them. Each reader throws an `InputError` that says what would do.

import { unfit } from './errors.ts';

const UNIT_SECONDS: Record<string, number> = { '': 1, ms: 0.001, s: 1, m: 60, h: 3600, d: 86_400 };
const DURATION = /^(\d+(?:\.\d+)?)(ms|s|m|h|d|)$/;

export function isDuration(text: string): boolean {
  return DURATION.test(text);
}

/** In seconds. */
export function duration(least = 0, most = 3650 * UNIT_SECONDS.d): (text: string) => number {
  return (text) => {
    const [, amount, unit] = DURATION.exec(text) ?? [];
    if (amount === undefined) throw unfit(text, 'a duration; write 90s, 10m, 24h or bare seconds');
    const seconds = Number(amount) * UNIT_SECONDS[unit];
    if (seconds < least || seconds > most) throw unfit(text, `between ${least} and ${most} seconds`);
    return seconds;
  };
}

const ISO_TIME = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)$/i;

/** An ISO 8601 time, or a duration before `now`, as Unix seconds. A time needs its zone, which is easily mistaken. */
export function parseMoment(text: string, now: number): number {
  const ago = text.replace(/ ago$/, '');
  if (isDuration(ago) && /\D$/.test(ago)) return now - duration()(ago);
  const [, day, clock, zone = ''] = ISO_TIME.exec(text) ?? [];
  const time = Date.parse(`${day}T${clock}${zone.toUpperCase()}`) / 1000;
  if (Number.isNaN(time))
    throw unfit(text, 'a time; write 15m for 15 minutes ago, or 2026-01-31T02:15:00Z with its zone');
  if (time > now) throw unfit(text, 'in the past');
  return time;
}
