// Requests to the cache's API.

import type { Status } from '../answers.ts';

export interface Answer<Body> {
  readonly body: Body;
  /** Items on all pages together. */
  readonly total: number;
}

/** `status` is 0 if nothing came back. */
export class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export type Query = Readonly<Record<string, string | number>>;

const TIMEOUT_MS = 15_000;

/** Relative, since a proxy may serve the page under a path of its own. */
function apiUrl(path: string, query: Query = {}): string {
  const search = String(new URLSearchParams(Object.entries(query).map(([name, value]) => [name, String(value)])));
  return `api/v1/${path}${search && `?${search}`}`;
}

export async function request<Body>(path: string, query?: Query, init?: RequestInit): Promise<Answer<Body>> {
  const response = await fetch(apiUrl(path, query), { ...init, signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(() => {
    throw new ApiError(0, 'the cache does not answer');
  });
  // A proxy in between answers with a page of its own.
  const body: unknown = await response.json().catch(() => undefined);
  if (response.ok && body) return { body: body as Body, total: Number(response.headers.get('x-total-count')) };
  const own = body instanceof Object && 'error' in body ? String(body.error) : undefined;
  throw new ApiError(response.status, own ?? `the answer (HTTP ${response.status}) is not the cache's`);
}

export async function fetchStatus(): Promise<Status> {
  return (await request<Status>('status')).body;
}
