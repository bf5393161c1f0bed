// Keeps two processes out of one directory. The kernel holds the lock, so it ends with the process however that
// ends, and there is no file or process ID that could go stale or mean something else in another container.

import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, openSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { systemCode } from '../../runtime/errors.ts';

type Lock = { release(): void } | 'taken';

/** The flag with which the BSDs and macOS lock a file as they open it. */
const O_EXLOCK = 0x20;

function lockByOpening(directory: string): Lock {
  try {
    const descriptor = openSync(directory, constants.O_RDONLY | constants.O_NONBLOCK | O_EXLOCK);
    return { release: () => closeSync(descriptor) };
  } catch (error) {
    if (systemCode(error) === 'EAGAIN') return 'taken';
    throw error;
  }
}

/** Node.js has no flock(2). flock(1) takes the lock on a descriptor that we share with it, and we keep that open. */
function lockByFlock(directory: string): Lock | undefined {
  const descriptor = openSync(directory, 'r');
  const { status, stderr } = spawnSync('flock', ['-n', '3'], {
    stdio: ['ignore', 'ignore', 'pipe', descriptor],
    timeout: 5000,
  });
  if (status === 0) return { release: () => closeSync(descriptor) };
  closeSync(descriptor);
  return status === 1 && stderr.length === 0 ? 'taken' : undefined;
}

/** The fallback. Such a name is seen only within one network namespace. */
async function lockBySocketName(directory: string): Promise<Lock> {
  const { dev, ino } = statSync(directory, { bigint: true });
  const server = createServer((socket) => socket.destroy()).unref();
  try {
    await once(
      server.listen(`${process.platform === 'win32' ? '\\\\.\\pipe\\' : '\0'}rtrelay-${dev}-${ino}`),
      'listening',
    );
    return { release: () => void server.close() };
  } catch (error) {
    if (systemCode(error) === 'EADDRINUSE') return 'taken';
    throw error;
  }
}

export async function lockDirectory(directory: string): Promise<Lock> {
  if (process.platform === 'win32') return lockBySocketName(directory);
  if (process.platform !== 'linux') return lockByOpening(directory);
  return lockByFlock(directory) ?? lockBySocketName(directory);
}
