// What "npm run package" makes, installed in a sandbox that has no other Node.js.
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, type TestContext, test } from 'vitest';
import { NODE_VERSION } from '../../packaging/node.ts';
import { PACKAGE_VERSION as VERSION } from '../../src/runtime/version.ts';
import { example, ROOT, requireOrSkip, temporaryDirectory } from '../support/files.ts';
import { startSandbox } from './deploy/sandbox.ts';
import { asUser, requireRoot, startCache } from './deploy/unprivileged.ts';
import { run } from './program.ts';
import { requireProgram } from './routers/router.ts';

const LIMIT = { timeout: 600_000 };
const CONFIGURATION = '/etc/rtrelay/rtrelay.yaml';
const DEBIAN_NAMES = { x64: 'amd64', arm64: 'arm64' };
const OUT = mkdtempSync(join(tmpdir(), 'rtrelay-'));
afterAll(() => rmSync(OUT, { recursive: true }));

const deb = (arch: string = process.arch) =>
  join(OUT, `rtrelay_${VERSION.replace('-', '~')}_${DEBIAN_NAMES[arch]}.deb`);
const tarball = (arch: string = process.arch) => join(OUT, `rtrelay-${VERSION}-linux-${arch}.tar.gz`);

let built: Promise<string> | undefined;
function build(context: TestContext) {
  requireProgram(context, 'dpkg-deb', 'dpkg');
  built ??= run('npm', ['run', 'package', '--', '--out', OUT], { cwd: ROOT, ...LIMIT });
  return built;
}

const tracesOnThisMachine = () => [
  ...['/etc/rtrelay', '/var/lib/rtrelay', '/usr/lib/rtrelay', '/var/lib/dpkg/info/rtrelay.list'].filter(existsSync),
  ...['/usr/bin/rtrelay', '/usr/local/bin/rtrelay', '/etc/systemd/system/rtrelay.service'].filter(existsSync),
];

async function machineWithoutNode(context: TestContext) {
  requireRoot(context);
  const traces = tracesOnThisMachine();
  requireOrSkip(context, traces.length === 0, `rtrelay is installed here, and is left alone: ${traces.join(', ')}`);
  await build(context);
  const accounts = () => ['/etc/passwd', '/etc/group'].map((path) => readFileSync(path, 'utf8'));
  const before = accounts();
  context.onTestFinished(() => expect([tracesOnThisMachine(), accounts()]).toEqual([[], before]));
  const sandbox = await startSandbox();
  await sandbox.shell('rm -f /usr/bin/node /usr/bin/nodejs /usr/local/bin/node /usr/local/bin/nodejs');
  expect(await sandbox.shell('command -v node nodejs || true')).toBe('');
  return sandbox;
}

// No systemd runs in the sandbox. This takes its place, and notes the orders that change something.
const FAKE_SYSTEMD = `
  mkdir -p /run/systemd/system
  rm -f /usr/sbin/policy-rc.d
  cat >/usr/local/bin/systemctl <<'END'
#!/bin/sh
case "$*" in
  *is-active*) test -e /run/active ;;
  *is-enabled*) echo enabled ;;
  *rtrelay*) echo "$*" | sed 's/--[a-z]* //g' >>/run/orders ;;
esac
END
  chmod +x /usr/local/bin/systemctl
  touch /run/orders`;

// The same files under a later version, with another comment in the configuration file.
const NEXT_VERSION = `
  dpkg-deb --raw-extract "$1" "$2/next"
  sed -i 's/^Version: .*/&+1/' "$2/next/DEBIAN/control"
  echo '# A later example.' >>"$2/next${CONFIGURATION}"
  dpkg-deb -Znone --build "$2/next" "$2/next.deb"`;

test('the .deb installs, serves, keeps state and configuration in an upgrade, and purges', LIMIT, async (context) => {
  const { inside, shell } = await machineWithoutNode(context);
  await shell(FAKE_SYSTEMD);
  // Or dpkg would index the machine's man pages after every step.
  await shell('rm -f /var/lib/man-db/auto-update');
  expect(await shell('dpkg --install "$1"', deb())).toContain('systemctl enable --now rtrelay');
  expect(await shell('cat /run/orders; find /etc/systemd -name "rtrelay*"')).toBe('');
  expect(await shell('getent passwd rtrelay')).toMatch(/^rtrelay:x:\d{3}:\d{3}::\/var\/lib\/rtrelay:.*nologin$/);
  expect(await shell('stat -c "%U:%G %a" /var/lib/rtrelay')).toBe('rtrelay:rtrelay 700');
  expect(await shell('systemd-analyze verify --man=no --recursive-errors=no rtrelay.service rtrelay.socket')).toBe('');

  const [uid, gid] = (await shell('id -u rtrelay; id -g rtrelay')).split('\n').map(Number);
  const user = asUser(uid, gid, { capability: 'net_bind_service' });
  expect(await shell('"$@" rtrelay selftest', ...user)).toContain('selftest passed');

  const edit = `sed -i 's|0.0.0.0:323|127.0.0.1:323|; s|/var/lib/rpki-client/json|/etc/export.json|' ${CONFIGURATION}`;
  const edited = await shell(`install -m 644 "$1" /etc/export.json; ${edit}; cat ${CONFIGURATION}`, example());
  const serveOnce = async () => {
    const command = await shell('sed -n s/^ExecStart=//p /usr/lib/systemd/system/rtrelay.service');
    const cache = await startCache(inside('STATE_DIRECTORY=/var/lib/rtrelay', ...user, ...command.split(' ')));
    await expect.poll(() => shell('rtrelay dump tcp://127.0.0.1:323')).toContain('192.0.2.0/24');
    await cache.stop();
    return cache.log();
  };
  expect(await serveOnce()).not.toContain('restored the session');

  const work = temporaryDirectory();
  await shell(NEXT_VERSION, deb(), work);
  await shell('touch /run/active; dpkg --force-confold --install "$1/next.deb"', work);
  expect(await shell('dpkg-query --show rtrelay')).toMatch(/\+1$/);
  expect(await shell('cat /run/orders')).toBe('restart rtrelay.service');
  expect(await shell(`cat ${CONFIGURATION}`)).toBe(edited);
  // With the export gone, the table can only come from the saved state.
  await shell('rm /etc/export.json');
  expect(await serveOnce()).toContain('restored the session');

  await shell('/usr/bin/systemctl --root=/ enable rtrelay.service rtrelay.socket; dpkg --remove rtrelay');
  expect(await shell('tail -1 /run/orders')).toBe('stop rtrelay.socket rtrelay.service');
  expect(await shell(`cat ${CONFIGURATION}`)).toBe(edited);
  expect(await shell('ls /var/lib/rtrelay')).not.toBe('');
  await shell('dpkg --purge rtrelay');
  const places = '/etc /var/lib /usr/bin /usr/lib /usr/share/doc /usr/share/man /usr/share/zsh /usr/share/bash*';
  expect(await shell(`find ${places} -maxdepth 4 -name '*rtrelay*'`)).toBe('');
});

test('the tarball works in /usr/local, and through a link from elsewhere', LIMIT, async (context) => {
  const { shell } = await machineWithoutNode(context);
  await shell('tar -xzf "$1" -C /usr/local --strip-components=1 --no-overwrite-dir', tarball());
  expect(await shell('rtrelay selftest')).toContain('selftest passed');
  expect(await shell('ln -s /usr/local/bin/rtrelay /run/link; /run/link --version')).toBe(VERSION);
  const node = `cd /usr/local/lib/rtrelay/${VERSION}; ./node -p 'require("koffi"), process.release.lts && process.version'`;
  expect(await shell(node)).toBe(`v${NODE_VERSION}`);
});

// The numbers are those of the field e_machine in an ELF header.
test.for([
  ['x64', 62],
  ['arm64', 183],
] as const)('the packages for %s are whole, and made for that processor', LIMIT, async ([arch, machine], context) => {
  await build(context);
  const root = temporaryDirectory();
  await run('dpkg-deb', ['--extract', deb(arch), root]);
  expect(await run('dpkg-deb', ['--field', deb(arch), 'Architecture'])).toBe(`${DEBIAN_NAMES[arch]}\n`);
  const files = readdirSync(join(root, 'usr'), { recursive: true }) as string[];
  const binaries = files.filter((path) => /^lib\/rtrelay\/([^/]+\/node|.*\.node)$/.test(path));
  expect(binaries.join()).toContain('koffi');
  expect(new Set(binaries.map((path) => readFileSync(join(root, 'usr', path)).readUInt16LE(18)))).toEqual(
    new Set([machine]),
  );
  expect(readFileSync(join(root, 'usr/share/doc/rtrelay/deploy/grafana.json'), 'utf8')).toContain('"panels"');
  expect(readFileSync(join(root, 'usr/share/doc/rtrelay/LICENSE.node'), 'utf8')).toContain('Node.js is licensed');
  expect(files).toEqual(
    expect.arrayContaining([
      'share/doc/rtrelay/copyright',
      'share/doc/rtrelay/docs/install.md',
      'share/man/man1/rtrelay-serve.1.gz',
      'share/man/man5/rtrelay.yaml.5.gz',
      'share/bash-completion/completions/rtrelay',
      'share/zsh/vendor-completions/_rtrelay',
    ]),
  );
  expect(files.filter((path) => /node_modules\/(typescript|vitest)$/.test(path))).toEqual([]);
  const sums = await run('sha256sum', ['--check', 'SHA256SUMS'], { cwd: OUT });
  expect(sums).toContain(`linux-${arch}.tar.gz: OK`);
});
