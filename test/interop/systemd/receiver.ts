import { expect, onTestFinished, type TestContext } from 'vitest';
import { launch } from '../program.ts';
import { requireProgram } from '../routers/router.ts';

// Plays systemd's part, and prints each datagram in hex. socat would keep the descriptor that systemd-notify sends
// along with BARRIER=1 and waits to see closed.
const RECEIVER = `
  $| = 1;
  socket(S, AF_UNIX, SOCK_DGRAM, 0) or die $!;
  bind(S, pack('S', AF_UNIX) . $ARGV[0] =~ s/^@/\\0/r) or die $!;
  print "bound\\n";
  print unpack('H*', $_), "\\n" while defined recv(S, $_, 4096, 0);`;

export async function receiver(context: TestContext, name: string) {
  requireProgram(context, 'perl', 'perl-base');
  const program = launch('perl', ['-MSocket', '-e', RECEIVER, name]);
  onTestFinished(program.stop);
  await expect.poll(program.log).toBe('bound\n');
  const lines = () => program.log().split('\n').slice(1, -1);
  return () =>
    lines()
      .map((hex) => Buffer.from(hex, 'hex').toString())
      .filter((text) => text !== 'BARRIER=1');
}
