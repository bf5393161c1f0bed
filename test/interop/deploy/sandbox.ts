// A view of this machine in which a package can be installed. Changes to /etc, /usr and /var go to memory and end with
// the test. It has no network but a loopback of its own, and cannot reach the machine's systemd.
import { onTestFinished, vi } from 'vitest';
import { temporaryDirectory } from '../../support/files.ts';
import { launch, run } from '../program.ts';

const SET_UP = `
  mount -t tmpfs tmpfs "$1"
  for name in etc usr var; do
    mkdir "$1/$name" "$1/$name.work"
    mount -t overlay overlay -o "lowerdir=/$name,upperdir=$1/$name,workdir=$1/$name.work" "/$name"
  done
  mount -t tmpfs tmpfs /run
  ip link set lo up
  echo ready
  exec sleep 900`;

export async function startSandbox() {
  const holder = launch('unshare', [
    ...['--mount', '--net', '--propagation', 'private'],
    ...['sh', '-ec', SET_UP, 'sh', temporaryDirectory()],
  ]);
  onTestFinished(holder.stop);
  await vi.waitUntil(
    () => {
      holder.assertRunning();
      return /^ready$/m.test(holder.log());
    },
    { timeout: 60_000 },
  );
  /** The command line that runs `words` inside, with a clean environment. */
  const inside = (...words: string[]) => {
    holder.assertRunning();
    const environment = ['env', '-i', 'PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin'];
    return ['nsenter', `--target=${holder.pid}`, '--mount', '--net', ...environment, ...words];
  };
  const shell = async (script: string, ...args: string[]) => {
    const [command, ...rest] = inside('sh', '-ec', script, 'sh', ...args);
    return (await run(command, rest, { timeout: 120_000 })).trim();
  };
  return { inside, shell };
}
