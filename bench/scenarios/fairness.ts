// Routers come first under any load. Each figure stands beside a reference that takes turns with it in the same run.
import { alternate } from '../alternate.ts';
import { limit } from '../caches.ts';
import { ssh, tcp } from '../dial.ts';
import type { Row, Section } from '../report.ts';
import { hasSshd, SSHD_USER, startSshd } from '../sshd.ts';
import { Subject } from '../subject.ts';
import { quiet } from '../usage.ts';
import { scaled } from '../workload.ts';
import { distant } from './distant.ts';
import { abandoned, firstRequests, gzippedExport } from './http-load.ts';
import { credentials } from './secure.ts';
import { stalled } from './stalled.ts';

const CROWD = 20;

async function crowdBesideLimit(subject: Subject): Promise<Row[]> {
  const bare = new Subject(limit, subject.workload);
  try {
    const [ours, theirs] = [await subject.startAfresh(), await bare.startAfresh()];
    await quiet(ours.program);
    const values = await alternate(scaled(subject.workload, 21), {
      rtrelay: () => subject.reader.time(tcp(ours.port), CROWD),
      baseline: () => subject.reader.time(tcp(theirs.port), CROWD),
    });
    return [{ label: `${CROWD} routers resetting at once / the limit`, unit: 'ms', growth: 1.2, values }];
  } finally {
    await bare.stop();
  }
}

async function sshBesideSshd(subject: Subject): Promise<Row[]> {
  if (!hasSshd()) {
    console.error('not measured: the comparison over SSH needs openssh-server');
    return [];
  }
  const { workload, reader } = subject;
  const [ours, theirs] = [await credentials(workload.directory), await credentials(workload.directory)];
  await quiet((await subject.startAfresh({ secure: ours.listeners })).program);
  const sshd = await startSshd(workload.responseFile, theirs.listeners);
  const toSshd = ssh(theirs.listeners.sshPort, theirs.identity, theirs.knownHosts, SSHD_USER, true);
  const values = await alternate(scaled(workload, 11), {
    rtrelay: () => reader.time(ours.overSsh),
    baseline: () => reader.time(toSshd),
  }).finally(() => sshd.stop());
  return [{ label: "one full sync over SSH / OpenSSH's sshd", unit: 'ms', growth: 1.5, values }];
}

export const FAIRNESS_CASES = {
  stalled: (subject: Subject) => stalled(subject),
  abandoned: (subject: Subject) => abandoned(subject),
  gzip: gzippedExport,
  first: (subject: Subject) => firstRequests(subject),
  sshd: sshBesideSshd,
  twenty: crowdBesideLimit,
  distant: ({ workload }: Subject) => distant(workload),
};

/** Runs those of `FAIRNESS_CASES` that are in `names`. */
export async function fairness(subject: Subject, names: string[]): Promise<Section> {
  const rows: Row[] = [];
  for (const [name, measure] of Object.entries(FAIRNESS_CASES).filter(([name]) => names.includes(name))) {
    console.error(`rtrelay: ${name}`);
    rows.push(...(await measure(subject)));
    await subject.stop();
  }
  const notes = [
    'The reference is what follows the slash. Each figure is a median, and the two sides take turns.',
    'Every response was checked against the export.',
  ];
  const entrants: Section['entrants'] = [subject.cache, { id: 'baseline', title: 'Reference' }];
  return { title: 'Routers first', notes, entrants, rows };
}
