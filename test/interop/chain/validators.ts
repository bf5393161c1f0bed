// Debian's validators come with the public trust anchors. Here they get the test's own, the offline flag, and a host
// with no way out.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'vitest';
import { replaceFile, temporaryDirectory } from '../../support/files.ts';
import { run } from '../program.ts';
import { requireProgram } from '../routers/router.ts';
import type { Host } from './network.ts';
import type { Repository } from './repository.ts';

function workspace(repository: Repository) {
  const directory = temporaryDirectory();
  const cache = join(directory, 'cache');
  return {
    directory,
    cache,
    tal: replaceFile(join(directory, 'lab.tal'), repository.tal),
    /** Does the work of rsync. */
    fetch: () => cpSync(repository.directory, cache, { recursive: true }),
  };
}

export function rpkiClient(context: TestContext, host: Host, repository: Repository) {
  requireProgram(context, 'rpki-client', 'rpki-client');
  const { directory, cache, tal, fetch } = workspace(repository);
  return {
    output: join(directory, 'json'),
    async validate() {
      fetch();
      cpSync(join(cache, 'localhost/repo/ta.cer'), join(cache, 'ta/lab/ta.cer'));
      // It gives up root before it reads anything.
      await run('chown', ['-R', '_rpki-client', directory]);
      await host.run('rpki-client', ['-n', '-j', '-t', tal, '-d', cache, directory]);
    },
  };
}

export function fort(context: TestContext, host: Host, repository: Repository) {
  requireProgram(context, 'fort', 'fort-validator');
  const { directory, cache, tal, fetch } = workspace(repository);
  const output = join(directory, 'roas.json');
  return {
    output,
    async validate() {
      fetch();
      const input = ['--work-offline', '--tal', tal, '--local-repository', cache];
      await host.run('fort', ['--mode=standalone', ...input, '--output.roa', output, '--output.format', 'json']);
    },
  };
}
