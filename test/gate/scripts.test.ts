// Runs the scripts in scripts/ on a whole cache with real files and sockets, and a clock that moves only by `wait`.
// A line is something that happens. One that begins with ">" says what routers or the operator must then see.

import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { startCache } from '../support/cache.ts';
import { ManualClock } from '../support/clock.ts';
import { replaceFile, temporaryDirectory } from '../support/files.ts';
import { addressText, exportOf, sorted } from '../support/model.ts';
import { fileOf, slurmOf, startStack, T0 } from '../support/stack.ts';
import { webServer } from '../support/web.ts';

const seconds = (text: string) => Number.parseFloat(text) * { s: 1, m: 60, h: 3600 }[text.at(-1)];

/** Such as "300 VRPs at 10.0.0.0 of ripe, from 60 origins", "150 ASPAs with providers 1,2" or "0.0.0.0/0-0 AS0". */
function recordsOf(text: string) {
  const option = (pattern: RegExp, fallback?: string) => pattern.exec(text)?.[1] ?? fallback;
  const ta = option(/ of (\w+)/, 'ripe');
  const count = Number(option(/^(\d+) /, '1'));
  const first = option(/ at ([\d.]+)/, '0.0.0.0')
    .split('.')
    .reduce((sum, byte) => sum * 256 + Number(byte), 0);
  const length = Number(option(/ length (\d+)/, '24'));
  const asn = (index: number) => Number(option(/ AS(\d+)/, '100')) + (index % Number(option(/(\d+) origins/, '1')));
  const line = (index: number) => {
    if (text.includes('ASPAs')) return `aspa AS${index + 100} ${option(/providers ([\d,]+)/, '1')}`;
    if (!text.includes('VRPs')) return text.replace(/ of .*/, '');
    const address = addressText(BigInt(first + index * 2 ** (32 - length)), 32);
    return `${address}/${length}-${option(/ max (\d+)/, String(length))} AS${asn(index)}`;
  };
  return Array.from({ length: count }, (_, index) => ({ line: line(index), ta }));
}

function newScene() {
  const clock = new ManualClock(T0 * 1000);
  const [stateDir, slurm] = [join(temporaryDirectory(), 'state'), fileOf(slurmOf())];
  const [groups, sources, noted] = [new Map(), new Map(), new Map()];
  let [stack, routes, lastSettings, tablesOnDisk, answer] = [];

  /** Such as "ripe + afrinic[0:100]". */
  const table = (sum: string) =>
    sum.split(' + ').flatMap((term) => {
      const [, name, from, to] = /^([\w-]+)(?:\[(\d*):(\d*)\])?$/.exec(term);
      return name === 'nothing' ? [] : groups.get(name).slice(Number(from || 0), to ? Number(to) : undefined);
    });

  function exportText(sum: string, details: string) {
    const option = (pattern: RegExp) => pattern.exec(details)?.[1];
    const [, which, life] = /, (\w+) expiring in (\w+)/.exec(details) ?? [];
    const expiring = new Set(which ? table(which === 'all' ? sum : which).map(({ line }) => line) : []);
    const parts = table(sum).map(({ line, ta }) =>
      exportOf([line], {
        ta: option(/named "(.*)"/) ?? ta,
        expires: expiring.has(line) ? clock.now() / 1000 + seconds(life) : undefined,
      }),
    );
    return JSON.stringify({
      metadata: { generated: clock.now() / 1000 - seconds(option(/, (\w+) old/) ?? '0s') },
      roas: details.includes('no list of VRPs') ? undefined : parts.flatMap(({ roas }) => roas),
      aspas: parts.flatMap(({ aspas }) => aspas),
    });
  }

  async function openSource(kind: string) {
    if (kind === 'file') {
      const name = join(temporaryDirectory(), 'export');
      return {
        name,
        give: (sum, details) => replaceFile(name, exportText(sum, details)),
        fail: () => replaceFile(name, '{'),
      };
    }
    if (kind === 'cache') {
      const upstream = await startCache(undefined, { notifyInterval: 0 });
      return { name: upstream.url, upstream, give: (sum) => upstream.publish(table(sum).map(({ line }) => line)) };
    }
    let body: string | undefined;
    const { url } = await webServer((_, response) => body !== 'hang' && response.writeHead(body ? 200 : 500).end(body));
    const set = (next?: string) => {
      body = next;
    };
    return {
      name: `${url}/`,
      give: (sum, details) => set(exportText(sum, details)),
      fail: () => set(),
      hang: () => set('hang'),
    };
  }

  function settingsOf(text: string) {
    const [names, ...flags] = text.split(' --');
    const options = flags.map((flag) => {
      const [name, value = 'true'] = flag.split(' ');
      const parsed = { off: undefined, true: true };
      const number = /^\d+[smh]$/.test(value) ? seconds(value) : /^\d+$/.test(value) ? Number(value) : value;
      const read = value.includes(',') ? { ipv4: Number.parseInt(value, 10), ipv6: 48 } : number;
      return [name.replace(/-(\w)/g, (_, letter) => letter.toUpperCase()), value in parsed ? parsed[value] : read];
    });
    return [names.split(' ').map((name) => sources.get(name).name), Object.fromEntries(options)] as const;
  }

  async function start(settings: string) {
    lastSettings = settings;
    const [names, options] = settingsOf(settings);
    const tried = names.length - [...sources.values()].filter(({ hanging }) => hanging).length;
    stack = await startStack(names, {
      clock,
      stateDir,
      slurm: options.mirror ? [] : [slurm],
      routes: routes?.name,
      tried,
      ...options,
    });
    if (routes && !routes.hanging) await expect.poll(() => stack.cache.status.routes.tried).toBe(true);
    await stack.pass(0);
  }

  const post = async (order: string) => {
    answer = await stack.json(`/api/v1/${order}`, { method: 'POST' });
  };
  const holdOf = async (name: string) =>
    (await stack.status()).holds.find(({ source }) => source === sources.get(name).name);
  const shortName = (subject: string) =>
    [...sources].find(([, { name }]) => name === subject)?.[0] ??
    (subject === slurm ? 'slurm' : subject.split('/').at(-1));
  const refresh = async () => {
    const hanging = routes?.hanging || [...sources.values()].some((source) => source.hanging);
    const before = stack?.cache.status.sources.map(({ reported }) => reported.successes).join();
    const refreshing = stack?.refresh();
    if (!hanging || !stack) return refreshing;
    await expect
      .poll(() => stack.cache.status.sources.map(({ reported }) => reported.successes).join())
      .not.toBe(before);
    await stack.cache.update();
  };

  const steps: Array<[RegExp, (...words: string[]) => unknown]> = [
    [/^let ([\w-]+) = (.*)/, (name, text) => groups.set(name, recordsOf(text))],
    [/^(file|url|cache) (\w+)$/, async (kind, name) => sources.set(name, await openSource(kind))],
    [
      /^(?:(file|url|cache) )?(\w+) (gives|would give) ([^,]*)(.*)/,
      async (kind, name, verb, sum, details) => {
        if (kind) sources.set(name, await openSource(kind));
        await sources.get(name).give(sum, details);
        if (verb === 'gives') await refresh();
      },
    ],
    [/^(\w+) cannot be read$/, (name) => Promise.resolve(sources.get(name).fail()).then(refresh)],
    [/^(\w+) stops answering$/, (name) => Object.assign(sources.get(name), { hanging: true }).hang()],
    [/^(\w+) answers again$/, (name) => Object.assign(sources.get(name), { hanging: false })],
    [
      /^(\w+) (shuts down for good|goes stale)$/,
      async (name, how) => {
        const { upstream } = sources.get(name);
        await (how === 'goes stale' ? upstream.publisher.suspend(true) : upstream.server.shutDown('flush', 10));
        await expect.poll(() => refresh().then(() => stack.cache.status.sources[0].reported.revoked)).toBeDefined();
      },
    ],
    [
      /^slurm (asserts|filters|is empty) ?(?:(\S+\/\d+) ?)?(?:AS(\d+))?$/,
      (verb, prefix, asn) => {
        const rules = [{ prefix, asn: asn && Number(asn) }];
        replaceFile(
          slurm,
          slurmOf(
            verb === 'filters' ? { prefixFilters: rules } : {},
            verb === 'asserts' ? { prefixAssertions: rules } : {},
          ),
        );
        return refresh();
      },
    ],
    [
      /^our route is (.*)/,
      (route) => {
        routes = { name: routes ? replaceFile(routes.name, `${route}\n`) : fileOf(`${route}\n`) };
        return refresh();
      },
    ],
    [
      /^our routes are at a server that does not answer$/,
      async () => {
        routes = { name: (await webServer(() => {})).url, hanging: true };
      },
    ],
    [/^serve (.*)/, start],
    [
      /^reload with (.*)/,
      (settings) => {
        lastSettings = settings;
        return stack.reload(...settingsOf(settings));
      },
    ],
    [
      /^restart(?: after (\w+))?(?:, with a bit of (\w+) flipped)?(?: with (.*))?$/,
      async (pause = '0s', file, settings = lastSettings) => {
        await stack.stop();
        if (tablesOnDisk) writeFileSync(join(stateDir, 'state'), tablesOnDisk);
        tablesOnDisk = undefined;
        const bytes = file && readFileSync(join(stateDir, file));
        if (file) writeFileSync(join(stateDir, file), bytes.fill(bytes[40] ^ 1, 40, 41));
        clock.advance(seconds(pause) * 1000);
        await start(settings);
      },
    ],
    [
      /^the tables stop reaching the disk$/,
      async () => {
        await stack.cache.give({ order: { kind: 'reject', ids: [] } });
        tablesOnDisk = readFileSync(join(stateDir, 'state'));
      },
    ],
    [/^wait (\w+)$/, (time) => stack.pass(seconds(time))],
    [/^note the serial$/, () => noted.set('serial', stack.cache.status.latest.serial)],
    [/^note the hold of (\w+)$/, async (name) => noted.set('hold', (await holdOf(name)).id)],
    [/^note the preview$/, async () => noted.set('digest', (await stack.json('/api/v1/release')).digest)],
    [/^roll back to the noted serial$/, () => post(`rollback?serial=${noted.get('serial')}`)],
    [/^release the noted hold$/, () => post(`release?id=${noted.get('hold')}`)],
    [/^end the freeze as previewed$/, () => post(`release?expect=${noted.get('digest')}`)],
    [/^end the freeze$/, () => post('release?only=freeze')],
    [/^freeze$/, () => post('freeze')],
    [/^(release|reject) (\w+)$/, async (order, name) => post(`${order}?id=${(await holdOf(name)).id}`)],

    [/^> routers get No Data$/, async () => expect(await stack.served()).toBe('error 2')],
    [
      /^> routers get (.*)/,
      async (sum) => {
        const [got, wanted] = [await stack.served(), sorted(table(sum).map(({ line }) => line))];
        // The sizes first, since they make the shorter report.
        expect(typeof got === 'string' ? got : got.length).toBe(wanted.length);
        expect(got).toEqual(wanted);
      },
    ],
    [/^> the state is (\S+)$/, async (state) => expect((await stack.status()).state).toBe(state)],
    [/^> the table is (not )?frozen$/, async (not) => expect((await stack.status()).freeze === null).toBe(!!not)],
    [/^> nothing is held$/, async () => expect((await stack.status()).holds).toEqual([])],
    [
      /^> (\w+) is held by (\S+)(?:: (.*))?$/,
      async (name, check, words = '') =>
        expect(await holdOf(name)).toMatchObject({ check, reason: expect.stringContaining(words) }),
    ],
    [/^> (\w+) is (not )?rejected$/, async (name, not) => expect((await holdOf(name)).rejected).toBe(!not)],
    [
      /^> releasing (\w+) would withdraw (\d+)$/,
      async (name, count) => expect((await holdOf(name)).withdrawn).toBe(Number(count)),
    ],
    [
      /^> (\w+) goes through (?:in (\w+)|only by an order)$/,
      async (name, time) => {
        const { releaseAt } = await holdOf(name);
        expect(releaseAt && (Date.parse(releaseAt) - clock.now()) / 1000).toBe(time ? seconds(time) : null);
      },
    ],
    [
      /^> warnings: (.*)/,
      async (list) => {
        const { warnings } = await stack.status();
        expect(warnings.map(({ code, subject }) => `${code} of ${shortName(subject)}`).join(', ') || 'none').toBe(list);
      },
    ],
    [/^> the answer says: (.*)/, (words) => expect(JSON.stringify(answer)).toContain(words)],
    [
      /^> the trust anchors are (.*)/,
      async (list) =>
        expect(
          (await stack.status()).table.trustAnchors
            .map(({ name }) => name)
            .sort()
            .join(', '),
        ).toBe(list),
    ],
    [
      /^> the route (\S+) from AS(\d+) is (\S+)$/,
      async (prefix, asn, state) =>
        expect((await stack.json(`/api/v1/validity/${asn}/${prefix}`)).validated_route.validity.state).toBe(state),
    ],
    [
      /^> the nearest for (\S+) is (\d+) of (\d+)$/,
      async (check, count, limit) =>
        expect((await stack.status()).checks).toContainEqual(
          expect.objectContaining({ check, count: Number(count), limit: Number(limit) }),
        ),
    ],
  ];

  return async (line: string) => {
    const [pattern, step] = steps.find(([one]) => one.test(line)) ?? expect.unreachable(`no such step: ${line}`);
    try {
      await step(...pattern.exec(line).slice(1));
    } catch (error) {
      throw Object.assign(error, { message: `at "${line}": ${error.message}` });
    }
  };
}

const FOLDER = join(import.meta.dirname, 'scripts');

// What comes before the first title, which begins with "==", is run ahead of each script in the file.
describe.each(readdirSync(FOLDER))('%s', (name) => {
  const [common, ...scripts] = readFileSync(join(FOLDER, name), 'utf8')
    .split(/^== /m)
    .map((part) => part.split('\n'));
  test.each(scripts.map(([title, ...lines]) => [title, lines] as const))('%s', async (_, lines) => {
    const run = newScene();
    for (const line of [...common, ...lines]) if (line && !line.startsWith('#')) await run(line);
  });
});
