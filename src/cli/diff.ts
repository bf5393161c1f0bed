import { jsonLists, pieces } from '../formats/write.ts';
import { carriedBy } from '../protocol/payload.ts';
import { HIGHEST_VERSION, type Version } from '../protocol/pdu.ts';
import { runWhole } from '../runtime/slices.ts';
import { type Delta, diff as difference, isEmptyDelta } from '../table/delta.ts';
import { describeRecord } from '../table/records.ts';
import { recordsOf, sizeOf } from '../table/table.ts';
import type { ClientFlags } from './client-options.ts';
import { totalsOf, totalsText } from './diff-totals.ts';
import { Exit, note, print, printAll, printJson } from './output.ts';
import { checkOneReader, read } from './read.ts';

function* asLines({ added, removed }: Delta): Iterable<string> {
  for (const record of recordsOf(removed)) yield `- ${describeRecord(record)}\n`;
  for (const record of recordsOf(added)) yield `+ ${describeRecord(record)}\n`;
}

function* asJson({ added, removed }: Delta): Iterable<string> {
  yield '{\n\t"added": {\n';
  yield* jsonLists(added, '\t\t');
  yield '\t},\n\t"removed": {\n';
  yield* jsonLists(removed, '\t\t');
  yield '\t}\n}\n';
}

export async function diff(
  from: string,
  to: string,
  flags: ClientFlags & { json?: boolean; summary?: boolean },
): Promise<number> {
  checkOneReader(from, to);
  const both = await Promise.all([read(from, flags), read(to, flags)]);
  const version = Math.min(...both.map((side) => side.version ?? HIGHEST_VERSION)) as Version;
  const [old, current] = both.map(({ table }) => carriedBy(version, table));
  if (sizeOf(old) + sizeOf(current) < sizeOf(both[0].table) + sizeOf(both[1].table)) {
    note(`warning: ${version === 0 ? 'router keys and ' : ''}ASPAs were not compared: RTR version ${version} has none`);
  }
  const delta = runWhole(difference(old, current));
  // Known now, in case the reader closes the pipe early.
  const code = isEmptyDelta(delta) ? Exit.Done : Exit.No;
  process.exitCode = code;
  const totals = totalsOf(delta);
  if (flags.summary) await (flags.json ? printJson(totals) : print(totalsText(totals)));
  else await printAll(flags.json ? asJson(delta) : pieces(asLines(delta)));
  if (!flags.summary && code === Exit.No) process.stderr.write(totalsText(totals));
  return code;
}
