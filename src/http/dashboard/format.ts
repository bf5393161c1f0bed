// Numbers and times in words. Times are UTC, and ages count from the cache's clock, since the browser's may be wrong.

const NUMBER = new Intl.NumberFormat('en');

export function number(value: number): string {
  return NUMBER.format(value);
}

export function counted(count: number, noun: string): string {
  return `${number(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function duration(seconds: number): string {
  const whole = Math.max(0, Math.floor(seconds));
  const [minutes, hours, days] = [60, 3600, 86_400].map((unit) => Math.floor(whole / unit));
  if (minutes < 1) return `${whole}\u00a0s`;
  if (hours < 2) return `${minutes}\u00a0min`;
  return days < 2 ? `${hours}\u00a0h` : `${number(days)}\u00a0days`;
}

export function elapsed(from: string, to: string): string {
  return duration((Date.parse(to) - Date.parse(from)) / 1000);
}

/** 2026-01-31 23:59:59 */
export function dateTime(time: string | number): string {
  return new Date(time).toISOString().slice(0, 19).replace('T', ' ');
}

/** An error's message as a sentence. */
export function sentence(error: unknown): string {
  const text = error instanceof Error ? error.message : String(error);
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
}

/** Whether a word is meant as an ASN. The cache judges whether it is one. */
export function isAsn(word: string): boolean {
  return /^(as\d+(\.\d+)?|\d+)$/i.test(word);
}
