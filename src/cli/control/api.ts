// Requests to the HTTP API of a running cache. They go straight to it, never through a proxy.

import type { IncomingMessage } from 'node:http';
import {
  InputError,
  isUntrustedCertificate,
  locate,
  RtrelayError,
  reason,
  systemCode,
  TransportError,
} from '../../runtime/errors.ts';
import { readSmallFile } from '../../runtime/files.ts';
import { ifGiven, readToken } from '../client-options.ts';
import { DEFAULT_API } from './commands.ts';

export interface ControlFlags {
  readonly api?: string;
  readonly adminTokenFile?: string;
  readonly ca?: string;
  readonly json?: boolean;
}

type Query = Readonly<Record<string, string | number | undefined>>;

const TIMEOUT_SECONDS = 30;
const ANSWER_BYTES = 64 * 1024 * 1024;

function baseOf({ api }: ControlFlags): URL {
  const text = api ?? (process.env.RTRELAY_API || DEFAULT_API);
  const full = /^\w+:\/\//.test(text) ? text : `http://${text}`;
  const url = URL.canParse(full) ? new URL(full) : undefined;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:')
    throw new InputError('invalid-argument', `--api must be the cache's --http address, such as ${DEFAULT_API}`);
  url.pathname = url.pathname.replace(/\/*$/, '/');
  return url;
}

/** The variables are those of `serve`, so that a command run in the cache's container needs no flag. */
async function tokenOf({ adminTokenFile }: ControlFlags): Promise<string | undefined> {
  const file = adminTokenFile ?? (process.env.RTRELAY_ADMIN_TOKEN_FILE || undefined);
  return (
    (await ifGiven(file, '--admin-token-file', readToken)) ?? (process.env.RTRELAY_ADMIN_TOKEN?.trim() || undefined)
  );
}

async function bodyOf(response: IncomingMessage): Promise<unknown> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > ANSWER_BYTES) return undefined;
    chunks.push(chunk);
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    return undefined;
  }
}

function noAnswer(error: unknown, method: string): TransportError {
  const code = systemCode(error) ?? '';
  if (code.startsWith('HPE_'))
    return new TransportError('http', "the answer is not HTTP; --api needs the cache's --http address, not --listen");
  if (code === 'EPROTO' && /wrong version number|packet length too long/.test(reason(error)))
    return new TransportError('http', 'this port does not speak HTTPS; write http:// in --api');
  if (isUntrustedCertificate(error))
    return new TransportError('untrusted', `its certificate is not trusted (${reason(error)}); give --ca`);
  const why = code === 'ABORT_ERR' ? `none came within ${TIMEOUT_SECONDS} s` : reason(error);
  const sent = method === 'POST' && ['ABORT_ERR', 'ECONNRESET'].includes(code);
  const advice = sent
    ? 'the order may still have been carried out, so run rtrelay status'
    : 'check that the cache is running, and that --api is its --http address';
  return new TransportError('connect', `no answer (${why}); ${advice}`);
}

function refusal(status: number | undefined, body: unknown, sentToken: boolean): RtrelayError {
  if (status === 401) {
    const problem = sentToken ? 'it refused this admin token' : 'it wants the admin token';
    return new TransportError('authentication', `${problem}; give the cache's own with --admin-token-file`);
  }
  const own = body instanceof Object && 'error' in body ? String(body.error) : undefined;
  return new TransportError('http', own ?? `the answer (HTTP ${status}) is not that of rtrelay; check --api`);
}

/** `path` is under /api/v1/. `isSound` tells the cache's answer from another server's. */
export async function call<Body>(
  flags: ControlFlags,
  method: 'GET' | 'POST',
  path: string,
  query: Query,
  isSound: (body: Partial<Body>) => unknown,
): Promise<Body> {
  const base = baseOf(flags);
  const url = new URL(`api/v1/${path}`, base);
  for (const [name, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(name, String(value));
  const token = method === 'POST' ? await tokenOf(flags) : undefined;
  const options = {
    method,
    headers: token ? { authorization: `Bearer ${token}` } : {},
    ca: await ifGiven(flags.ca, '--ca', readSmallFile),
    agent: false,
    signal: AbortSignal.timeout(TIMEOUT_SECONDS * 1000),
  };
  const { request } = url.protocol === 'https:' ? await import('node:https') : await import('node:http');
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request(url, options, resolve).on('error', reject).end();
    });
    const body = await bodyOf(response);
    if (response.statusCode === 200 && body instanceof Object && isSound(body as Partial<Body>)) return body as Body;
    throw refusal(response.statusCode, body, token !== undefined);
  } catch (error) {
    throw locate(error instanceof RtrelayError ? error : noAnswer(error, method), base.origin);
  }
}
