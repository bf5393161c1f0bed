// The system's certificates. StayRTR trusts these, as Go programs do, whereas Node.js has a list of its own.

import { X509Certificate } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { rootCertificates } from 'node:tls';
import { InputError } from '../../runtime/errors.ts';
import { readTextFile } from '../../runtime/files.ts';

/** Of Debian, Red Hat, SUSE, Alpine and the BSDs. The first that exists counts. */
const BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem',
  '/etc/ssl/cert.pem',
  '/usr/local/etc/ssl/cert.pem',
];
const DIRECTORIES = ['/etc/ssl/certs', '/etc/pki/tls/certs'];
const BUNDLE_BYTES = 16 * 1024 * 1024;

async function certificatesIn(path: string, what: string): Promise<string[]> {
  const text = await readTextFile(path, what, BUNDLE_BYTES);
  return text.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
}

/** Such a folder holds other things too, and links that lead nowhere. */
async function certificatesIfAny(path: string): Promise<string[]> {
  const isFile = (await stat(path).catch(() => undefined))?.isFile();
  return isFile ? certificatesIn(path, '').catch(() => []) : [];
}

/** OpenSSL stops reading a list at the first damaged certificate, so those must be left out. */
function isSound(pem: string): boolean {
  try {
    return new X509Certificate(pem).raw.length > 0;
  } catch {
    return false;
  }
}

/** In PEM form. On a system that has none, those of Node.js stand in. */
export async function systemCertificates(): Promise<string> {
  const { SSL_CERT_FILE, SSL_CERT_DIR, NODE_EXTRA_CA_CERTS } = process.env;
  const named = SSL_CERT_FILE ? await certificatesIn(SSL_CERT_FILE, 'SSL_CERT_FILE') : [];
  if (SSL_CERT_FILE && !named.some(isSound))
    throw new InputError('syntax', `SSL_CERT_FILE ${SSL_CERT_FILE} holds no certificate; it must be in PEM form`);
  const paths = SSL_CERT_FILE ? [] : BUNDLES.filter(existsSync).slice(0, 1);
  for (const directory of SSL_CERT_DIR ? SSL_CERT_DIR.split(delimiter) : DIRECTORIES)
    for (const name of await readdir(directory).catch(() => [])) paths.push(join(directory, name));
  const found = new Set(named);
  // One at a time, since there are hundreds and open files may be scarce.
  for (const path of paths) for (const pem of await certificatesIfAny(path)) found.add(pem);
  const system = [...found].filter(isSound);
  const extra = NODE_EXTRA_CA_CERTS ? await certificatesIfAny(NODE_EXTRA_CA_CERTS) : [];
  return [...(system.length > 0 ? system : rootCertificates), ...extra.filter(isSound)].join('\n');
}
