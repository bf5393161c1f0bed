// The image that the chart runs, without a container engine: each stage of the Dockerfile is a folder.
import { cpSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { expect, test } from 'vitest';
import { rtrelay } from '../support/command.ts';
import { fixture, ROOT, replaceFile, temporaryDirectory } from '../support/files.ts';
import { validator } from '../support/web.ts';
import { asUser, ownAddress, publicDirectory, requireRoot, startCache } from './deploy/unprivileged.ts';
import { run } from './program.ts';

const TIME_LIMIT = 600_000;

const linesOf = (path: string) =>
  readFileSync(join(ROOT, path), 'utf8')
    .replaceAll('\\\n', '')
    .split('\n')
    .filter((line) => line && !line.startsWith('#'));

async function build() {
  const context = temporaryDirectory();
  const [everything, ...exceptions] = linesOf('.dockerignore');
  expect(everything).toBe('*');
  for (const line of exceptions) cpSync(join(ROOT, line.slice(1)), join(context, line.slice(1)), { recursive: true });

  const stages: string[] = [];
  const settings: Record<string, string> = {};
  for (const line of linesOf('deploy/Dockerfile')) {
    const [instruction, ...words] = line.split(' ');
    if (instruction === 'FROM') {
      stages.unshift(publicDirectory());
      settings.WORKDIR = '/';
    } else settings[instruction] = words.join(' ');
    if (stages.length === 0) continue;
    const cwd = join(stages[0], settings.WORKDIR);
    mkdirSync(cwd, { recursive: true });
    if (instruction === 'RUN')
      await run('sh', ['-c', settings.RUN], { cwd, timeout: TIME_LIMIT, env: { npm_config_prefer_offline: 'true' } });
    if (instruction !== 'COPY') continue;
    const paths = words.filter((word) => !word.startsWith('--'));
    const target = join(stages[0], posix.resolve(settings.WORKDIR, String(paths.pop())));
    const from = words.includes('--from=build') ? stages[1] : context;
    mkdirSync(target, { recursive: true });
    const sources = paths.map((path) => (from === context ? `${from}/${path}` : `${from}${path}/.`));
    await run('cp', ['-a', ...sources, target]);
    const owner = /--chown=(\S+)/.exec(line)?.[1];
    if (owner) await run('chown', ['-R', owner, target]);
  }
  return { root: stages[0], settings };
}

test("the Dockerfile's steps give a cache that works as its user", { timeout: TIME_LIMIT }, async (context) => {
  requireRoot(context);
  const { root, settings } = await build();
  expect(readdirSync(join(root, 'opt/rtrelay/node_modules'))).not.toContain('typescript');
  // What the base image brings.
  cpSync(process.execPath, join(root, 'usr/local/bin/node'));
  const variables = settings.ENV.split(' ').map((pair) => pair.replace('=', `=${root}`).split('='));
  const env = { ...Object.fromEntries(variables), PATH: `${root}/usr/local/bin:/usr/bin:/bin` };
  const host = ownAddress();
  replaceFile(env.RTRELAY_CONFIG, readFileSync(env.RTRELAY_CONFIG, 'utf8').replaceAll('0.0.0.0', host));
  const [uid, gid] = settings.USER.split(':').map(Number);
  expect(uid).toBeGreaterThan(0);
  const [program, ...args] = [...asUser(uid, gid), ...JSON.parse(settings.ENTRYPOINT)];

  await run(program, [...args, 'selftest'], { env });
  const { url } = await validator(readFileSync(fixture('example.json')));
  const cache = await startCache([program, ...args, ...JSON.parse(settings.CMD), url], { env });
  await expect.poll(async () => (await fetch(`http://${host}:9847/readyz`)).status).toBe(200);
  expect(await rtrelay(['diff', `tcp://${host}:8282`, url])).toMatchObject({ code: 0 });
  await cache.stop();
  expect(readdirSync(join(root, settings.VOLUME))).toEqual(['orders', 'state']);
});
