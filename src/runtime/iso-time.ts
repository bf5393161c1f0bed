// Unix seconds as text, such as 2026-01-31T02:15:00Z.

export function isoTime(seconds: number): string {
  return new Date(seconds * 1000).toISOString().replace(/\.\d+Z$/, 'Z');
}
