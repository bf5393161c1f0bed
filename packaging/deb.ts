import { mkdirSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_VERSION } from '../src/runtime/version.ts';
import { ARCHITECTURES, type Architecture } from './node.ts';
import { ROOT, run, write } from './tools.ts';

const CONFIGURATION = '/etc/rtrelay/rtrelay.yaml';

/** To dpkg, 1.0.0~rc.1 comes before 1.0.0, and 1.0.0-rc.1 after it. */
const VERSION = PACKAGE_VERSION.replace('-', '~');

function control(architecture: string, kibibytes: number): string {
  return `Package: rtrelay
Version: ${VERSION}
Architecture: ${architecture}
Maintainer: The rtrelay authors
Installed-Size: ${kibibytes}
Depends: libc6 (>= 2.28), libgcc-s1 | libgcc1, libstdc++6 (>= 6), passwd, procps
Section: net
Priority: optional
Description: RPKI-to-Router (RTR) cache server
 rtrelay reads the export of an RPKI validator and serves it to routers over
 TCP, SSH and TLS. It carries its own Node.js.
`;
}

/** Builds the package in the folder `work`, and returns its path. */
export async function makeDeb(architecture: Architecture, tree: string, work: string): Promise<string> {
  const { debian } = ARCHITECTURES[architecture];
  const root = join(work, 'deb');
  mkdirSync(root);
  await run(root, 'cp', '--archive', '--link', tree, 'usr');
  // Debian's zsh looks for site-functions under /usr/local only.
  renameSync(join(root, 'usr/share/zsh/site-functions'), join(root, 'usr/share/zsh/vendor-completions'));
  write(join(root, CONFIGURATION), readFileSync(join(ROOT, 'deploy/rtrelay.yaml')));
  const kibibytes = Number.parseInt(await run(root, 'du', '-sk', '.'), 10);
  write(join(root, 'DEBIAN/control'), control(debian, kibibytes));
  write(join(root, 'DEBIAN/conffiles'), `${CONFIGURATION}\n`);
  const scripts = join(ROOT, 'packaging/debian');
  for (const name of readdirSync(scripts)) write(join(root, 'DEBIAN', name), readFileSync(join(scripts, name)), 0o755);
  const path = join(work, `rtrelay_${VERSION}_${debian}.deb`);
  // xz would take minutes, and Debian 11 cannot read zstd.
  await run(work, 'dpkg-deb', '--root-owner-group', '-Zgzip', '-z6', '--build', root, path);
  return path;
}
