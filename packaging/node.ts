// The Node.js that the packages carry. docs/packaging.md says how to move to a newer one.

import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { RtrelayError } from '../src/runtime/errors.ts';
import { run } from './tools.ts';

export const NODE_VERSION = '24.24.0';

/** By Node.js's name for the processor. */
export const ARCHITECTURES = {
  x64: {
    debian: 'amd64',
    integrity: 'sha512-xYN4A7XAcYxmqIBttSk7fqc+bJzsZoID7vOkRt0Q15P21Sjc9NdoOQWk94YYs8LQNaCUhN7P0Kz0quC7Q6+/TA==',
  },
  arm64: {
    debian: 'arm64',
    integrity: 'sha512-pxQg6NSyNSbDkc/kp1M+AiVWL5piml+GwA7qVlho/cwdJ/7EHbxWGlyM4rnaDtsSN6opRIRQb3mt0tzoslDotQ==',
  },
} as const;

export type Architecture = keyof typeof ARCHITECTURES;

/** Unpacks the program and its licence in the folder `work`, and returns their paths. */
export async function fetchNode(architecture: Architecture, work: string): Promise<{ node: string; licence: string }> {
  const name = `node-linux-${architecture}`;
  await run(work, 'npm', 'pack', '--loglevel=error', '--prefer-offline', `${name}@${NODE_VERSION}`);
  const archive = join(work, `${name}-${NODE_VERSION}.tgz`);
  const integrity = `sha512-${createHash('sha512').update(readFileSync(archive)).digest('base64')}`;
  if (integrity !== ARCHITECTURES[architecture].integrity) {
    const message = `${name}@${NODE_VERSION} has the checksum ${integrity}, which is not the one in packaging/node.ts`;
    throw new RtrelayError('packaging', message);
  }
  await run(work, 'tar', '-xzf', archive, '--no-same-owner', 'package/bin/node', 'package/LICENSE');
  return { node: join(work, 'package/bin/node'), licence: join(work, 'package/LICENSE') };
}
