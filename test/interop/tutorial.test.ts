// Follows docs/tutorial.md. Each `sh` block is run once. Each command of a `console` block is repeated until it prints
// what the page shows, where "..." stands for any text.
import { expect, test } from 'vitest';
import { startNeighbor } from './chain/neighbor.ts';
import { createRepository } from './chain/repository.ts';
import { blocksOf } from './deploy/recipes.ts';
import { installedCommand } from './deploy/unprivileged.ts';
import { requireProgram } from './routers/router.ts';
import { createSwitch, fillValidatorCache, type Machine, startMachine } from './tutorial/machines.ts';

const oneLine = (text: string) => text.trim().replace(/\s+/g, ' ');

function patternOf(shown: string) {
  const parts = shown.split('...').map((part) => oneLine(part).replace(/[.*+?^${}()|[\]\\]/g, '\\$&'));
  return new RegExp(`^${parts.join('.*')}$`);
}

test('the tutorial leads to a dropped route, and then to two caches that Prometheus scrapes', async (context) => {
  requireProgram(context, 'rpki-client', 'rpki-client');
  requireProgram(context, 'bird', 'bird2');
  requireProgram(context, 'prometheus', 'prometheus');
  const blocks = blocksOf('tutorial.md');
  const notRun = new Set(blocks);
  async function follow(step: number, machine: Machine) {
    for (const block of blocks.filter(({ heading }) => heading.startsWith(`${step}. `))) {
      if (block.language === 'console') {
        for (const [, command, shown] of block.text.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)) {
          const output = async () => oneLine(await machine.shell(command));
          await expect.poll(output, { interval: 300, message: command }).toMatch(patternOf(shown));
        }
      } else await machine.shell(block.text);
      notRun.delete(block);
    }
  }

  const lan = await createSwitch(context);
  const command = installedCommand();
  const router = await startMachine(lan, '192.0.2.1', command);
  const first = await startMachine(lan, '192.0.2.10', command);
  const second = await startMachine(lan, '192.0.2.11', command);
  const repository = await createRepository(context);
  await repository.authorize(64501);
  for (const cache of [first, second]) await fillValidatorCache(cache, repository);
  const neighbor = await startNeighbor(context, lan);
  await neighbor.announce('198.51.100.0/24', 64501);
  await neighbor.announce('198.51.100.128/25', 64502);
  await neighbor.announce('203.0.113.0/24', 64503);
  const routesInUse = async () => (await router.shell('birdc show route table master4')).match(/^[\d./]+/gm)?.sort();

  // The page sets up the second cache in step 6. Doing it now saves time, and the router does not know of it yet.
  await Promise.all([first, second].map((cache) => follow(1, cache).then(() => follow(2, cache))));
  await follow(3, router);
  await follow(4, router);
  await follow(5, first);
  await expect.poll(routesInUse).toEqual(['198.51.100.0/24', '203.0.113.0/24']);

  await follow(6, router);
  await Promise.all([first, second].map((cache) => follow(7, cache)));
  await follow(8, first);
  await follow(9, second);
  await follow(10, first);
  expect(await routesInUse()).toEqual(['198.51.100.0/24', '203.0.113.0/24']);
  expect([...notRun]).toEqual([]);
});
