import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { silentLog } from '../../src/runtime/log.ts';
import { temporaryDirectory } from '../support/files.ts';
import { run } from './program.ts';
import { requireProgram } from './routers/router.ts';
import { receiver } from './systemd/receiver.ts';

const newPath = () => join(temporaryDirectory(), 'notify');

/** Each way of sending is tested with the other out of reach. */
async function notifierWith(means: string, NOTIFY_SOCKET: string | undefined) {
  vi.resetModules();
  if (means === 'koffi') vi.doUnmock('koffi');
  else vi.doMock('koffi', () => Promise.reject(new Error('not installed')));
  const { SystemdNotifier } = await import('../../src/cli/systemd-notifier.ts');
  const warnings: string[] = [];
  const log = { ...silentLog, warn: (_: object, message: string) => void warnings.push(message) };
  const PATH = means === 'systemd-notify' ? process.env.PATH : temporaryDirectory();
  return { notifier: new SystemdNotifier({ NOTIFY_SOCKET, PATH }, log), warnings };
}

describe.for(['koffi', 'systemd-notify'])('with only %s', (means) => {
  test.for(['a path', 'an abstract name'])('every message reaches %s, in order', async (kind, context) => {
    requireProgram(context, 'systemd-notify', 'systemd');
    const name = kind === 'a path' ? newPath() : `@rtrelay-${randomUUID()}`;
    const received = await receiver(context, name);
    const { notifier, warnings } = await notifierWith(means, name);
    void notifier.ready();
    void notifier.status('outdated before it is sent');
    await notifier.status('serving 3 VRPs');
    await notifier.status('serving 3 VRPs');
    void notifier.reloading();
    void notifier.ready();
    void notifier.stopping();
    void notifier.ready();
    await notifier.status('closing');
    await expect
      .poll(received)
      .toEqual([
        'READY=1',
        'STATUS=serving 3 VRPs',
        expect.stringMatching(/^RELOADING=1\nMONOTONIC_USEC=\d+$/),
        'READY=1',
        'STOPPING=1',
        'STATUS=closing',
      ]);
    expect(warnings).toEqual([]);
  });

  test('a socket that is not there gives one warning, and no wait', async () => {
    const { notifier, warnings } = await notifierWith(means, newPath());
    await notifier.ready();
    await notifier.stopping();
    expect(warnings).toEqual([expect.stringMatching(/^cannot tell systemd [^\n]*NOTIFY_SOCKET$/)]);
  });
});

test('the time of a reload is that of the monotonic clock that all processes share', async (context) => {
  const name = newPath();
  const received = await receiver(context, name);
  const { notifier } = await notifierWith('koffi', name);
  const microseconds = async () =>
    Number(await run(process.execPath, ['-p', 'Number(process.hrtime.bigint())'])) / 1000;
  const before = await microseconds();
  await notifier.reloading();
  const after = await microseconds();
  await expect.poll(received).toHaveLength(1);
  expect(Number(received()[0].split('=')[2])).toSatisfy((sent: number) => before < sent && sent < after);
});

test('a status is one line that fits in a message', async (context) => {
  const name = newPath();
  const received = await receiver(context, name);
  const { notifier } = await notifierWith('koffi', name);
  await notifier.status('x'.repeat(10_000));
  await notifier.status('bad file\nSTOPPING=1');
  await expect.poll(received).toEqual([`STATUS=${'x'.repeat(500)}`, 'STATUS=bad file\\u000aSTOPPING=1']);
});

test('with no means of sending it warns, unless there is no NOTIFY_SOCKET', async (context) => {
  const name = newPath();
  await receiver(context, name);
  for (const socket of [name, undefined]) {
    const { notifier, warnings } = await notifierWith('nothing', socket);
    await notifier.ready();
    expect(warnings).toHaveLength(socket ? 1 : 0);
  }
});
