// Runs on the loader thread, so that neither TLS nor a slow server touches the routers' thread.

import { Agent, type Dispatcher, ProxyAgent } from 'undici';
import { type Chunks, tooLarge } from '../formats/bytes.ts';
import { InputError, isUntrustedCertificate, locate, RtrelayError, reason, TransportError } from '../runtime/errors.ts';
import { PACKAGE_VERSION } from '../runtime/version.ts';
import { ADDRESS_ATTEMPT_MS } from '../transport/connect.ts';
import { tlsOptions } from '../transport/tls.ts';
import { statusFault } from './http-status.ts';
import type { Loaded, UrlJob } from './loader.ts';
import { proxyFor } from './proxy.ts';

const REDIRECTS = 5;
/** The time limit leaves room for several addresses and a TLS handshake. */
const CONNECTING = { autoSelectFamilyAttemptTimeout: ADDRESS_ATTEMPT_MS, timeout: 6 * ADDRESS_ATTEMPT_MS };

function authorization({ username, password }: URL, token: string | undefined): string | undefined {
  if (token !== undefined) return `Bearer ${token}`;
  if (!username && !password) return undefined;
  const bytes = `${username}:${password}`.replace(/%([\da-f]{2})/gi, (_, hex) =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  );
  return `Basic ${Buffer.from(bytes, 'latin1').toString('base64')}`;
}

/** Credentials of every kind go to the source's own origin only. */
function send(url: URL, job: UrlJob): Promise<Dispatcher.ResponseData> {
  const home = new URL(job.url);
  const own = url.origin === home.origin;
  const tls = tlsOptions(own ? job : { ca: job.ca });
  // The overall deadline is kept by whoever started this thread.
  const noTimeouts = { headersTimeout: 0, bodyTimeout: 0 };
  const proxy = proxyFor(url, job.proxies);
  const agent = proxy
    ? new ProxyAgent({ uri: proxy.uri, requestTls: tls, proxyTls: { ca: tls.ca, ...CONNECTING }, proxyTunnel: false })
    : new Agent({ connect: { ...tls, ...CONNECTING } });
  const headers = {
    'user-agent': job.userAgent ?? `rtrelay/${PACKAGE_VERSION}`,
    'accept-encoding': 'gzip',
    accept: job.accept,
    authorization: own ? authorization(home, job.token) : undefined,
    'if-none-match': job.validators?.etag,
    // Routinator would let a matching date overrule an ETag that does not match.
    'if-modified-since': job.validators?.etag ? undefined : job.validators?.lastModified,
  };
  return agent.request({ origin: url.origin, path: url.pathname + url.search, method: 'GET', headers, ...noTimeouts });
}

async function follow(job: UrlJob): Promise<Dispatcher.ResponseData> {
  let url = new URL(job.url);
  for (let hops = 0; ; hops++) {
    const response = await send(url, job);
    const { location } = response.headers;
    if (![301, 302, 303, 307, 308].includes(response.statusCode) || typeof location !== 'string') return response;
    response.body.on('error', () => {}).destroy();
    if (hops === REDIRECTS) throw new TransportError('http', `more than ${REDIRECTS} redirects; check the address`);
    const next = URL.canParse(location, url.href) ? new URL(location, url) : undefined;
    if (!next || (next.protocol !== 'https:' && next.protocol !== url.protocol)) {
      throw new TransportError('http', 'refused a redirect away from HTTPS, or to something that is not HTTP');
    }
    url = next;
  }
}

function networkFault(error: unknown, receiving: boolean): RtrelayError {
  if (receiving) return new InputError('truncated', `the download is cut short: ${reason(error)}`);
  const cause = error instanceof Error && error.cause instanceof Error ? error.cause : error;
  if (isUntrustedCertificate(cause)) {
    return new TransportError(
      'untrusted',
      `the server's certificate is not trusted (${reason(cause)}); for a private CA give --ca`,
    );
  }
  return new TransportError('connect', `cannot fetch it: ${reason(cause)}`);
}

/** Gives the body to `read`. Undefined means that it has not changed. */
export async function loadUrl<Content>(
  job: UrlJob,
  limit: number,
  read: (chunks: Chunks) => Promise<Content>,
): Promise<Loaded<Content> | undefined> {
  let receiving = false;
  const proxy = proxyFor(new URL(job.url), job.proxies);
  try {
    const { statusCode, headers, body } = await follow(job);
    body.on('error', () => {});
    if (statusCode === 304 && job.validators) return undefined;
    if (statusCode !== 200) throw statusFault(statusCode, headers);
    if (Number(headers['content-length']) > limit) throw tooLarge(limit);
    const [etag, lastModified] = [headers.etag, headers['last-modified']].map((value) => [value].flat()[0]);
    receiving = true;
    const modified = Date.parse(lastModified ?? '') / 1000 || undefined;
    return {
      content: await read(body),
      modified,
      validators: etag || lastModified ? { etag, lastModified } : undefined,
    };
  } catch (error) {
    const fault = error instanceof RtrelayError ? error : networkFault(error, receiving);
    throw proxy && !receiving ? locate(fault, `through the proxy in ${proxy.variable}`) : fault;
  }
}
