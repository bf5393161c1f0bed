import { type Cache, limit, rtrelay } from '../caches.ts';
import { compareCaches } from '../compare.ts';
import type { Row, Section } from '../report.ts';
import type { Scenario } from '../scenario.ts';
import type { TableOptions } from '../table/generate.ts';
import { generatedWorkload, inScratch, type Workload } from '../workload.ts';
import { crowd, sync } from './sync.ts';

const FACTOR = 10;
const MOST_GROWTH = 12;

/** A cache's figures by their labels. */
async function figuresOf(cache: Cache, workload: Workload, scenarios: Scenario[]) {
  const rows = await compareCaches([cache], scenarios, workload);
  return new Map(rows.map(({ label, values }) => [label, values[cache.id]]));
}

/** Repeats `scenarios` on ten times the VRPs. What `measured` has of the smaller table is not measured again. */
export async function scale(
  workload: Workload,
  options: TableOptions,
  scenarios: Scenario[],
  measured: Row[],
): Promise<Section> {
  const known = new Map(measured.map(({ label, values }) => [label, values.rtrelay]));
  const missing = scenarios.filter(({ measures }) => !known.has(measures[0].label));
  const small = new Map([...known, ...(await figuresOf(rtrelay, workload, missing))]);
  const vrps = FACTOR * options.vrps;
  console.error('preparing the larger export');
  const [large, bare] = await inScratch(workload, async (directory) => {
    const larger = generatedWorkload(directory, { ...options, vrps });
    return [await figuresOf(rtrelay, larger, scenarios), await figuresOf(limit, larger, [sync, crowd])];
  });
  return {
    title: 'Ten times the table',
    notes: ['rtrelay is measured and checked in the same way at both sizes. The limit is that of the larger table.'],
    entrants: [
      { id: 'rtrelay', title: `${vrps.toLocaleString('en')} VRPs` },
      { id: 'baseline', title: `${options.vrps.toLocaleString('en')} VRPs` },
      limit,
    ],
    rows: scenarios
      .flatMap(({ measures }) => measures)
      .map(({ label, unit }) => ({
        label,
        unit,
        growth: MOST_GROWTH,
        values: { rtrelay: large.get(label), baseline: small.get(label), limit: bare.get(label) },
      })),
  };
}
