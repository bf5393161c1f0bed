// The smallest RPKI repository: a trust anchor that publishes a CRL, a manifest and one ROA. OpenSSL does the signing.
import { createHash, createPublicKey } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'vitest';
import { temporaryDirectory } from '../../support/files.ts';
import { run } from '../program.ts';
import { requireProgram } from '../routers/router.ts';

const URI = 'rsync://localhost/repo';
const HOUR = 3_600_000;

const ROA = { type: '1.2.840.113549.1.9.16.1.24', file: 'lab.roa', section: 'roa' };
const MANIFEST = { type: '1.2.840.113549.1.9.16.1.26', file: 'ta.mft', section: 'manifest' };

const signerExtensions = (file: string) => `
keyUsage = critical, digitalSignature
subjectKeyIdentifier = hash
authorityKeyIdentifier = keyid
certificatePolicies = critical, 1.3.6.1.5.5.7.14.2
crlDistributionPoints = URI:${URI}/ta/ta.crl
authorityInfoAccess = caIssuers;URI:${URI}/ta.cer
subjectInfoAccess = 1.3.6.1.5.5.7.48.11;URI:${URI}/ta/${file}`;

/** The certificate and CRL profiles of RFC 6487. */
const OPENSSL_CONFIG = `
[req]
distinguished_name = name
string_mask = nombstr
[name]
commonName = Name

[ca]
default_ca = issuer
[issuer]
certificate = ta.pem
private_key = ta.key
database = index
new_certs_dir = .
serial = serial
crlnumber = crlnumber
crl_extensions = crl
default_md = sha256
default_days = 2
default_crl_days = 1
policy = policy
unique_subject = no
[policy]
commonName = supplied
[crl]
authorityKeyIdentifier = keyid

[ta]
basicConstraints = critical, CA:true
keyUsage = critical, keyCertSign, cRLSign
subjectKeyIdentifier = hash
certificatePolicies = critical, 1.3.6.1.5.5.7.14.2
subjectInfoAccess = 1.3.6.1.5.5.7.48.5;URI:${URI}/ta/, 1.3.6.1.5.5.7.48.10;URI:${URI}/ta/${MANIFEST.file}
sbgp-ipAddrBlock = critical, IPv4:198.51.100.0/24, IPv6:2001:db8::/32
sbgp-autonomousSysNum = critical, AS:64496-64511

[roa]${signerExtensions(ROA.file)}
sbgp-ipAddrBlock = critical, IPv4:198.51.100.0/24, IPv6:2001:db8:100::/47

[manifest]${signerExtensions(MANIFEST.file)}
sbgp-ipAddrBlock = critical, IPv4:inherit, IPv6:inherit
sbgp-autonomousSysNum = critical, AS:inherit
`;

const hex = (text: string) => Buffer.from(text, 'hex');

/** A DER element of under 256 bytes. */
function der(tag: number, ...parts: Buffer[]) {
  const content = Buffer.concat(parts);
  return Buffer.concat([Buffer.of(tag, ...(content.length < 128 ? [] : [0x81]), content.length), content]);
}

const sequence = (...parts: Buffer[]) => der(0x30, ...parts);
const bits = (bytes: Buffer, unused = 0) => der(0x03, Buffer.of(unused), bytes);
const time = (ms: number) => der(0x18, Buffer.from(new Date(ms).toISOString().replace(/[-:T]|\.\d+/g, '')));

function integer(value: number) {
  const digits = value.toString(16);
  // A leading zero keeps the number positive.
  return der(0x02, hex(digits.length % 2 ? `0${digits}` : digits.replace(/^(?=[89a-f])/, '00')));
}

/** RFC 9582: `asn` may announce 198.51.100.0/24 down to /25, and 2001:db8:100::/47 down to /48. */
function roaContent(asn: number) {
  const family = (afi: string, prefix: Buffer, maxLength: number) =>
    sequence(der(0x04, hex(afi)), sequence(sequence(prefix, integer(maxLength))));
  return sequence(
    integer(asn),
    sequence(family('0001', bits(hex('c63364')), 25), family('0002', bits(hex('20010db80100'), 1), 48)),
  );
}

/** RFC 9286. */
function manifestContent(number: number, files: Record<string, Buffer>) {
  const entries = Object.entries(files).map(([name, content]) =>
    sequence(der(0x16, Buffer.from(name)), bits(createHash('sha256').update(content).digest())),
  );
  const sha256 = der(0x06, hex('608648016503040201'));
  return sequence(integer(number), time(Date.now()), time(Date.now() + 12 * HOUR), sha256, sequence(...entries));
}

export interface Repository {
  /** The content of the trust anchor locator. */
  tal: string;
  /** Laid out as rsync would leave it: localhost/repo/... */
  directory: string;
  /** Publishes the ROA for this origin, and revokes the one before it. */
  authorize(asn: number): Promise<void>;
}

export async function createRepository(context: TestContext): Promise<Repository> {
  requireProgram(context, 'openssl', 'openssl');
  const [cwd, directory] = [temporaryDirectory(), temporaryDirectory()];
  const openssl = (line: string) => run('openssl', line.split(' '), { cwd, env: { OPENSSL_CONF: 'openssl.cnf' } });
  const write = (name: string, content: string | Buffer) => writeFileSync(join(cwd, name), content);
  const read = (name: string) => readFileSync(join(cwd, name));
  const published = join(directory, 'localhost/repo');

  async function sign({ type, file, section }: typeof ROA, content: Buffer) {
    write('content', content);
    await openssl(`req -new -newkey rsa:2048 -noenc -keyout signer.key -subj /CN=${section} -out signer.csr`);
    await openssl(`ca -batch -notext -extensions ${section} -in signer.csr -out ${section}.pem`);
    const form = `-binary -nodetach -nosmimecap -keyid -md sha256 -econtent_type ${type} -outform DER`;
    await openssl(`cms -sign ${form} -signer ${section}.pem -inkey signer.key -in content -out ${file}`);
    return read(file);
  }

  write('openssl.cnf', OPENSSL_CONFIG);
  write('index', '');
  for (const counter of ['serial', 'crlnumber']) write(counter, '01\n');
  await openssl('req -x509 -newkey rsa:2048 -noenc -keyout ta.key -subj /CN=lab -days 3 -extensions ta -out ta.pem');
  mkdirSync(join(published, 'ta'), { recursive: true });
  await openssl('x509 -in ta.pem -outform DER -out ta.cer');
  writeFileSync(join(published, 'ta.cer'), read('ta.cer'));
  const publicKey = createPublicKey(read('ta.key')).export({ type: 'spki', format: 'der' });

  let number = 0;
  return {
    tal: `${URI}/ta.cer\n\n${publicKey.toString('base64')}\n`,
    directory,
    async authorize(asn) {
      if (number++ > 0) for (const { section } of [ROA, MANIFEST]) await openssl(`ca -revoke ${section}.pem`);
      await openssl('ca -gencrl -out crl.pem');
      await openssl('crl -in crl.pem -outform DER -out ta.crl');
      const files = { [ROA.file]: await sign(ROA, roaContent(asn)), 'ta.crl': read('ta.crl') };
      files[MANIFEST.file] = await sign(MANIFEST, manifestContent(number, files));
      for (const [name, content] of Object.entries(files)) writeFileSync(join(published, 'ta', name), content);
    },
  };
}
