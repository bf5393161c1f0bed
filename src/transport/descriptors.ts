// Shares out the limit on open files, so that neither routers nor HTTP clients can starve the other, or stop updates.

import { readFileSync } from 'node:fs';

/** For Node.js itself, loading sources, reloading and saving state. */
const RESERVED = 56;
const MOST_HTTP = 512;

function openFileLimit(): number {
  try {
    const [, limit] = /^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1')) ?? [];
    if (limit) return Number(limit);
  } catch {
    // Not Linux.
  }
  return Number.POSITIVE_INFINITY;
}

/** How many connections of each kind there is room for. */
export function descriptorShares(): { routers: number; http: number } {
  const limit = openFileLimit();
  const http = Math.min(Math.ceil(limit / 16), MOST_HTTP);
  return { routers: Math.max(limit - RESERVED - http, Math.floor(limit / 8)), http };
}
